package naf

import (
	"context"
	"crypto/tls"
	"time"

	"example.com/gbau/gba"
)

// A Service says how one handler is protected. The zero value suits an ordinary HTTP application.
type Service struct {
	// IDs are the GAA service identifiers whose settings the NAF asks for.
	// A subscriber's public identities, flags and key choice are in those settings.
	IDs []string
	// Protocol fixes the Ua protocol identifier. By default it is that of HTTP Digest,
	// or under TLS that of the connection's cipher suite.
	Protocol gba.Protocol
	// Keys says which keys the service takes; a subscriber's key choice narrows that further.
	// By default it takes both, and names the realm of Ks_int_NAF to clients that announce only 3gpp-gba-uicc.
	Keys gba.KeyChoice
	// RequireIntegrity offers only qop=auth-int, which covers the bodies of request and response.
	RequireIntegrity bool
	// RequireSHA256 refuses MD5, which is all that most phones have.
	RequireSHA256 bool
	// Host is for Lookup at a NAF with aliases: the host that the UE contacted. Unless it is
	// one of them, the key is for Config.Name. Protect takes the host from each request.
	Host string
}

func (s *Service) protocol(connection *tls.ConnectionState) gba.Protocol {
	switch {
	case s.Protocol != gba.Protocol{}:
		return s.Protocol
	case connection != nil:
		return gba.ProtocolTLS(connection.CipherSuite)
	}
	return gba.ProtocolDigest
}

// allows tells whether a choice admits Ks_int_NAF, or else the terminal's key.
func allows(choice gba.KeyChoice, uicc bool) bool {
	if uicc {
		return choice != gba.KeyChoiceME
	}
	return choice != gba.KeyChoiceUICC
}

// A Caller is an authenticated subscriber. Its slices are shared between requests: do not change them.
type Caller struct {
	BTID gba.BTID `json:"btid"`
	// IMPI is empty if the BSF withholds it.
	IMPI string `json:"impi,omitempty"`
	// UICC tells that the key was Ks_int_NAF, which only an application on the card has.
	UICC bool `json:"uicc"`
	// Expiry is the end of the key's lifetime. If a BSF of the drafts names none, it is when the NAF asks again.
	Expiry time.Time `json:"expiry"`
	// Settings are those that the subscriber has for the service's IDs.
	Settings []gba.USS `json:"settings,omitempty"`
}

type callerKey struct{}

// CallerFrom returns the caller of a request that has passed through Protect.
func CallerFrom(ctx context.Context) (Caller, bool) {
	caller, ok := ctx.Value(callerKey{}).(Caller)
	return caller, ok
}
