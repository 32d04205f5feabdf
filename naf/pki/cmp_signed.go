package pki

import (
	"context"
	"strings"
)

// checkSigner authenticates a request that a certified key has signed (the 2003 draft on subscriber certificates, A.5).
func (x *exchange) checkSigner(ctx context.Context) error {
	if x.upstream != nil {
		return errRelayOnly // It knows no revocations, and cannot sign an answer.
	}
	// Refusals are signed too: unlike a MAC, a signature tells a stranger nothing about the key.
	x.signed = true
	signer, err := x.request.Signer()
	if err != nil {
		return err
	}
	leave, err := x.awaitTurn(ctx)
	if err != nil {
		return err
	}
	defer leave()
	subscriber, err := x.ca.SubscriberOf(signer)
	if err != nil {
		return err
	}
	if err := x.request.VerifySignature(signer); err != nil {
		return err
	}
	if x.publicOnly {
		subscriber.Identities = publicIdentities(subscriber.Identities, asIMPI(subscriber.Owner))
	}
	x.subscriber = subscriber
	return nil
}

// asIMPI returns a name that has the form of an IMPI, and nothing for a URI or a pseudonym.
func asIMPI(name string) string {
	if strings.Contains(name, ":") || !strings.Contains(name, "@") {
		return ""
	}
	return name
}

// marshalSigned signs the response with the CA's own key.
func (x *exchange) marshalSigned() ([]byte, error) {
	x.response.Header.SenderKID = x.Certificate().SubjectKeyId
	x.response.ExtraCerts = x.chain()
	return x.response.MarshalSigned(x.ca.Key())
}
