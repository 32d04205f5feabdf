package testenv

import (
	"encoding/json"
	"testing"

	"example.com/gbau/aka"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/testvectors"
)

// Vectors decodes a file of package testvectors into a T. Use text.Hex for its bytes.
func Vectors[T any](t testing.TB, name string) (vectors T) {
	t.Helper()
	content, err := testvectors.FS.ReadFile(name)
	if err == nil {
		err = json.Unmarshal(content, &vectors)
	}
	if err != nil {
		t.Fatal(err)
	}
	return vectors
}

// Hex decodes a literal of a test, which may hold spaces.
func Hex(s string) []byte {
	b, err := text.ParseHex(s)
	if err != nil {
		panic(err)
	}
	return b
}

// K and OPc are those of TS 35.208's first set, and IMSI a subscriber of the test network.
const (
	K    = "465b5ce8b199b49faa5f0a2ee238a6bc"
	OPc  = "cd63cb71954a9f4e48a5994e37a02baf"
	IMSI = "001010123456789"
	IMPI = IMSI + "@ims.mnc001.mcc001.3gppnetwork.org"
)

// Keys returns K and OPc as Milenage keys.
func Keys() aka.Keys { return MilenageKeys(Hex(K), Hex(OPc)) }

// MilenageKeys returns the keys of a vector.
func MilenageKeys(k, opc []byte) aka.Keys {
	keys, err := aka.NewKeys(aka.Params{K: k, OPc: opc})
	if err != nil {
		panic(err)
	}
	return keys
}

// SQN reads the six bytes of a vector's sequence number.
func SQN(b []byte) (sqn aka.SQN) {
	for _, octet := range b {
		sqn = sqn<<8 | aka.SQN(octet)
	}
	return sqn
}

// GBAUVector is one vector of gba-u.json.
type GBAUVector struct {
	K, OPc, RAND, SQN, AMF, Ks text.Hex
	IMPI, BTID                 string
	NAFID                      text.Hex `json:"naf_id"`
	AUTNSHA1                   text.Hex `json:"autn_star_sha1"`
	AUTNSHA256                 text.Hex `json:"autn_star_sha256"`
	AUTNDraft                  text.Hex `json:"autn_star_draft"`
	BootstrapSHA1              text.Hex `json:"apdu_bootstrap_sha1"`
	BootstrapSHA256            text.Hex `json:"apdu_bootstrap_sha256"`
	FlippedRES                 text.Hex `json:"res_flipped"`
	BootstrapResponse          text.Hex `json:"rsp_bootstrap"`
	KsExtNAF                   text.Hex `json:"ks_ext_naf"`
	KsIntNAF                   text.Hex `json:"ks_int_naf"`
	DeriveUSIM                 text.Hex `json:"apdu_naf_usim"`
	DeriveISIM                 text.Hex `json:"apdu_naf_isim"`
	DeriveResponse             text.Hex `json:"rsp_naf"`
	GBANLRecord                text.Hex `json:"gbanl_record_unpadded"`
}

// GBAUVectors returns the vectors of gba-u.json.
func GBAUVectors(t testing.TB) []GBAUVector {
	t.Helper()
	vectors := Vectors[struct{ Vectors []GBAUVector }](t, "gba-u.json").Vectors
	if len(vectors) == 0 {
		t.Fatal("gba-u.json holds no vectors")
	}
	return vectors
}
