package ue

import (
	"cmp"
	"context"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/gbau/internal/pki/certfile"
)

const (
	maxCAs      = 10
	pointerType = "application/vnd.wap.cert-response"
)

// An Enrolment is a subscriber's new certificate.
type Enrolment struct {
	Certificate *x509.Certificate
	// CAs are its issuer and then those above it, as far as the portal has them.
	// Tell the user before trusting one for the first time.
	CAs []*x509.Certificate
	// Key is the private key, if the CA made it.
	Key crypto.Signer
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

// PortalURLs say where a PKI portal takes each request. TS 24.109 leaves the paths to the operator.
type PortalURLs struct {
	// Base has /enrol and /getcertificate under it. It may have /enrol at its end.
	Base string
	// Enrol and CA are the exact URLs of the enrolment and of a CA's certificate. Each replaces the one under Base.
	Enrol, CA string
}

// resolve returns the exact URL if there is one, and else the path under the base.
func (p PortalURLs) resolve(exact, path string) (*url.URL, error) {
	if exact == "" && p.Base == "" {
		return nil, fmt.Errorf("the portal has no URL for %s", path)
	}
	target, err := url.Parse(cmp.Or(exact, p.Base))
	if err != nil {
		return nil, fmt.Errorf("the portal's URL: %w", err)
	}
	if exact == "" {
		target.Path = strings.TrimSuffix(strings.TrimRight(target.Path, "/"), "/enrol") + path
		target.RawPath = ""
		target.RawQuery = ""
	}
	return target, nil
}

// Enrol is EnrolAt for a portal whose /enrol and /getcertificate are under one URL.
func (t *Transport) Enrol(ctx context.Context, portal string, request []byte) (Enrolment, error) {
	return t.EnrolAt(ctx, PortalURLs{Base: portal}, request)
}

// EnrolAt sends a PKCS#10 request, in DER, to a PKI portal, and fetches the CAs that its answer lacks.
// Whatever t's fields say, it uses the Ua protocol for certificates, and takes only answers
// that the portal has proved under auth-int. It follows no redirect.
func (t *Transport) EnrolAt(ctx context.Context, portal PortalURLs, request []byte) (Enrolment, error) {
	csr, err := x509.ParseCertificateRequest(request)
	if err != nil {
		return Enrolment{}, fmt.Errorf("the request is not PKCS#10 in DER: %w", err)
	}
	target, err := portal.resolve(portal.Enrol, "/enrol")
	if err != nil {
		return Enrolment{}, err
	}
	client, err := t.portalClient(portal)
	if err != nil {
		return Enrolment{}, err
	}
	// The portal may answer with a chain, whatever was asked for: TS 24.109 6.2.1.
	certificates, err := client.ask(ctx, withParameter(target, "response", "single"), base64.StdEncoding.AppendEncode(nil, request))
	if err != nil {
		return Enrolment{}, err
	}
	i := slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return certfile.SameKey(csr.PublicKey, c.PublicKey) })
	if i < 0 {
		return Enrolment{}, errOtherKey
	}
	issuer, known, err := client.issuerOf(ctx, certificates[i], certificates)
	var cas []*x509.Certificate
	if err == nil {
		cas, err = client.chainFrom(ctx, issuer, known)
	}
	if err != nil {
		return Enrolment{}, fmt.Errorf("the CA of the new certificate %x: %w", certificates[i].SerialNumber, err)
	}
	return Enrolment{Certificate: certificates[i], CAs: cas}, nil
}

// FetchCAs returns the certificate of the portal's CA, and then those above it, as far as the portal has them.
// Any subscriber may have them (the 2003 draft on subscriber certificates, A.2.4). It takes answers as EnrolAt does.
func (t *Transport) FetchCAs(ctx context.Context, portal PortalURLs) ([]*x509.Certificate, error) {
	client, err := t.portalClient(portal)
	if err != nil {
		return nil, err
	}
	certificates, err := client.ask(ctx, client.ca, nil)
	if err != nil {
		return nil, err
	}
	ca := certfile.Lowest(certificates)
	if !ca.IsCA && ca.Version >= 3 { // An older version cannot say so.
		return nil, fmt.Errorf("the portal sends the certificate of %.100q, which is not a CA", ca.Subject)
	}
	return client.chainFrom(ctx, ca, certificates)
}
