package ue

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/pki/certfile"
)

type portalClient struct {
	ca        *url.URL
	transport *Transport
}

func (t *Transport) portalClient(portal PortalURLs) (portalClient, error) {
	ca, err := portal.resolve(portal.CA, "/getcertificate")
	if err != nil {
		return portalClient{}, err
	}
	return portalClient{ca: ca, transport: &Transport{
		UE:               t.UE,
		Base:             t.Base,
		Application:      t.Application,
		Protocol:         gba.ProtocolCertificates,
		RequireIntegrity: true,
		MaxBody:          certfile.MaxFile,
	}}, nil
}

// withParameter adds to a URL's query, unless that has the parameter already.
func withParameter(u *url.URL, name, value string) *url.URL {
	if u.Query().Has(name) {
		return u
	}
	extended := *u
	extended.RawQuery = strings.TrimPrefix(u.RawQuery+"&"+name+"="+url.QueryEscape(value), "&")
	return &extended
}

// chainFrom returns a CA and those above it, up to the root or to one whose issuer the portal does not have.
func (p portalClient) chainFrom(ctx context.Context, ca *x509.Certificate, known []*x509.Certificate) ([]*x509.Certificate, error) {
	chain := []*x509.Certificate{ca}
	for len(chain) < maxCAs && !bytes.Equal(ca.RawSubject, ca.RawIssuer) {
		var err error
		ca, known, err = p.issuerOf(ctx, ca, known)
		if refusal, ok := errors.AsType[*PortalError](err); ok && refusal.StatusCode == http.StatusNotFound {
			break
		}
		if err != nil {
			return nil, err
		}
		chain = append(chain, ca)
	}
	return chain, nil
}

// issuerOf finds a certificate's issuer among those known, or else fetches it by name (TS 24.109 6.3.1).
// It also returns the certificates among which it was.
func (p portalClient) issuerOf(ctx context.Context, certificate *x509.Certificate, known []*x509.Certificate) (
	issuer *x509.Certificate, among []*x509.Certificate, err error,
) {
	if issuer, err := issuerAmong(known, certificate); err == nil {
		return issuer, known, nil
	}
	among, err = p.ask(ctx, withParameter(p.ca, "in", base64.StdEncoding.EncodeToString(certificate.RawIssuer)), nil)
	if err != nil {
		return nil, nil, err
	}
	issuer, err = issuerAmong(among, certificate)
	return issuer, among, err
}

// issuerAmong takes at least one candidate.
func issuerAmong(candidates []*x509.Certificate, certificate *x509.Certificate) (*x509.Certificate, error) {
	var err error
	for _, candidate := range candidates {
		err = certificate.CheckSignatureFrom(candidate)
		if err == nil {
			return candidate, nil
		}
	}
	last := candidates[len(candidates)-1]
	return nil, fmt.Errorf("%.100q did not sign the certificate of %.100q: %w", last.Subject, certificate.Subject, err)
}

// ask posts the body, or else sends a GET, and returns the certificates of the answer.
func (p portalClient) ask(ctx context.Context, target *url.URL, body []byte) ([]*x509.Certificate, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/x-pkcs10")
	}
	response, err := p.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, certfile.MaxFile))
	if err != nil {
		return nil, fmt.Errorf("reading the portal's answer: %w", err)
	}
	if response.StatusCode != http.StatusOK {
		return nil, portalError(response, content)
	}
	if login, _ := LoginOf(response); !login.Verified || !login.Integrity {
		return nil, fmt.Errorf("%w: %s answers without GBA, so it may not be a PKI portal", ErrUnverified, target.Path)
	}
	if strings.HasPrefix(strings.ToLower(response.Header.Get("Content-Type")), pointerType) {
		return nil, fmt.Errorf("the portal answers with a pointer to the certificate (%s), which this UE cannot read", pointerType)
	}
	certificates, err := certfile.CertificatesOrPath(content)
	if err != nil {
		return nil, fmt.Errorf("the answer of %s: %w", target.Path, err)
	}
	return certificates, nil
}

func portalError(response *http.Response, content []byte) *PortalError {
	e := &PortalError{StatusCode: response.StatusCode}
	if line, _, _ := strings.Cut(string(content), "\n"); line != "" && strings.HasPrefix(response.Header.Get("Content-Type"), "text/plain") {
		e.detail = ": " + text.Safe(fmt.Sprintf("%.500s", line))
	}
	return e
}
