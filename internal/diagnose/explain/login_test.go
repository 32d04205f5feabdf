package explain

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/digest"
)

func TestUaNamesEachMistakeAndNoOther(t *testing.T) {
	const protocol = "\x01\x00\x00\x00\x02"
	ks := gba.Ks(testenv.Hex(setKs))
	rand := aka.RAND(testenv.Hex(setRAND))
	body := []byte("<document/>")
	password := func(impi string, id gba.NAFID) []byte { return []byte(ks.NAFKey(rand, impi, id).Password()) }
	right := ks.NAFKey(rand, testenv.IMPI, setNAF+protocol)
	for _, c := range []struct {
		password, body []byte
		want           []CauseID
	}{
		{[]byte(base64Of(ksExtNAF)), body, nil},
		{[]byte(base64Of(ksExtNAF)), nil, []CauseID{BodyLeftOut}},
		{[]byte(base64Of(ksIntNAF)), body, []CauseID{OtherNAFKey}},
		{base64.RawStdEncoding.AppendEncode(nil, right[:]), body, []CauseID{KeyNotBase64}},
		{password(testenv.IMPI, setNAF+":4711"+protocol), body, []CauseID{PortInNAFID}},
		{password(testenv.IMPI, setNAF+":4711"), body, []CauseID{PortInNAFID, DraftNAFID}},
		{password(testenv.IMPI, "192.0.2.1"+protocol), body, []CauseID{OtherNAFName}},
		{password(testenv.IMPI, setNAF+"\x01\x00\x00\x00\x01"), body, []CauseID{OtherProtocol}},
		{password(testenv.IMSI, setNAF+protocol), body, []CauseID{OtherIMPI}},
	} {
		credentials := digest.Credentials{Username: "btid", Realm: "3GPP-bootstrapping@" + setNAF, Nonce: "n", URI: "/", QOP: digest.AuthInt}
		credentials.Sign(c.password, "PUT", c.body)
		l := Login{
			Request: Request{Credentials: credentials, Method: "PUT", Body: body},
			Host:    "192.0.2.1:4711", NAFID: setNAF + protocol, Ks: &ks, RAND: rand, IMPI: testenv.IMPI,
		}
		match, found := Ua(l)
		assert.True(t, found, c.want)
		assert.ElementsMatch(t, c.want, idsOf(Result{Causes: l.Causes(match)}))

		l.RAND[0] ^= 1
		_, found = Ua(l)
		assert.False(t, found, "another bootstrap's key reproduces nothing")
	}
}
