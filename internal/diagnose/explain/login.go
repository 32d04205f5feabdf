package explain

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// maxSearchedBody is the largest body that is hashed for every pair of a wrong key and a wrong encoding.
const maxSearchedBody = 1 << 10

// Ub finds how the response of a request on Ub was made from RES. With no cause, it is right.
func Ub(r Request, res []byte) (causes []Cause, found bool) {
	flipped := slices.Clone(res)
	flipped[len(flipped)-1] ^= 1
	values := []guess[[]byte]{{res, nil}, {flipped, because(RESFlipped, "The last bit of RES was flipped.")}}
	for _, n := range []int{4, 8} {
		if n < len(res) {
			values = append(values, guess[[]byte]{res[:n], because(RESLength, fmt.Sprintf("RES was cut to %d bytes.", n))})
		}
	}
	forms := sentForms(r)
	for _, value := range values {
		for _, password := range resEncodings(value.value) {
			if causes, ok := verify(forms, password.value); ok {
				return slices.Concat(value.causes, password.causes, causes), true
			}
		}
	}
	if causes, ok := verify(forms, nil); ok {
		return slices.Concat(because(EmptyPassword, "The password was empty."), causes), true
	}
	return nil, false
}

// A Login is a request on Ua, and what its key should come from.
type Login struct {
	Request
	Host  string    // the request's, with any port
	NAFID gba.NAFID // the right one

	// Given are the keys that the terminal was seen to get. They are tried first.
	Given []NAFKey
	Ks    *gba.Ks // nil if it is not known
	RAND  aka.RAND
	IMPI  string
}

// A NAFKey is a key and what it was derived for. An empty IMPI is not known.
type NAFKey struct {
	Key   gba.Key
	NAFID gba.NAFID
	IMPI  string
	UICC  bool // it is Ks_int_NAF

	mistake string // why it is no NAF key at all
}

// A Match says how the response of a Login was made.
type Match struct {
	NAFKey
	// Causes are the mistakes besides a wrong NAF_Id or IMPI.
	Causes []Cause
}

// Ua finds the key behind the response of a request on Ua. It computes a few thousand digests at most.
func Ua(l Login) (Match, bool) {
	forms := sentForms(l.Request)
	for i, key := range l.candidates() {
		// Mistakes in the request are looked for only with the likely keys.
		likely := i < len(l.Given) || key.NAFID == l.NAFID && key.IMPI == l.IMPI
		tried := forms[:1]
		passwords := keyEncodings(key.Key)
		if likely {
			tried = forms
		} else if len(l.Body) > maxSearchedBody {
			passwords = passwords[:1]
		}
		for _, password := range passwords {
			if causes, ok := verify(tried, password.value); ok {
				return Match{key, slices.Concat(l.wrongKind(key), password.causes, causes)}, true
			}
		}
	}
	return Match{}, false
}

// Causes lists every mistake of a match, those in NAF_Id and IMPI too.
func (l *Login) Causes(m Match) []Cause {
	causes := NAFID(m.NAFID, l.NAFID)
	if m.IMPI != "" && l.IMPI != "" && m.IMPI != l.IMPI {
		causes = append(causes, newCause(OtherIMPI, fmt.Sprintf("The key was derived for the IMPI %.100q, not %.100q.", m.IMPI, l.IMPI)))
	}
	return append(causes, m.Causes...)
}

func (l *Login) wrongKind(key NAFKey) []Cause {
	realms := ua.ParseRealms(l.Credentials.Realm) // a joined one asks for either key
	switch {
	case key.mistake != "":
		return because(OtherNAFKey, key.mistake)
	case slices.ContainsFunc(realms, func(r ua.Realm) bool { return r.UICC == key.UICC }):
		return nil
	case key.UICC:
		return because(OtherNAFKey, "The key is Ks_int_NAF, and the realm asks for the terminal's.")
	}
	return because(OtherNAFKey, "The key is the terminal's, and the realm asks for Ks_int_NAF.")
}

func (l *Login) candidates() []NAFKey {
	keys := slices.Clone(l.Given)
	if l.Ks == nil || l.IMPI == "" {
		return keys
	}
	derive := func(impi string, id gba.NAFID) {
		external, internal := l.Ks.NAFKeys(l.RAND, impi, id)
		keys = append(keys, NAFKey{Key: external, NAFID: id, IMPI: impi}, NAFKey{Key: internal, NAFID: id, IMPI: impi, UICC: true})
	}
	for _, id := range l.likelyNAFIDs() {
		derive(l.IMPI, id)
	}
	user, _, _ := strings.Cut(l.IMPI, "@")
	derive(user, l.NAFID)
	derive(l.Credentials.Username, l.NAFID)
	if other, ok := otherMNCLength(l.IMPI); ok {
		derive(other.value, l.NAFID)
	}
	mistaken := func(key gba.Key, mistake string) NAFKey {
		return NAFKey{Key: key, NAFID: l.NAFID, IMPI: l.IMPI, mistake: mistake}
	}
	reversed := gba.NewKs(aka.Key(l.Ks[len(aka.Key{}):]), aka.Key(l.Ks[:]))
	return append(keys,
		mistaken(gba.Key(*l.Ks), "Ks itself was used in place of a NAF key."),
		mistaken(reversed.NAFKey(l.RAND, l.IMPI, l.NAFID), "Ks was made from IK and then CK, not CK and then IK."))
}

// likelyNAFIDs lists the right NAF_Id, and those that terminals build by mistake.
func (l *Login) likelyNAFIDs() []gba.NAFID {
	fqdn, protocol, published := l.NAFID.Split()
	q := inquiry{Evidence: Evidence{Protocol: protocol}}
	q.Dialect = dialects.First(func(t *dialects.Traits) bool { return t.BareNAFID != published })
	ids := []gba.NAFID{l.NAFID}
	for _, id := range q.nafIDs(fqdn) {
		ids = append(ids, id.value)
	}
	host, port, err := net.SplitHostPort(l.Host)
	names := []string{cmp.Or(host, l.Host), l.Credentials.Realm, strings.ToUpper(fqdn), strings.ToLower(fqdn)}
	if err == nil {
		names = append(names, l.Host, net.JoinHostPort(fqdn, port))
	}
	suffix := string(l.NAFID[len(fqdn):])
	for _, name := range names {
		ids = append(ids, gba.NAFID(name+suffix), gba.NAFID(name))
	}
	for last := range byte(10) { // TS 33.220 H.3.
		ids = append(ids, gba.Published.NAFID(fqdn, gba.Protocol{1, 0, 0, 0, last}))
	}
	return append(ids, gba.NAFID(fqdn+protocol.String()), gba.Published.NAFID(fqdn, gba.ProtocolTMPI))
}

// NAFID says how a NAF_Id differs from the right one (TS 33.220 4.5.2).
func NAFID(used, right gba.NAFID) []Cause {
	name, protocol, hasProtocol := used.Split()
	rightName, rightProtocol, needsProtocol := right.Split()
	var causes []Cause
	if host, port, err := net.SplitHostPort(name); err == nil && name != rightName {
		causes = because(PortInNAFID, fmt.Sprintf("NAF_Id holds the port %.10s after the name.", port))
		name = host
	}
	if name != rightName {
		causes = append(causes, newCause(OtherNAFName, fmt.Sprintf("NAF_Id has the name %.100q, not %.100q.", name, rightName)))
	}
	switch {
	case needsProtocol && !hasProtocol:
		causes = append(causes, newCause(DraftNAFID, "NAF_Id lacks the five bytes of the Ua protocol identifier."))
	case hasProtocol && !needsProtocol:
		causes = append(causes, newCause(DraftNAFID, "NAF_Id has a protocol identifier, which the draft dialect leaves out."))
	case protocol != rightProtocol:
		causes = append(causes, newCause(OtherProtocol, fmt.Sprintf("NAF_Id has the Ua protocol identifier %v, not %v.", protocol, rightProtocol)))
	}
	return causes
}

// sentForms is requestForms for a request that was seen whole.
func sentForms(r Request) []guess[Request] {
	q := inquiry{Evidence: Evidence{IMPI: r.Credentials.Username}}
	forms := q.requestForms(r)
	if len(r.Body) > 0 && r.Credentials.QOP.Is(digest.AuthInt) {
		r.Body = nil
		forms = append(forms, guess[Request]{r, because(BodyLeftOut, "The response under auth-int leaves out the request's body.")})
	}
	return forms
}

// Sentences joins the texts of causes.
func Sentences(causes []Cause) string {
	texts := make([]string, len(causes))
	for i, c := range causes {
		texts[i] = c.Text
	}
	return strings.Join(texts, " ")
}
