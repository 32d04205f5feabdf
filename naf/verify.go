package naf

import (
	"bytes"
	"context"
	"encoding/hex"
	"net/http"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/ua"
)

// fixedProtocol is that of TLS_RSA_WITH_AES_128_CBC_SHA, which some phones use whatever the connection.
var fixedProtocol = gba.ProtocolTLS(0x002F)

// checkResponse verifies the Digest response, and names the fault of a wrong one.
func (a *authenticator) checkResponse(ctx context.Context, l *login) *refusal {
	if l.verify(l.info, a.tolerate) {
		return nil
	}
	if a.tolerate.FixedCipherSuite && a.verifyFor(ctx, l, fixedProtocol) {
		return nil
	}
	var cause error
	if explain := ua.ExplainerFrom(ctx); explain != nil {
		cause = explain(ctx, ua.WrongLogin{
			Credentials: l.credentials, Method: l.method, Body: l.body.content,
			NAFID: a.nafID(l.name, l.protocol), BTID: l.btid, IMPI: l.info.caller.IMPI, Key: l.info.external,
		})
	}
	return &refusal{status: http.StatusUnauthorized, reason: a.diagnose(ctx, l), cause: cause}
}

// verify tries the keys that the realm names. With a joined realm, only the response tells which one was used.
func (l *login) verify(info *bootstrapInfo, tolerate Tolerance) bool {
	if l.names(false) || tolerate.ExternalKeyAsUICC {
		if l.verifyKey(info, false, tolerate) {
			return true
		}
	}
	return l.names(true) && l.verifyKey(info, true, tolerate)
}

// verifyKey tries one key, and notes the caller if it fits.
func (l *login) verifyKey(info *bootstrapInfo, uicc bool, tolerate Tolerance) bool {
	key, ok := info.key(uicc)
	if !ok {
		return false
	}
	password := []byte(key.Password()) // TS 24.109 5.2.2.1.
	fits := l.credentials.Verify(password, l.method, l.body.content)
	if !fits && tolerate.BodyOnlyOnPUT && l.method != http.MethodPut {
		fits = l.credentials.Verify(password, l.method, nil)
	}
	if !fits {
		return false
	}
	l.info = info
	l.password = password
	l.caller = info.callerWith(l.btid, uicc)
	return true
}

// verifyFor is verify with the keys of another Ua protocol than the request's.
func (a *authenticator) verifyFor(ctx context.Context, l *login, protocol gba.Protocol) bool {
	info, err := a.bootstrapInfo(ctx, l.btid, a.nafID(l.name, protocol), &a.service)
	return err == nil && l.verify(info, a.tolerate)
}

const notTolerated = ", which this NAF is not set to tolerate"

// diagnose names the fault of a wrong response if it is a known one, and otherwise the key that was expected.
func (a *authenticator) diagnose(ctx context.Context, l *login) string {
	switch {
	case l.verify(l.info, Tolerance{ExternalKeyAsUICC: true}):
		return "the response is made with Ks_ext_NAF under the realm of Ks_int_NAF" + notTolerated
	case l.verify(l.info, Tolerance{BodyOnlyOnPUT: true}):
		return "the response under auth-int leaves out the request's body" + notTolerated
	case !l.names(false) && l.info.internal == nil:
		return "the realm is that of Ks_int_NAF, and the BSF gave none: the bootstrap was not GBA_U"
	}
	for _, mistake := range passwordMistakes {
		if l.credentials.Verify(mistake.password(l.info.external), l.method, l.body.content) {
			return "the password must be the key's base64 text, not " + mistake.name
		}
	}
	reason := "the response does not fit the key for the NAF_Id " + a.nafID(l.name, l.protocol).String()
	switch {
	case a.verifyFor(ctx, l, fixedProtocol):
		reason += ": it is made with the key for " + fixedProtocol.String() + " whatever the connection" + notTolerated
	case a.verifyFor(ctx, l, gba.ProtocolDigest):
		reason += ": it is made with the key for " + gba.ProtocolDigest.String() + ", which is that of Digest without TLS"
	case len(l.body.content) > 0:
		reason += ", or the body was changed"
	}
	return reason
}

var passwordMistakes = []struct {
	name     string
	password func(gba.Key) []byte
}{
	{"its raw bytes", func(key gba.Key) []byte { return key[:] }},
	{"hex", func(key gba.Key) []byte { return hex.AppendEncode(nil, key[:]) }},
	{"hex", func(key gba.Key) []byte { return bytes.ToUpper(hex.AppendEncode(nil, key[:])) }},
}
