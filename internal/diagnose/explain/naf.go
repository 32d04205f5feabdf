package explain

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ua"
)

const (
	realmPrefix     = "3gpp-bootstrapping"
	uiccRealmPrefix = realmPrefix + "-uicc@"
)

func isUaRealm(realm string) bool { return strings.HasPrefix(strings.ToLower(realm), realmPrefix) }

// derivation is what a NAF key should have been derived from.
type derivation struct {
	rand     aka.RAND
	host     string
	internal bool
	either   bool // the realm is joined, so both keys are right
}

func (q *inquiry) nafKey() {
	if q.NAFKey == nil || len(q.Attempts) == 0 {
		return
	}
	d := derivation{rand: q.Attempts[len(q.Attempts)-1].RAND, host: q.NAF}
	q.findNAFKey(d, "The NAF key", func(key gba.Key) ([]Cause, bool) { return nil, key.Equal(*q.NAFKey) })
}

// login judges a request on Ua, whose user name gives RAND and whose realm gives the NAF.
func (q *inquiry) login(r Request) {
	q.line = r.line
	if !q.canCompute(r) {
		return
	}
	rand, ok := q.randOf(r.Credentials.Username)
	if !ok {
		q.suggest("The B-TID does not show its RAND: give that with --rand.")
		return
	}
	realm, _, _ := strings.Cut(r.Credentials.Realm, ";")
	_, host, _ := strings.Cut(realm, "@")
	d := derivation{rand: rand, host: cmp.Or(q.NAF, host), internal: strings.HasPrefix(strings.ToLower(realm), uiccRealmPrefix)}
	d.either = slices.ContainsFunc(ua.ParseRealms(r.Credentials.Realm), func(part ua.Realm) bool { return part.UICC != d.internal })
	forms := q.requestForms(r)
	q.findNAFKey(d, "The Digest response on Ua", func(key gba.Key) ([]Cause, bool) {
		for _, password := range keyEncodings(key) {
			if causes, ok := verify(forms, password.value); ok {
				return slices.Concat(password.causes, causes), true
			}
		}
		return nil, false
	})
}

// randOf finds the RAND of a login in its B-TID (TS 33.220 4.5.2), or else in the last bootstrap.
func (q *inquiry) randOf(username string) (aka.RAND, bool) {
	if rand, ok := gba.BTID(username).RAND(); ok {
		return rand, true
	}
	// The drafts put the B-TID in base64.
	if btid, err := base64.StdEncoding.DecodeString(username); err == nil {
		if rand, ok := gba.BTID(btid).RAND(); ok {
			return rand, true
		}
	}
	if len(q.Attempts) == 0 {
		return aka.RAND{}, false
	}
	return q.Attempts[len(q.Attempts)-1].RAND, true
}

func (q *inquiry) findNAFKey(d derivation, what string, fits func(gba.Key) ([]Cause, bool)) {
	impis := q.impis()
	if len(impis) == 0 {
		q.suggest("A NAF key depends on the IMPI: give --impi or --imsi.")
		return
	}
	for _, r := range q.cardReadings() {
		for _, key := range q.nafKeys(r.Keys, d, impis) {
			if causes, ok := fits(key.value); ok {
				asGiven := q.cardFits(r)
				causes = slices.Concat(key.causes, causes)
				q.blame(causes...)
				if asGiven && len(causes) == 0 {
					q.note("%s is right.", what)
					q.suggest("If the NAF refuses a right key, the B-TID has expired or is unknown to its BSF, or the NAF asks under another name.")
				}
				return
			}
		}
	}
	q.note("%s does not fit these keys, this RAND and the IMPI %.100q, in any form that is known to occur.", what, impis[0].value)
	q.suggest("See that both ends derive from the same bootstrap, IMPI and NAF name. Under qop=auth-int, give the request's body with --body.")
}

func (q *inquiry) nafKeys(keys aka.Keys, d derivation, impis []guess[string]) []guess[gba.Key] {
	out := keys.Engine().Outputs(d.rand)
	ks := gba.NewKs(out.CK, out.IK)
	var guesses []guess[gba.Key]
	for _, impi := range impis {
		for _, id := range q.nafIDs(d.host) {
			right, other := ks.NAFKeys(d.rand, impi.value, id.value)
			mistake := "The key is Ks_int_NAF where Ks_ext_NAF is due."
			if d.internal {
				right, other = other, right
				mistake = "The key is Ks_ext_NAF where Ks_int_NAF is due."
			}
			causes := slices.Concat(impi.causes, id.causes)
			otherCauses := causes
			if !d.either {
				otherCauses = slices.Concat(causes, because(OtherNAFKey, mistake))
			}
			guesses = append(guesses, guess[gba.Key]{right, causes}, guess[gba.Key]{other, otherCauses})
		}
	}
	return guesses
}

// nafIDs lists the NAF_Ids that an end may have built for host, the right one (TS 33.220 4.5.2) first.
func (q *inquiry) nafIDs(host string) []guess[gba.NAFID] {
	protocol := cmp.Or(q.Protocol, gba.ProtocolDigest)
	ids := []guess[gba.NAFID]{{q.Dialect.NAFID(host, protocol), nil}}
	if dialects.Of(q.Dialect).BareNAFID {
		ids = append(ids, guess[gba.NAFID]{gba.Published.NAFID(host, protocol), because(DraftNAFID, "NAF_Id has a protocol identifier, which the draft dialect leaves out.")})
	} else {
		ids = append(ids, guess[gba.NAFID]{gba.Draft.NAFID(host, protocol), because(DraftNAFID, "NAF_Id is the FQDN alone, as in the 2004 drafts.")})
	}
	protocols := []gba.Protocol{gba.ProtocolDigest, gba.ProtocolCertificates}
	for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
		protocols = append(protocols, gba.ProtocolTLS(suite.ID))
	}
	for _, p := range protocols {
		if p != protocol {
			text := fmt.Sprintf("The key was derived with the Ua protocol identifier %v, not %v. Inside TLS that may be right: give it with --ua.", p, protocol)
			ids = append(ids, guess[gba.NAFID]{gba.Published.NAFID(host, p), because(OtherProtocol, text)})
		}
	}
	ports := []string{"80", "443", "8080", "8081"}
	if name, port, err := net.SplitHostPort(host); err == nil {
		host = name
		ports = []string{port}
	}
	for _, port := range ports {
		id := gba.NAFID(net.JoinHostPort(host, port) + string(protocol[:]))
		ids = append(ids, guess[gba.NAFID]{id, because(PortInNAFID, fmt.Sprintf("NAF_Id holds the port %s after the name.", port))})
	}
	return ids
}

// keyEncodings lists the passwords made of a key, the right one (TS 24.109 5.2.2.1) first.
func keyEncodings(key gba.Key) []guess[[]byte] {
	inHex := because(KeyNotBase64, "The NAF key was used as hex text.")
	return []guess[[]byte]{
		{[]byte(key.Password()), nil},
		{key[:], because(KeyNotBase64, "The NAF key was used as raw bytes.")},
		{hex.AppendEncode(nil, key[:]), inHex},
		{bytes.ToUpper(hex.AppendEncode(nil, key[:])), inHex},
		{base64.RawStdEncoding.AppendEncode(nil, key[:]), because(KeyNotBase64, "The NAF key's base64 text lacks its padding.")},
		{base64.URLEncoding.AppendEncode(nil, key[:]), because(KeyNotBase64, "The NAF key was used in the base64 alphabet for URLs.")},
		{[]byte(key.Password() + "\n"), because(KeyNotBase64, "The NAF key's base64 text has a line break after it.")},
	}
}
