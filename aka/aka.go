package aka

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
)

// ErrMACFailure means that a MAC was not made with these keys.
var ErrMACFailure = errors.New("MAC failure")

type (
	// RAND is the network's random challenge.
	RAND [16]byte
	// AUTN is the network's proof: SQN xor AK, AMF and MAC.
	AUTN [16]byte
	// AUTS is a card's request to resynchronise: SQN_MS xor AK, then MAC-S.
	AUTS [14]byte
	// AMF is the authentication management field.
	AMF [2]byte
	// MAC is the output of f1 or f1*.
	MAC [8]byte
	// AK is the anonymity key, the output of f5 or f5*.
	AK [6]byte
)

// AMF returns the authentication management field.
func (a AUTN) AMF() AMF { return AMF(a[6:8]) }

// MAC returns the MAC, or MAC* if a is masked for GBA_U.
func (a AUTN) MAC() MAC { return MAC(a[8:]) }

// SQN uncovers the sequence number with f5's output.
func (a AUTN) SQN(ak AK) SQN { return uncover(a[:6], ak) }

// MAC returns MAC-S.
func (a AUTS) MAC() MAC { return MAC(a[6:]) }

// SQN uncovers the card's sequence number with f5*'s output.
func (a AUTS) SQN(ak AK) SQN { return uncover(a[:6], ak) }

func uncover(concealed []byte, ak AK) SQN {
	var b [8]byte
	for i := range ak {
		b[2+i] = concealed[i] ^ ak[i]
	}
	return SQN(binary.BigEndian.Uint64(b[:]))
}

func conceal(dst []byte, sqn SQN, ak AK) {
	for i, b := range sqn.bytes() {
		dst[i] = b ^ ak[i]
	}
}

const redacted = "[redacted]"

// Key is CK or IK. It hides itself when printed, logged or marshalled: slice it to get the bytes.
type Key [16]byte

// Format writes a placeholder, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Key) MarshalText() ([]byte, error) { return []byte(redacted), nil }

const (
	minRES = 4
	maxRES = 16
)

// RES is a card's response or the network's expected one, of 4 to 16 bytes.
type RES struct {
	bytes  [maxRES]byte
	length uint8
}

// NewRES copies b, which must have 4 to 16 bytes.
func NewRES(b []byte) (RES, error) {
	if len(b) < minRES || len(b) > maxRES {
		return RES{}, fmt.Errorf("RES has %d bytes, want %d to %d", len(b), minRES, maxRES)
	}
	return makeRES(b), nil
}

func makeRES(b []byte) (r RES) {
	r.length = uint8(copy(r.bytes[:], b))
	return r
}

// Bytes returns a copy of the response.
func (r RES) Bytes() []byte { return r.bytes[:r.length] }

// String returns the response in hex.
func (r RES) String() string { return hex.EncodeToString(r.Bytes()) }

// Outputs is what f2 to f5 make of one RAND.
type Outputs struct {
	RES    RES
	CK, IK Key
	AK     AK
}

// SRES converts RES for the GSM context.
func (o Outputs) SRES() (sres [4]byte) {
	for i, b := range o.RES.Bytes() {
		sres[i%4] ^= b
	}
	return sres
}

// Kc converts CK and IK for the GSM context.
func (o Outputs) Kc() (kc [8]byte) {
	for i := range o.CK {
		kc[i%8] ^= o.CK[i] ^ o.IK[i]
	}
	return kc
}

// Vector is an authentication vector, as an HSS hands it out.
type Vector struct {
	RAND   RAND
	AUTN   AUTN
	XRES   RES
	CK, IK Key
}
