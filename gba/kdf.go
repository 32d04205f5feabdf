package gba

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash"
	"io"
	"sync"

	"golang.org/x/text/unicode/norm"

	"example.com/gbau/aka"
)

const redacted = "[redacted]"

// Key is Ks_NAF, Ks_ext_NAF or Ks_int_NAF. It hides itself when printed,
// logged or marshalled: slice it to get the bytes.
type Key [32]byte

// Format writes a placeholder, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Key) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// Equal compares in constant time.
func (k Key) Equal(other Key) bool { return subtle.ConstantTimeCompare(k[:], other[:]) == 1 }

// Password returns the key in base64, which is the password on Ua.
func (k Key) Password() string { return base64.StdEncoding.EncodeToString(k[:]) }

// Ks is a bootstrap's master key, CK then IK. It hides itself as Key does.
type Ks [32]byte

// NewKs joins CK and IK (TS 33.220 4.5.2, 5.3.2).
func NewKs(ck, ik aka.Key) (ks Ks) {
	copy(ks[:], ck[:])
	copy(ks[16:], ik[:])
	return ks
}

// Format writes a placeholder, whatever the verb.
func (Ks) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Ks) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// NAFKey derives Ks_NAF, which is Ks_ext_NAF under GBA_U (TS 33.220 B.3).
func (ks Ks) NAFKey(rand aka.RAND, impi string, naf NAFID) Key {
	k := newKDF(ks, impi, naf)
	defer kdfs.Put(k)
	return k.derive("gba-me", rand)
}

// NAFKeys derives Ks_ext_NAF and Ks_int_NAF (TS 33.220 B.3).
func (ks Ks) NAFKeys(rand aka.RAND, impi string, naf NAFID) (external, internal Key) {
	k := newKDF(ks, impi, naf)
	defer kdfs.Put(k)
	external = k.derive("gba-me", rand)
	k.mac.Reset()
	return external, k.derive("gba-u", rand)
}

// kdf is the key derivation function of TS 33.220 B.2.0.
type kdf struct {
	mac  hash.Hash
	impi string
	naf  NAFID

	scratch []byte
	hashes  [2]hash.Hash // HMAC's inner and outer one
}

// kdfs saves allocating hashes and scratch space, which costs as much as the hashing.
var kdfs = sync.Pool{New: func() any {
	return &kdf{hashes: [...]hash.Hash{plainHash{sha256.New()}, plainHash{sha256.New()}}}
}}

// plainHash hides MarshalBinary. With it HMAC's Reset saves both states, which pays only after more than two uses.
type plainHash struct{ hash.Hash }

func newKDF(ks Ks, impi string, naf NAFID) *kdf {
	k, _ := kdfs.Get().(*kdf)
	k.impi = norm.NFKC.String(impi) // TS 33.220 B.2.1.2.
	k.naf = naf
	k.scratch = append(k.scratch[:0], ks[:]...) // or ks would go to the heap
	k.mac = hmac.New(k.nextHash, k.scratch)
	return k
}

func (k *kdf) nextHash() hash.Hash {
	k.hashes[0], k.hashes[1] = k.hashes[1], k.hashes[0]
	k.hashes[0].Reset()
	return k.hashes[0]
}

func (k *kdf) derive(p0 string, rand aka.RAND) Key {
	const fc = 0x01 // TS 33.220 B.3, as is the order of the parameters.
	s := k.scratch[:0]
	s = append(s, fc)
	for _, p := range [...]string{p0, string(rand[:]), k.impi, string(k.naf)} {
		s = binary.BigEndian.AppendUint16(append(s, p...), uint16(len(p)))
	}
	k.mac.Write(s)
	k.scratch = k.mac.Sum(s[:0])
	return Key(k.scratch)
}
