package digest

import (
	"crypto/md5" //nolint:gosec // Digest AKA is defined on MD5
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"
)

// An Algorithm is the value of the algorithm parameter. The empty one means MD5.
type Algorithm string

// The supported algorithms.
const (
	MD5        Algorithm = "MD5"
	MD5Sess    Algorithm = "MD5-sess"
	SHA256     Algorithm = "SHA-256"
	SHA256Sess Algorithm = "SHA-256-sess"
	AKAv1MD5   Algorithm = "AKAv1-MD5"
)

type hashing struct {
	name            Algorithm
	sha256, session bool
}

var hashings = [...]hashing{
	{name: AKAv1MD5},
	{name: AKAv1MD5 + "-sess", session: true},
	{name: MD5},
	{name: MD5Sess, session: true},
	{name: SHA256, sha256: true},
	{name: SHA256Sess, sha256: true, session: true},
	{name: "SHA2-256", sha256: true}, // as TS 24.109 B.3 spells it
	{name: "SHA2-256-sess", sha256: true, session: true},
}

// Is compares two algorithms without regard to letter case.
func (a Algorithm) Is(b Algorithm) bool {
	if a == "" {
		a = MD5
	}
	return strings.EqualFold(string(a), string(b))
}

// Supported tells whether this package can compute the algorithm.
func (a Algorithm) Supported() bool { return a.hashing().name != "" }

// IsSHA256 tells whether the algorithm hashes with SHA-256, in any form and spelling.
func (a Algorithm) IsSHA256() bool { return a.hashing().sha256 }

func (a Algorithm) hashing() hashing {
	for _, h := range hashings {
		if a.Is(h.name) {
			return h
		}
	}
	return hashing{}
}

// A QOP is a quality of protection.
type QOP string

// The qualities of protection.
const (
	Auth    QOP = "auth"
	AuthInt QOP = "auth-int" // covers the body too
)

// Is compares two qualities without regard to letter case.
func (q QOP) Is(other QOP) bool { return strings.EqualFold(string(q), string(other)) }

const maxHex = 2 * sha256.Size

// hex writes the hash of data into out, and returns the part of out that it used.
func (h hashing) hex(out *[maxHex]byte, data []byte) []byte {
	if h.sha256 {
		sum := sha256.Sum256(data)
		return out[:hex.Encode(out[:], sum[:])]
	}
	sum := md5.Sum(data) //nolint:gosec // see the import
	return out[:hex.Encode(out[:], sum[:])]
}

func appendFields(b []byte, fields ...string) []byte {
	for _, field := range fields {
		b = append(append(b, field...), ':')
	}
	return b
}

// sum computes a response, or with an empty method an rspauth. It works on the stack.
func (c *Credentials) sum(out *[maxHex]byte, password []byte, method string, body []byte) []byte {
	var (
		h             = c.Algorithm.hashing()
		scratch       [384]byte
		first, second [maxHex]byte
	)
	ha1 := h.hex(&first, append(appendFields(scratch[:0], c.Username, c.Realm), password...))
	if h.session {
		ha1 = h.hex(&first, append(appendFields(append(scratch[:0], ha1...), "", c.Nonce), c.CNonce...))
	}

	a2 := append(appendFields(scratch[:0], method), c.URI...)
	if c.QOP.Is(AuthInt) {
		a2 = append(append(a2, ':'), h.hex(&second, body)...)
	}
	ha2 := h.hex(&second, a2)

	b := appendFields(append(scratch[:0], ha1...), "", c.Nonce)
	if c.QOP != "" {
		b = appendFields(b, c.NC, c.CNonce, string(c.QOP))
	}
	return h.hex(out, append(b, ha2...))
}

// Sign sets Response. The password is raw bytes: RES on Ub (TS 33.220 4.5.2), and the key's
// base64 text on Ua (TS 24.109 5.2.2.1). The body counts only under auth-int.
func (c *Credentials) Sign(password []byte, method string, body []byte) {
	var sum [maxHex]byte
	c.Response = string(c.sum(&sum, password, method, body))
}

// Verify tells, in constant time, whether Response is right. It says nothing of whether realm, nonce,
// uri, qop and algorithm are the ones that the server expects.
func (c Credentials) Verify(password []byte, method string, body []byte) bool {
	var sum [maxHex]byte
	return c.Algorithm.Supported() && equalHex(c.sum(&sum, password, method, body), c.Response)
}

// equalHex compares our lower-case hex with a peer's, which may be in either case.
func equalHex(ours []byte, theirs string) bool {
	var buffer [maxHex]byte
	return len(theirs) == len(ours) &&
		subtle.ConstantTimeCompare(ours, append(buffer[:0], strings.ToLower(theirs)...)) == 1
}
