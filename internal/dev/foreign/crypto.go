package foreign

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // Digest is defined on MD5
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

func xor(a, b []byte) []byte {
	out := make([]byte, min(len(a), len(b)))
	subtle.XORBytes(out, a, b)
	return out
}

// milenage is TS 35.206 for one RAND.
type milenage struct{ k, opc, rand []byte }

func (m milenage) encrypt(in []byte) []byte {
	block, _ := aes.NewCipher(m.k)
	out := make([]byte, aes.BlockSize)
	block.Encrypt(out, in)
	return out
}

func (m milenage) temp() []byte { return m.encrypt(xor(m.rand, m.opc)) }

// out computes OUT2 to OUT5 from their rotation in bytes and their constant.
func (m milenage) out(rotation int, constant byte) []byte {
	in := xor(m.temp(), m.opc)
	in = slices.Concat(in[rotation:], in[:rotation])
	in[15] ^= constant
	return xor(m.encrypt(in), m.opc)
}

// macs computes f1 and then f1*.
func (m milenage) macs(sqn, amf []byte) []byte {
	in := xor(slices.Concat(sqn, amf, sqn, amf), m.opc)
	return xor(m.encrypt(xor(m.temp(), slices.Concat(in[8:], in[:8]))), m.opc)
}

func (m milenage) res() []byte      { return m.out(0, 1)[8:] }
func (m milenage) ak() []byte       { return m.out(0, 1)[:6] }
func (m milenage) ck() []byte       { return m.out(4, 2) }
func (m milenage) ik() []byte       { return m.out(8, 4) }
func (m milenage) resyncAK() []byte { return m.out(12, 8)[:6] }

// derive is TS 33.220 B.3.
func derive(ks []byte, parameters ...[]byte) []byte {
	mac := hmac.New(sha256.New, ks)
	mac.Write([]byte{1})
	for _, p := range parameters {
		mac.Write(binary.BigEndian.AppendUint16(slices.Clone(p), uint16(len(p))))
	}
	return mac.Sum(nil)
}

var parameter = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([^,\s]*))`)

// credentials are the parameters of an Authorization header.
type credentials map[string]string

func credentialsOf(r *http.Request) credentials {
	c := credentials{}
	for _, match := range parameter.FindAllStringSubmatch(r.Header.Get("Authorization"), -1) {
		c[match[1]] = match[2] + match[3]
	}
	return c
}

func (c credentials) hash(parts ...string) string {
	joined := []byte(strings.Join(parts, ":"))
	if c["algorithm"] == "SHA-256" {
		return fmt.Sprintf("%x", sha256.Sum256(joined))
	}
	return fmt.Sprintf("%x", md5.Sum(joined)) //nolint:gosec // see the import
}

// sum is a response, or with no method an rspauth.
func (c credentials) sum(password []byte, method, body string) string {
	a2 := []string{method, c["uri"]}
	if c["qop"] == "auth-int" {
		a2 = append(a2, c.hash(body))
	}
	return c.hash(c.hash(c["username"], c["realm"], string(password)), c["nonce"], c["nc"], c["cnonce"], c["qop"], c.hash(a2...))
}

// prove sets Authentication-Info, rightly or with a quirk.
func (c credentials) prove(w http.ResponseWriter, q Quirks, password []byte, body string) {
	if q.has("wrong-rspauth") {
		password = []byte("constant")
	}
	if !q.has("no-rspauth") {
		w.Header().Set("Authentication-Info", fmt.Sprintf(`nc=%s, cnonce="%s", rspauth="%s", qop="%s"`,
			c["nc"], c["cnonce"], c.sum(password, "", body), c["qop"]))
	}
}

// choose returns the value of the first quirk in pairs of quirk and value that the peer has, or else the usual one.
func (q Quirks) choose(usual string, pairs ...string) string {
	for pair := range slices.Chunk(pairs, 2) {
		if q.has(pair[0]) {
			return pair[1]
		}
	}
	return usual
}
