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
	"slices"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/pki/certfile"
)

const maxCAs = 10

// An Enrolment is a subscriber's new certificate.
type Enrolment struct {
	Certificate *x509.Certificate
	// CAs are its issuer and then those above it, as far as the portal has them.
	// Tell the user before trusting one for the first time.
	CAs []*x509.Certificate
}

// PortalError is a PKI portal's refusal.
type PortalError struct {
	// StatusCode is the HTTP status: 403 means that the subscriber may not have such a certificate.
	StatusCode int
	detail     string
}

func (e *PortalError) Error() string {
	return fmt.Sprintf("the portal answers %d %s%s", e.StatusCode, http.StatusText(e.StatusCode), e.detail)
}

// Enrol sends a PKCS#10 request, in DER, to the PKI portal whose /enrol and /getcertificate are under the
// URL portal. Whatever t's fields say, it uses the Ua protocol for certificates, and takes only answers
// that the portal has proved under auth-int. It follows no redirect.
func (t *Transport) Enrol(ctx context.Context, portal string, request []byte) (Enrolment, error) {
	csr, err := x509.ParseCertificateRequest(request)
	if err != nil {
		return Enrolment{}, fmt.Errorf("the request is not PKCS#10 in DER: %w", err)
	}
	base, err := url.Parse(portal)
	if err != nil {
		return Enrolment{}, fmt.Errorf("the portal's URL: %w", err)
	}
	base.Path = strings.TrimSuffix(strings.TrimRight(base.Path, "/"), "/enrol")
	base.RawPath = ""
	client := portalClient{base: *base, transport: &Transport{
		UE: t.UE, Base: t.Base, Application: t.Application,
		Protocol: gba.ProtocolCertificates, RequireIntegrity: true, MaxBody: certfile.MaxFile,
	}}

	// TS 24.109 6.2.1.
	certificates, err := client.ask(ctx, "/enrol", url.Values{"response": {"single"}}, base64.StdEncoding.AppendEncode(nil, request))
	if err != nil {
		return Enrolment{}, err
	}
	i := slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return certfile.SameKey(csr.PublicKey, c.PublicKey) })
	if i < 0 {
		return Enrolment{}, errors.New("the portal's certificate is not for the key of the request")
	}
	cas, err := client.chainAbove(ctx, certificates[i])
	if err != nil {
		return Enrolment{}, fmt.Errorf("the CA of the new certificate %x: %w", certificates[i].SerialNumber, err)
	}
	return Enrolment{certificates[i], cas}, nil
}

type portalClient struct {
	base      url.URL
	transport *Transport
}

// chainAbove fetches the CAs of a certificate, each by its name (TS 24.109 6.3.1).
func (p portalClient) chainAbove(ctx context.Context, certificate *x509.Certificate) ([]*x509.Certificate, error) {
	var chain []*x509.Certificate
	for len(chain) < maxCAs {
		query := url.Values{"in": {base64.StdEncoding.EncodeToString(certificate.RawIssuer)}}
		issuers, err := p.ask(ctx, "/getcertificate", query, nil)
		if refusal, ok := errors.AsType[*PortalError](err); ok && refusal.StatusCode == http.StatusNotFound && len(chain) > 0 {
			break
		}
		if err != nil {
			return nil, err
		}
		issuer := issuers[0]
		if err := certificate.CheckSignatureFrom(issuer); err != nil {
			return nil, fmt.Errorf("%.100q did not sign the certificate of %.100q: %w", issuer.Subject, certificate.Subject, err)
		}
		chain = append(chain, issuer)
		certificate = issuer
		if bytes.Equal(issuer.RawSubject, issuer.RawIssuer) {
			break
		}
	}
	return chain, nil
}

// ask posts the body, or else sends a GET, and returns the certificates of the answer.
func (p portalClient) ask(ctx context.Context, path string, query url.Values, body []byte) ([]*x509.Certificate, error) {
	target := p.base
	target.Path += path
	target.RawQuery = query.Encode()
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
	certificates, err := certfile.Certificates(content)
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
