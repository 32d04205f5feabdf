package gba_test

import (
	"encoding"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
)

func TestGBAUVectors(t *testing.T) {
	for _, want := range testenv.GBAUVectors(t) {
		v := testenv.MilenageKeys(want.K, want.OPc).Engine().Vector(aka.RAND(want.RAND), testenv.SQN(want.SQN), aka.AMF(want.AMF))
		for mask, masked := range map[gba.Mask]text.Hex{gba.MaskSHA1: want.AUTNSHA1, gba.MaskSHA256: want.AUTNSHA256, gba.MaskDraft: want.AUTNDraft} {
			assert.Equal(t, aka.AUTN(masked), mask.Apply(v.AUTN, v.IK), mask)
			assert.Equal(t, v.AUTN, mask.Apply(aka.AUTN(masked), v.IK), mask)
		}
		assert.EqualValues(t, want.FlippedRES, gba.FlipRES(v.XRES).Bytes())

		ks := gba.NewKs(v.CK, v.IK)
		assert.Equal(t, gba.Ks(want.Ks), ks)
		naf := gba.Published.NAFID("naf.example.org", gba.ProtocolDigest)
		assert.EqualValues(t, want.NAFID, []byte(naf))
		external, internal := ks.NAFKeys(v.RAND, want.IMPI, naf)
		assert.Equal(t, gba.Key(want.KsExtNAF), external)
		assert.Equal(t, gba.Key(want.KsIntNAF), internal)

		btid := gba.NewBTID(v.RAND, "bsf.example.org")
		assert.EqualValues(t, want.BTID, btid)
		rand, ok := btid.RAND()
		assert.True(t, ok)
		assert.Equal(t, v.RAND, rand)
	}
}

func TestKDFVectors(t *testing.T) {
	type vector struct {
		Ks, RAND, Key text.Hex
		IMPI, FQDN    string
		Protocol      gba.Protocol `json:"ua_id"`
		Password      string       `json:"key_base64"`
		TMPI          string       `json:"tmpi_formatted_here"`
	}
	vectors := testenv.Vectors[struct{ KDF []vector }](t, "kdf-and-digest.json").KDF
	require.Len(t, vectors, 6)
	for _, v := range vectors {
		key := gba.Ks(v.Ks).NAFKey(aka.RAND(v.RAND), v.IMPI, gba.Published.NAFID(v.FQDN, v.Protocol))
		assert.True(t, key.Equal(gba.Key(v.Key)))
		assert.Equal(t, v.Password, key.Password())
		if v.Protocol == gba.ProtocolTMPI {
			assert.Equal(t, v.TMPI, gba.TMPI(key))
			assert.True(t, gba.IsTMPI(v.TMPI))
			assert.False(t, gba.IsTMPI(v.IMPI))
		}
	}
}

func TestKDFNormalisesText(t *testing.T) {
	derive := func(impi, host string) gba.Key {
		return gba.Ks{1}.NAFKey(aka.RAND{2}, impi, gba.Published.NAFID(host, gba.ProtocolDigest))
	}
	assert.Equal(t, derive("\u00e9@x", "fi.example"), derive("e\u0301@x", "\ufb01.example"))
	assert.False(t, derive("e@x", "fi.example").Equal(derive("\u00e9@x", "fi.example")))
}

func TestNAFID(t *testing.T) {
	id := gba.Published.NAFID("naf.example:8443", gba.ProtocolTLS(0xC02F))
	assert.EqualValues(t, "naf.example\x01\x00\x01\xc0\x2f", id)
	assert.Equal(t, "naf.example 010001c02f", id.String())
	assert.Equal(t, gba.Published.NAFID("::1", gba.ProtocolDigest), gba.Published.NAFID("[::1]:80", gba.ProtocolDigest))

	fqdn, _, ok := gba.Draft.NAFID("naf.example:80", gba.ProtocolDigest).Split()
	assert.Equal(t, "naf.example", fqdn)
	assert.False(t, ok)
	assert.Equal(t, `\x1b[2Jexample`, gba.NAFID("\x1b[2Jexample").String())
}

func TestIdentities(t *testing.T) {
	imsi, err := gba.ParseIMSI("001012000000003")
	require.NoError(t, err)
	assert.Equal(t, "001012000000003@ims.mnc001.mcc001.3gppnetwork.org", imsi.IMPI(2))
	assert.Equal(t, "001012000000003@ims.mnc012.mcc001.3gppnetwork.org", imsi.IMPI(3))
	assert.Equal(t, "bsf.mnc012.mcc001.pub.3gppnetwork.org", imsi.BSFName(3))
	assert.Equal(t, "bsf.ims.mnc001.mcc001.pub.3gppnetwork.org", gba.BSFName(imsi.IMPI(2)))
	assert.Equal(t, "bsf.operator.example", gba.BSFName("user@operator.example"))

	for _, bad := range []string{"", "00101", "0010120000000031", "00101x000000003", "1.01E+12"} {
		_, err := gba.ParseIMSI(bad)
		assert.Error(t, err, bad)
	}
	for _, opaque := range []gba.BTID{"", "abc@bsf", "I1U8vpY3qJ0hiuZNrke/NQ==", "I1U8vpY3qJ0hiuZNrke/NQAA@bsf"} {
		_, ok := opaque.RAND()
		assert.False(t, ok, opaque)
	}
}

func TestNamesReadBack(t *testing.T) {
	type enumeration interface {
		encoding.TextMarshaler
		encoding.TextUnmarshaler
	}
	for name, value := range map[string]enumeration{
		"gba_u": new(gba.Mode), "draft": new(gba.Dialect), "isim": new(gba.Application),
		"sha256": new(gba.Mask), "uicc": new(gba.KeyChoice), "010001c02f": new(gba.Protocol),
	} {
		require.NoError(t, value.UnmarshalText([]byte(strings.ToUpper(name))))
		got, err := value.MarshalText()
		require.NoError(t, err)
		assert.Equal(t, name, string(got))
		assert.Equal(t, name, fmt.Sprint(value))
		assert.Error(t, value.UnmarshalText([]byte("other")))
	}
}

func TestKeysHideThemselves(t *testing.T) {
	assert.Equal(t, "[redacted] [redacted]", fmt.Sprintf("%x %v", gba.Key{1}, gba.Ks{1}))
}
