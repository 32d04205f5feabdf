package draftpeer

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/md5"  //nolint:gosec // as Digest has it
	"crypto/sha1" //nolint:gosec // as the mask has it
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Milenage holds a subscriber's keys (TS 35.206 4.1).
type Milenage struct{ K, OPc []byte }

// xor has the length of the shorter.
func xor(a, b []byte) []byte {
	out := make([]byte, min(len(a), len(b)))
	subtle.XORBytes(out, a, b)
	return out
}

func rotate(b []byte, bytes int) []byte { return slices.Concat(b[bytes:], b[:bytes]) }

func (m Milenage) encrypt(in []byte) []byte {
	block, err := aes.NewCipher(m.K)
	if err != nil {
		panic(err)
	}
	out := make([]byte, aes.BlockSize)
	block.Encrypt(out, in)
	return out
}

// out1 holds MAC-A and MAC-S.
func (m Milenage) out1(rand, sqn, amf []byte) []byte {
	in := rotate(xor(slices.Concat(sqn, amf, sqn, amf), m.OPc), 8)
	return xor(m.encrypt(xor(m.encrypt(xor(rand, m.OPc)), in)), m.OPc)
}

// out returns OUT2 to OUT5.
func (m Milenage) out(n int, rand []byte) []byte {
	in := rotate(xor(m.encrypt(xor(rand, m.OPc)), m.OPc), 4*(n-2))
	in[15] ^= 1 << (n - 2)
	return xor(m.encrypt(in), m.OPc)
}

// Outputs returns RES, CK and IK.
func (m Milenage) Outputs(rand []byte) (res, ck, ik []byte) {
	return m.out(2, rand)[8:], m.out(3, rand), m.out(4, rand)
}

// Verify returns the SQN of an AUTN, and whether its MAC is right.
func (m Milenage) Verify(rand, autn []byte) (sqn []byte, ok bool) {
	sqn = xor(autn[:6], m.out(2, rand))
	return sqn, slices.Equal(autn[8:], m.out1(rand, sqn, autn[6:8])[:8])
}

func (m Milenage) auts(rand, sqn []byte) []byte {
	return slices.Concat(xor(sqn, m.out(5, rand)), m.out1(rand, sqn, []byte{0, 0})[8:])
}

// maskAndFlip turns AUTN and RES into those of GBA_U, or back (the draft of TS 33.220, 5.3.2, step 2).
func maskAndFlip(autn, res, ik []byte) (maskedAUTN, flippedRES []byte) {
	hash := sha1.Sum(ik[:8]) //nolint:gosec // as the mask has it
	flippedRES = slices.Clone(res)
	flippedRES[len(res)-1] ^= 1
	return slices.Concat(autn[:8], xor(autn[8:], hash[:])), flippedRES
}

// NAFKey derives Ks_NAF or Ks_ext_NAF for a NAF_Id that is a DNS name alone.
func NAFKey(ks, rand []byte, impi, name string) []byte {
	input := []byte{1}
	for _, parameter := range []string{"gba-me", string(rand), impi, name} {
		input = binary.BigEndian.AppendUint16(append(input, parameter...), uint16(len(parameter)))
	}
	mac := hmac.New(sha256.New, ks)
	mac.Write(input)
	return mac.Sum(nil)
}

// params are those of a Digest header.
type params map[string]string

var param = regexp.MustCompile(`([\w-]+)=\s*(?:"([^"]*)"|([^\s,]*))`)

func parseParams(header string) params {
	p := params{}
	for _, match := range param.FindAllStringSubmatch(header, -1) {
		p[match[1]] = match[2] + match[3]
	}
	return p
}

func hash(parts ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) //nolint:gosec // as Digest has it
}

// digest is the response under auth-int, and without a method rspauth (RFC 2617 3.2.2, 3.2.3).
func (p params) digest(password, method, body string) string {
	return hash(hash(p["username"], p["realm"], password), p["nonce"], p["nc"], p["cnonce"], "auth-int", hash(method, p["uri"], hash(body)))
}

// info is Authentication-Info as the draft of TS 24.109 shows it: qop is quoted, and there is no nc.
func (p params) info(password, body string) string {
	return fmt.Sprintf(`qop="auth-int", rspauth=%q, cnonce=%q`, p.digest(password, "", body), p["cnonce"])
}
