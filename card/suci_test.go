package card

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

const (
	homeKeyA  = "5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650"
	storeKeyA = "00D600002B A0020101 A12580011E8120" + homeKeyA
	nullSUCI  = "A10D0100F110F0FF00001032547698"
)

type suciVectors struct {
	Sets []struct {
		Clause       string
		Scheme       uicc.Scheme
		HomePrivate  text.Hex `json:"home_private"`
		HomePublic   text.Hex `json:"home_public"`
		Uncompressed text.Hex `json:"home_public_uncompressed"`
		Ephemeral    text.Hex `json:"ephemeral_private"`
		Input        text.Hex `json:"scheme_input"`
		Output       text.Hex `json:"scheme_output"`
	}
	GetIdentity []struct {
		IMSI      gba.IMSI
		MNCLength int      `json:"mnc_length"`
		Routing   text.Hex `json:"ef_routing_indicator"`
		CalcInfo  text.Hex `json:"ef_suci_calc_info"`
		Ephemeral text.Hex `json:"ephemeral_private"`
		Response  text.Hex
		Text      string
	} `json:"get_identity"`
}

func TestSchemeVectors(t *testing.T) {
	sets := testenv.Vectors[suciVectors](t, "suci.json").Sets
	require.Len(t, sets, 5)
	for _, v := range sets {
		for i, key := range [][]byte{v.HomePublic, v.Uncompressed} {
			if i == 0 || key != nil {
				output, err := conceal(v.Scheme, key, v.Input, bytes.NewReader(v.Ephemeral))
				require.NoError(t, err, v.Clause)
				assert.EqualValues(t, v.Output, output, v.Clause)
			}
		}
	}
}

func TestGetIdentityVectors(t *testing.T) {
	vectors := testenv.Vectors[suciVectors](t, "suci.json").GetIdentity
	require.Len(t, vectors, 4)
	for _, v := range vectors {
		profile := profileOf(t, fmt.Sprintf(`files: [{path: USIM/5FC0/4F0A, data: "%v"}, {path: USIM/5FD0/4F01, data: "%v", service: 125}]`, v.Routing, v.CalcInfo))
		c := issue(t, Config{IMSI: v.IMSI, MNCLength: v.MNCLength, Profile: profile, Rand: bytes.NewReader(v.Ephemeral)})
		dialogue(t, c, toUSIM, fmt.Sprintf("80780001%02X > %v 9000", len(v.Response), v.Response))
		suci, err := uicc.ParseSUCI(v.Response)
		require.NoError(t, err)
		assert.Equal(t, v.Text, suci.String())
	}
}

// deconceal is the home network's side.
func deconceal(t *testing.T, scheme uicc.Scheme, private, output []byte) []byte {
	curve := ecdh.X25519()
	sent := output[:32]
	point := sent
	if scheme == uicc.SchemeB {
		curve = ecdh.P256()
		sent = output[:33]
		x, y := elliptic.UnmarshalCompressed(elliptic.P256(), sent)
		point = testenv.Hex(fmt.Sprintf("04%064x%064x", x, y))
	}
	home, err := curve.NewPrivateKey(private)
	require.NoError(t, err)
	ephemeral, err := curve.NewPublicKey(point)
	require.NoError(t, err)
	shared, err := home.ECDH(ephemeral)
	require.NoError(t, err)
	var keys []byte
	for counter := byte(1); counter <= 2; counter++ {
		sum := sha256.Sum256(slices.Concat(shared, []byte{0, 0, 0, counter}, sent))
		keys = append(keys, sum[:]...)
	}
	message := slices.Clone(output[len(sent) : len(output)-8])
	mac := hmac.New(sha256.New, keys[32:])
	mac.Write(message)
	require.Equal(t, mac.Sum(nil)[:8], output[len(output)-8:])
	block, err := aes.NewCipher(keys[:16])
	require.NoError(t, err)
	cipher.NewCTR(block, keys[16:32]).XORKeyStream(message, message)
	return message
}

func TestTheHomeNetworkReadsFreshSUCIs(t *testing.T) {
	for _, v := range testenv.Vectors[suciVectors](t, "suci.json").Sets[1:] {
		document := fmt.Sprintf(`suci: {calculated_by: card, routing_indicator: 0017, keys: [{id: 7, scheme: %d, public_key: "%v"}]}`, v.Scheme, v.HomePublic)
		c := issue(t, Config{Profile: profileOf(t, document)})
		checkRoundTrip(t, c)
		dialogue(t, c, toUSIM)
		seen := map[string]bool{}
		for range 10 {
			suci, err := uicc.ParseSUCI(fetchHex(t, c, "8078000100"))
			require.NoError(t, err)
			require.True(t, strings.HasPrefix(suci.String(), fmt.Sprintf("suci-0-001-01-0017-%d-7-", v.Scheme)), suci)
			require.Equal(t, testenv.Hex("1032547698"), deconceal(t, v.Scheme, v.HomePrivate, suci.Output))
			seen[suci.String()] = true
		}
		require.Len(t, seen, 10)
	}
}

func TestWhoConcealsTheIMSI(t *testing.T) {
	const toPhonesFile, toCardsFile = "00A4080C067FFF5FC04F07 > 9000", "00A4080C067FFF5FD04F01 > 9000"
	dialogue(t, issue(t, Config{}), toUSIM, "8078000100 > 6985", toPhonesFile, "00B0000004 > A0020000 9000", toCardsFile, "00B0000004 > 6982",
		asADM, toUSIM, "00D6840F0110 > 9000", "8078000100 > 6985", "reset", toUSIM, toPhonesFile, "00B0000004 > 6982")

	onCard := profileOf(t, "suci: {calculated_by: card}")
	dialogue(t, issue(t, Config{Profile: onCard, PIN: "1234"}), "8078000100 > 6985", toUSIM, "8078000100 > 6982",
		"0020000108"+pin1234+"> 9000", "8078000100 > 6C0F", "807800010F >"+nullSUCI+"9000", "007800010F > 6E00", "807800020F > 6985",
		"807801010F > 6A86", toPhonesFile, "00B0000004 > 6982", "A0B0000004 > 9804", "807800010F >"+nullSUCI+"9000", toISIM, "807800010F > 6985")

	// A scheme without any key gives way to the null scheme, but a wrong key must not.
	dialogue(t, issue(t, Config{Profile: onCard}), toUSIM, asADM, toCardsFile, "00D6000004 A0020101 > 9000", "807800010F >"+nullSUCI+"9000",
		storeKeyA+"> 9000", "8078000100 > 6C37", "00D6000301 02 > 9000", "8078000100 > 6F00", "00D6000202 0201 > 9000", "8078000100 > 6F00")

	onPhone := profileOf(t, "suci: {keys: [{id: 30, scheme: A, public_key: "+homeKeyA+"}]}")
	dialogue(t, issue(t, Config{Profile: onPhone}), toUSIM, "8078000100 > 6985", toPhonesFile, "00B000002B >"+storeKeyA[10:]+"9000")
}

func TestAWrongSUCIProfileIsNamed(t *testing.T) {
	for document, want := range map[string]string{
		"{calculated_by: me}":                                          "use card or phone",
		"{routing_indicator: 12345}":                                   "1 to 4 digits",
		"{keys: [{id: 1, scheme: c, public_key: " + homeKeyA + "}]}":   "unknown scheme",
		"{keys: [{id: 256, scheme: a, public_key: " + homeKeyA + "}]}": "id is 256",
		"{keys: [{id: 1, scheme: b, public_key: " + homeKeyA + "}]}":   "no key for profile B",
		"{keys: [{id: 1, scheme: b, public_key: 05" + homeKeyA + "}]}": "no key for profile B",
		"{keys: [{id: 1, scheme: a}]}":                                 "public_key has 0 bytes",
	} {
		_, err := ReadProfile(strings.NewReader("suci: " + document))
		assert.ErrorContains(t, err, want, document)
	}
}
