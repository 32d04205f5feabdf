package card_test

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func TestSignDigest(t *testing.T) {
	v := testenv.GBAUVectors(t)[0]
	c, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.MilenageKeys(v.K, v.OPc), SQN: testenv.SQN(v.SQN) - 32, PIN: "1234"})
	require.NoError(t, err)
	for _, command := range [][]byte{
		testenv.Hex("00A4040C 07 A0000000871002"), testenv.Hex("00200001 08 31323334FFFFFFFF"), v.BootstrapSHA1, v.DeriveUSIM,
	} {
		response, err := c.Transmit(command)
		require.NoError(t, err)
		require.Contains(t, []byte{0x90, 0x61}, response[len(response)-2])
	}
	naf := gba.NAFID(v.NAFID)
	fqdn, _, _ := naf.Split()
	realm := "3GPP-bootstrapping-uicc@" + fqdn
	header := fmt.Sprintf(`Digest username="%s", realm="%s", nonce="n", uri="/", qop=auth-int, nc=00000001, cnonce="c"`, v.BTID, realm)
	h := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	sum := func(method, body string) string {
		return h(h(v.BTID, realm, base64.StdEncoding.EncodeToString(v.KsIntNAF)), "n:00000001:c:auth-int", h(method, "/", h(body)))
	}

	response, verify, err := c.SignDigest(naf, header, "PUT", []byte("request"))
	require.NoError(t, err)
	assert.Equal(t, sum("PUT", "request"), response)
	assert.True(t, verify(sum("", "answer"), []byte("answer")))
	assert.False(t, verify(sum("", "answer"), []byte("changed")))
	assert.False(t, verify("", nil))

	refusal := func(naf gba.NAFID, header, method string) error {
		_, _, err := c.SignDigest(naf, header, method, nil)
		return err
	}
	require.ErrorContains(t, refusal(naf, strings.Replace(header, "-uicc", "", 1), "GET"), "serves only the realm")
	require.ErrorContains(t, refusal(naf, strings.Replace(header, "uicc@", "uicc@x.", 1), "GET"), "serves only the realm")
	require.ErrorContains(t, refusal(naf, header, ""), "the NAF's own proof")
	require.ErrorContains(t, refusal(naf, header+", algorithm=MD4", "GET"), "not supported")
	require.ErrorContains(t, refusal(gba.Published.NAFID(fqdn, gba.ProtocolTMPI), header, "GET"), "holds no Ks_int_NAF")
	require.NoError(t, c.Reset())
	require.ErrorContains(t, refusal(naf, header, "GET"), "PIN")
	require.NoError(t, c.Close())
	require.ErrorIs(t, refusal(naf, header, "GET"), apdu.ErrUnavailable)
}
