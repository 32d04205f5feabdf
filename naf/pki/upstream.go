package pki

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/pki/pkixcmp"
)

// upstreamTimeout covers a whole transaction, and ends before a UE would give up.
const upstreamTimeout = 15 * time.Second

var (
	errUpstreamDown   = errors.New("the CA behind the portal does not answer: try again later")
	errUpstreamFailed = errors.New("the CA behind the portal issued no certificate")
)

// errRelayOnly refuses what only the holder of the CA's key could do.
var errRelayOnly = pkixcmp.Fail(pkixcmp.BadRequest,
	"this portal is a registration authority, which can only pass on PKCS#10: send a p10cr under a password-based MAC")

// upstreamOf returns nil for a portal that is its own CA.
func upstreamOf(config Config) (*pkixcmp.Client, error) {
	if config.UpstreamURL == "" && config.UpstreamRef == "" && config.UpstreamSecret == "" {
		return nil, nil
	}
	if config.UpstreamURL == "" || config.UpstreamRef == "" || config.UpstreamSecret == "" {
		return nil, errors.New("an upstream CA needs a URL, a reference and a secret")
	}
	u, err := url.Parse(config.UpstreamURL)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the upstream CA's URL must begin with http:// or https://, as in http://ca.example/pkix/")
	}
	return &pkixcmp.Client{URL: config.UpstreamURL, Reference: []byte(config.UpstreamRef), Secret: []byte(config.UpstreamSecret)}, nil
}

// obtain has the upstream CA certify a request (the 2003 draft on subscriber certificates, A.4.1.1).
// It goes on if the subscriber leaves, so that whatever the CA has issued gets on record.
func (p *Portal) obtain(csr *x509.CertificateRequest) (*x509.Certificate, error) {
	ctx, cancel := context.WithTimeout(context.Background(), upstreamTimeout)
	defer cancel()
	// Some CAs tie a transaction to its connection, so none is shared.
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	client := *p.upstream
	client.Transport = transport
	client.Recipient = p.Certificate().RawSubject

	grant, err := client.Enrol(ctx, pkixcmp.Body{Type: pkixcmp.P10CR, Content: csr.Raw}, func(grant pkixcmp.Grant) error {
		if !certfile.SameKey(csr.PublicKey, grant.Certificate.PublicKey) {
			return errors.New("the certificate is not for the key of the request")
		}
		if !p.ca.IssuerOf(grant.Certificate) {
			return errors.New("the certificate is not signed by the CA that the portal names")
		}
		return nil
	})
	if err == nil {
		return grant.Certificate, nil
	}
	p.log.Error("no certificate from the upstream CA", "cause", err)
	if _, unanswered := errors.AsType[*url.Error](err); unanswered || ctx.Err() != nil {
		return nil, errUpstreamDown // The CA's address is not for subscribers.
	}
	// A Failure must not pass for the subscriber's own, so only the text goes on.
	return nil, fmt.Errorf("%w: %s", errUpstreamFailed, err.Error())
}
