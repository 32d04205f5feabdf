package explain

import (
	"bytes"
	"crypto/md5" //nolint:gosec // Digest
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/digest"
)

// TS 35.208's first set, and what gba-u.json makes of it.
const (
	setOP      = "cdc202d5123e20f62b6d676ac72cb318"
	setRAND    = "23553cbe9637a89d218ae64dae47bf35"
	setSQN     = aka.SQN(0xff9bb4d0b607)
	plainAUTN  = "55f328b43577b9b94a9ffac354dfafb3"
	sha1AUTN   = "55f328b43577b9b98c7f3f0d723fb244"
	sha256AUTN = "55f328b43577b9b92d83035ab7c3bbf1"
	draftAUTN  = "55f328b43577b9b9c46d9e9312aebf94"
	plainRES   = "a54211d5e3ba50bf"
	flippedRES = "a54211d5e3ba50be"
	setKs      = "b40ba9a3c58b2a05bbf0d987b21bf8cbf769bcd751044604127672711c6d3441"
	ksExtNAF   = "7a205ce786b14dad6f28d1f8b39d74aba2a172a3c134043bb036912e2036b610"
	ksIntNAF   = "3e9f04a7de64efd1db6843a0a5f1c5677b7f7cc3fb7a37b7c53dcb4b2806b19c"
	setBTID    = "I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org"
	setNAF     = "naf.example.org"

	// SQN xor f5*, and SQN xor f5. The set's f1* is for the AMF b9b9, so it is a wrong MAC-S.
	concealed, concealedByF5 = "ba853f3c123c", "55f328b43577"
	macSWithAMF              = "01cfaf9ec4e871e9"

	threeDigitIMPI = testenv.IMSI + "@ims.mnc010.mcc001.3gppnetwork.org"
)

func raw(hexText string) string      { return string(testenv.Hex(hexText)) }
func base64Of(hexText string) string { return base64.StdEncoding.EncodeToString(testenv.Hex(hexText)) }

// login is a client's Digest header. It is computed here, apart from package digest.
type login struct {
	user, realm, nonce, password string
	method, hashedUser, extra    string
	bodyLeftOut                  bool
}

func (l login) String() string {
	h := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) } //nolint:gosec // Digest
	if l.method == "" {
		l.method = "GET"
	}
	if l.hashedUser == "" {
		l.hashedUser = l.user
	}
	qop, ha2 := "auth-int", h(l.method, "/", h(""))
	if l.bodyLeftOut {
		qop, ha2 = "auth", h(l.method, "/")
	}
	response := h(h(l.hashedUser, l.realm, l.password), l.nonce, "00000001", "0a1b", qop, ha2)
	return fmt.Sprintf(`Authorization: Digest username=%q, realm=%q, nonce=%q, uri="/", qop=auth-int, nc=00000001, cnonce="0a1b", response=%q%s`+"\n",
		l.user, l.realm, l.nonce, response, l.extra)
}

func onUb(autn, password string) login {
	return login{user: testenv.IMPI, realm: "bsf.example.org", nonce: base64Of(setRAND + autn), password: password}
}

func (l login) with(change func(*login)) string {
	change(&l)
	return l.String()
}

func onUa(password string) string {
	return login{user: setBTID, realm: "3GPP-bootstrapping@" + setNAF, nonce: "n", password: password}.String()
}

func challenge(nonce string) string {
	return fmt.Sprintf("WWW-Authenticate: Digest realm=\"bsf.example.org\", nonce=%q, algorithm=AKAv1-MD5, qop=\"auth-int\"\n", nonce)
}

// nonceAt is a GBA_U challenge with another RAND.
func nonceAt(sqn aka.SQN) string {
	v := testenv.Keys().Engine().Vector(aka.RAND{7}, sqn, aka.AMF{})
	return base64Of(fmt.Sprintf("%x%x", v.RAND[:], [16]byte(gba.MaskSHA1.Apply(v.AUTN, v.IK))))
}

func keyFor(impi string, id gba.NAFID) string {
	key := gba.Ks(testenv.Hex(setKs)).NAFKey(aka.RAND(testenv.Hex(setRAND)), impi, id)
	return hex.EncodeToString(key[:])
}

type example struct {
	known  Evidence
	values Values
	pasted string
	want   []CauseID
}

func (x example) explain(t testing.TB) Result {
	t.Helper()
	e := x.known
	if e.Keys.IsZero() {
		e.Keys = testenv.Keys()
	}
	if x.pasted != "" {
		require.NoError(t, e.AddHeaders(x.pasted, "", nil))
	}
	require.NoError(t, e.AddValues(x.values))
	return Explain(e)
}

func idsOf(r Result) (ids []CauseID) {
	for _, c := range r.Causes {
		ids = append(ids, c.ID)
	}
	return ids
}

func examples(t testing.TB) map[string]example {
	t.Helper()
	keys := func(p aka.Params) aka.Keys {
		keys, err := aka.NewKeys(p)
		require.NoError(t, err)
		return keys
	}
	k, op, opc, random := testenv.Hex(testenv.K), testenv.Hex(setOP), testenv.Hex(testenv.OPc), aka.RAND(testenv.Hex(setRAND))
	macS := func(mac aka.MAC) string { return hex.EncodeToString(mac[:]) }
	rightMACS := macS(testenv.Keys().Engine().MACS(random, setSQN, aka.AMF{}))
	withAUTS := func(l *login) { l.extra = fmt.Sprintf(", auts=%q", base64Of(concealed+rightMACS)) }
	xorAUTN := keys(aka.Params{Algorithm: aka.XOR, K: k}).Engine().Vector(random, 32, aka.AMF{}).AUTN
	autn := func(autn string) Values { return Values{RAND: setRAND, AUTN: autn} }
	auts := func(auts string) Values { return Values{RAND: setRAND, AUTS: auts} }
	nafKey := func(key string) Values { return Values{RAND: setRAND, NAFKey: key} }
	is := func(ids ...CauseID) []CauseID { return ids }
	me, subscriber := new(gba.ModeME), Evidence{IMPI: testenv.IMPI, NAF: setNAF}

	opAsOPc := testenv.MilenageKeys(k, op)
	swapped := testenv.MilenageKeys(opc, k)
	givenOP := Evidence{Keys: testenv.Keys(), OP: op}
	autnOf := func(keys aka.Keys) string {
		return fmt.Sprintf("%x", [16]byte(keys.Engine().Vector(random, 32, aka.AMF{}).AUTN))
	}
	resOf := func(keys aka.Keys) string { return hex.EncodeToString(keys.Engine().Outputs(random).RES.Bytes()) }

	// These are of digest-aka.json, whose RES has a zero byte.
	zeroes := Evidence{Keys: testenv.MilenageKeys(testenv.Hex("4251BC05124E4E0699BE21FC6FFF06F8"), testenv.Hex("C0F378FB2804A99D63AE52D1A012DBC6"))}
	const zeroInside, zeroFirst = "Z7xsd2A6+4ky27zAe/xIYWdu7a9ZLIAAF89qFaAGnco=", "xPgEZOlFDQoT9QrGoYYkdZk6F3VSXIAAeM0sQhBYlac="

	return map[string]example{
		"a right challenge":         {values: autn(sha1AUTN)},
		"a right GBA_ME challenge":  {known: Evidence{Mode: me}, values: autn(plainAUTN)},
		"a right login":             {pasted: challenge(base64Of(setRAND+sha1AUTN)) + onUb(sha1AUTN, raw(flippedRES)).String()},
		"a right login with sha256": {pasted: onUb(sha256AUTN, raw(flippedRES)).String()},
		"a right login on Ua":       {known: subscriber, pasted: onUa(base64Of(ksExtNAF))},
		"a right NAF key":           {known: subscriber, values: nafKey(base64Of(ksExtNAF))},
		"a resynchronisation":       {pasted: onUb(sha1AUTN, "").with(withAUTS) + challenge(nonceAt(setSQN+32))},
		"a whole RES with a zero":   {known: zeroes, pasted: login{user: "u", nonce: zeroInside, password: raw("de677400c92bf789")}.String()},

		"OP as OPc":          {known: Evidence{Keys: testenv.MilenageKeys(k, op)}, values: autn(sha1AUTN), want: is(OPAsOPc)},
		"OP as OPc, by RES":  {known: Evidence{Keys: testenv.MilenageKeys(k, op)}, values: Values{RAND: setRAND, RES: plainRES}, want: is(OPAsOPc)},
		"OPc as OP":          {known: Evidence{Keys: keys(aka.Params{K: k, OP: opc}), OP: opc}, values: autn(sha1AUTN), want: is(OPcAsOP)},
		"K and OPc swapped":  {known: Evidence{Keys: testenv.MilenageKeys(opc, k)}, values: autn(sha1AUTN), want: is(KSwapped)},
		"a test card":        {known: Evidence{Mode: me}, values: autn(hex.EncodeToString(xorAUTN[:])), want: is(XORAlgorithm)},
		"the sha256 mask":    {values: autn(sha256AUTN), want: is(OtherMask)},
		"the draft mask":     {values: autn(draftAUTN), want: is(OtherMask)},
		"a card with sha256": {known: Evidence{Mask: new(gba.MaskSHA256)}, values: autn(sha1AUTN), want: is(OtherMask)},
		"an LTE challenge":   {values: autn(plainAUTN)},
		"an IMS challenge":   {pasted: "SIP/2.0 401 Unauthorized\n" + strings.Replace(challenge(base64Of(setRAND+plainAUTN)), "bsf.", "ims.", 1)},
		"a GBA_ME BSF":       {pasted: challenge(base64Of(setRAND + plainAUTN)), want: is(UnmaskedForU)},
		"a GBA_ME network":   {known: Evidence{GBA: true}, values: Values{Nonce: base64Of(setRAND + plainAUTN)}, want: is(UnmaskedForU)},
		"a GBA_ME card":      {known: Evidence{Mode: me}, values: autn(sha1AUTN), want: is(MaskedForME)},
		"AUTN before RAND":   {values: Values{Nonce: base64Of(sha1AUTN + setRAND)}, want: is(HalvesSwapped)},
		"a nonce in hex":     {pasted: challenge(setRAND + sha1AUTN), want: is(NonceInHex)},
		"two mistakes":       {known: Evidence{Keys: testenv.MilenageKeys(k, op)}, values: autn(draftAUTN), want: is(OPAsOPc, OtherMask)},

		"the card takes OP":        {known: givenOP, values: Values{RAND: setRAND, AUTN: autnOf(opAsOPc), RES: plainRES}, want: is(NetworkOPcCardOP)},
		"the network takes OP":     {known: givenOP, values: Values{RAND: setRAND, AUTN: plainAUTN, RES: resOf(opAsOPc)}, want: is(NetworkOPCardOPc)},
		"the same, given as OPc":   {known: Evidence{Keys: opAsOPc}, values: Values{RAND: setRAND, AUTN: plainAUTN, RES: resOf(opAsOPc)}, want: is(NetworkOPCardOPc)},
		"the card's OP, by digest": {known: Evidence{Keys: opAsOPc}, pasted: onUb(autnOf(opAsOPc), raw(plainRES)).String(), want: is(NetworkOPcCardOP)},
		"the card's OP, by AUTS": {
			known: givenOP, values: Values{RAND: setRAND, AUTN: autnOf(opAsOPc), AUTS: concealed + rightMACS}, want: is(NetworkOPcCardOP, StaleSQN),
		},
		"the card swaps K":    {values: Values{RAND: setRAND, AUTN: plainAUTN, RES: resOf(swapped)}, want: is(CardOtherKeys)},
		"the network swaps K": {values: Values{RAND: setRAND, AUTN: autnOf(swapped), RES: plainRES}, want: is(NetworkOtherKeys)},

		"a used SQN":         {known: Evidence{SQN: new(setSQN)}, values: autn(sha1AUTN), want: is(StaleSQN)},
		"an SQN far ahead":   {known: Evidence{SQN: new(aka.SQN(32))}, values: autn(sha1AUTN), want: is(SQNTooFar)},
		"an AUTS":            {values: auts(concealed + rightMACS), want: is(StaleSQN)},
		"an ignored AUTS":    {pasted: onUb(sha1AUTN, "").with(withAUTS) + challenge(nonceAt(64)), want: is(StaleSQN, AUTSIgnored)},
		"the AMF in AUTS":    {values: auts(base64Of(concealed + macSWithAMF)), want: is(AUTSWrongAMF, StaleSQN)},
		"another's bad AUTS": {known: zeroes, values: Values{Nonce: zeroInside, AUTS: "297ee27fe6b2f5364e80b340660f"}, want: is(AUTSWrongAMF, StaleSQN)},
		"f5 in AUTS":         {values: auts(concealedByF5 + rightMACS), want: is(AUTSWrongAK, StaleSQN)},
		"f1 in AUTS":         {values: auts(concealed + macS(testenv.Keys().Engine().MAC(random, setSQN, aka.AMF{}))), want: is(AUTSWrongMAC, StaleSQN)},
		"RES beside AUTS":    {pasted: onUb(sha1AUTN, raw(flippedRES)).with(withAUTS), want: is(StaleSQN, ResyncPassword)},

		"RES unflipped":        {pasted: onUb(sha1AUTN, raw(plainRES)).String(), want: is(RESUnflipped)},
		"RES unflipped, alone": {values: Values{RAND: setRAND, AUTN: sha1AUTN, RES: plainRES}, want: is(RESUnflipped)},
		"RES flipped":          {pasted: onUb(plainAUTN, raw(flippedRES)).String(), want: is(RESFlipped)},
		"RES cut to 4 bytes":   {pasted: onUb(plainAUTN, raw(plainRES[:8])).String(), want: is(RESLength)},
		"RES cut at zero":      {known: zeroes, pasted: login{user: "u", nonce: zeroInside, password: raw("de6774")}.String(), want: is(RESCutAtZero)},
		"RES cut to nothing":   {known: zeroes, pasted: login{user: "u", nonce: zeroFirst}.String(), want: is(RESCutAtZero)},
		"RES in hex":           {pasted: onUb(sha1AUTN, flippedRES).String(), want: is(RESAsHex)},
		"RES in capitals":      {pasted: onUb(sha1AUTN, strings.ToUpper(plainRES)).String(), want: is(RESUnflipped, RESAsHex)},
		"RES in base64":        {pasted: onUb(sha1AUTN, base64Of(flippedRES)).String(), want: is(RESAsBase64)},
		"no RES":               {pasted: onUb(sha1AUTN, "").String(), want: is(EmptyPassword)},
		"another qop":          {pasted: onUb(sha1AUTN, raw(flippedRES)).with(func(l *login) { l.bodyLeftOut = true }), want: is(OtherQOP)},
		"another method":       {pasted: onUb(sha1AUTN, raw(flippedRES)).with(func(l *login) { l.method = "POST" }), want: is(OtherMethod)},

		"MNC length, as stated":   {known: Evidence{IMPI: threeDigitIMPI, IMSI: testenv.IMSI, MNCLength: 2}, want: is(MNCLength)},
		"MNC length, in the name": {known: Evidence{IMPI: threeDigitIMPI}, pasted: onUb(sha1AUTN, raw(flippedRES)).String(), want: is(MNCLength)},
		"MNC length, by realm":    {pasted: `Digest username="` + threeDigitIMPI + `", realm="bsf.mnc001.mcc001.pub.3gppnetwork.org", nonce=""`, want: is(MNCLength)},
		"MNC length, in the hash": {pasted: onUb(sha1AUTN, raw(flippedRES)).with(func(l *login) { l.hashedUser = threeDigitIMPI }), want: is(MNCLength)},
		"MNC length, in the key":  {known: Evidence{IMPI: threeDigitIMPI}, pasted: onUa(base64Of(ksExtNAF)), want: is(MNCLength)},
		"a key for TLS":           {known: subscriber, values: nafKey(keyFor(testenv.IMPI, setNAF+"\x01\x00\x01\x00\x2f")), want: is(OtherProtocol)},
		"a key of the drafts":     {known: subscriber, values: nafKey(keyFor(testenv.IMPI, setNAF)), want: is(DraftNAFID)},
		"a port in NAF_Id":        {known: subscriber, values: nafKey(keyFor(testenv.IMPI, setNAF+":443\x01\x00\x00\x00\x02")), want: is(PortInNAFID)},
		"the card's key":          {known: subscriber, pasted: onUa(base64Of(ksIntNAF)), want: is(OtherNAFKey)},
		"a key as bytes":          {known: subscriber, pasted: onUa(raw(ksExtNAF)), want: is(KeyNotBase64)},
	}
}

func TestEachCauseIsNamed(t *testing.T) {
	unnamed := maps.Clone(fixes)
	for name, x := range examples(t) {
		result := x.explain(t)
		assert.Equal(t, x.want, idsOf(result), name)
		assert.NotContains(t, strings.Join(result.Facts, " "), "does not", name)
		for _, c := range result.Causes {
			assert.NotEmpty(t, c.Fix, name)
			delete(unnamed, c.ID)
		}
		printed, err := json.Marshal(result)
		require.NoError(t, err)
		for _, secret := range []string{testenv.K, testenv.OPc, setOP, setKs[:32], setKs[32:], ksExtNAF, ksIntNAF} {
			assert.NotContains(t, string(printed), secret, name)
		}
	}
	assert.Empty(t, unnamed)
}

func TestEitherKeyIsRightUnderAJoinedRealm(t *testing.T) {
	for _, key := range []string{ksExtNAF, ksIntNAF} {
		c := digest.Credentials{
			Username: string(gba.NewBTID(aka.RAND(testenv.Hex(setRAND)), "bsf")), Nonce: "n", URI: "/",
			Realm: "3GPP-bootstrapping@" + setNAF + ";3GPP-bootstrapping-uicc@" + setNAF,
		}
		c.Sign([]byte(base64Of(key)), "GET", nil)
		result := example{known: Evidence{IMPI: testenv.IMPI}, pasted: c.String()}.explain(t)
		assert.Empty(t, result.Causes)
		assert.Contains(t, result.Facts, "The Digest response on Ua is right.")
	}
}

func TestRandomInputHasNoCause(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	random := func(n int) string {
		b := make([]byte, n)
		_, _ = source.Read(b)
		return hex.EncodeToString(b)
	}
	for i := range 200 {
		x := example{
			known:  Evidence{IMPI: testenv.IMPI, NAF: setNAF},
			pasted: login{user: testenv.IMPI, nonce: base64Of(random(32)), password: random(8)}.String() + onUa(random(32)),
			values: Values{RAND: random(16), AUTN: random(16), RES: random(8), NAFKey: random(32)},
		}
		if i%20 == 0 { // every AMF is tried for an AUTS, which takes a while
			x.values.AUTS = random(14)
		}
		result := x.explain(t)
		require.Empty(t, result.Causes, "%+v", x)
		require.NotEmpty(t, result.Next)
	}
}

func pastes() map[string]string {
	offer, answer := challenge(base64Of(setRAND+sha1AUTN)), onUb(sha1AUTN, raw(plainRES)).String()
	put := onUb(sha1AUTN, raw(plainRES)).with(func(l *login) { l.method = "PUT" })
	return map[string]string{
		"a bare value": strings.TrimPrefix(answer, "Authorization: "),
		"curl -v":      "* Connected\n< HTTP/1.1 401 Unauthorized\n< " + offer + "<\n> PUT / HTTP/1.1\n> " + put + "> Accept: */*\n",
		"CRLF":         strings.ReplaceAll(offer+answer, "\n", "\r\n"),
		"folded":       strings.ReplaceAll(offer+answer, ", ", ",\n\t"),
		"double lines": strings.ReplaceAll(answer, ", ", ",\n\n  "),
		"no spaces":    strings.ReplaceAll(answer, ", ", ","),
		"from a mail":  strings.NewReplacer(`="`, "=“", `"`, "”", " ", "\u00a0").Replace(answer),
		"Wireshark":    "    " + strings.TrimSpace(answer) + "\\r\\n\n        username=\"" + testenv.IMPI + "\"\n        realm=\"bsf.example.org\"\n",
		"with the 200": answer + "Authentication-Info: qop=auth-int, rspauth=\"00\", nc=00000001\n",
	}
}

func TestHeadersAsPeoplePasteThem(t *testing.T) {
	for name, pasted := range pastes() {
		assert.Equal(t, []CauseID{RESUnflipped}, idsOf(example{pasted: pasted}.explain(t)), name)
	}
}

func TestBadEvidenceIsRefused(t *testing.T) {
	for pasted, want := range map[string]string{
		"Authorization: Basic dTpw":                                   "no Digest header",
		"\n" + challenge("c2hvcnQ="):                                  "line 2: ",
		`Digest username="u`:                                          "line 1: ",
		`Digest username="u", auts="AA", nonce="` + nonceAt(32) + `"`: "an AUTS is 14 bytes",
		strings.Repeat(challenge(nonceAt(32)), MaxHeaders+1):          "the limit is 100",
	} {
		assert.ErrorContains(t, new(Evidence).AddHeaders(pasted, "", nil), want)
	}
	for values, want := range map[Values]string{
		{RAND: setRAND}:                       "RAND alone",
		{AUTN: sha1AUTN}:                      "RAND is needed",
		{RAND: "23", AUTN: sha1AUTN}:          "--rand: ",
		{RAND: setRAND, AUTN: "zz"}:           "--autn: ",
		{RAND: setRAND, AUTS: "00"}:           "--auts: ",
		{RAND: setRAND, RES: "0"}:             "--res: ",
		{Nonce: "?"}:                          "--nonce: ",
		{RAND: setRAND, NAFKey: ksExtNAF[2:]}: "--naf-key: ",
	} {
		assert.ErrorContains(t, (&Evidence{NAF: setNAF}).AddValues(values), want)
	}
}

func FuzzPastedHeaders(f *testing.F) {
	for _, pasted := range slices.Sorted(maps.Values(pastes())) {
		f.Add(pasted)
	}
	f.Add(onUa("key"))
	for _, name := range []string{"wireshark-right.txt", "wireshark-res-as-hex.txt", "wireshark-sip.txt"} {
		f.Add(sample(f, name))
	}
	f.Add(kamailio(raw(plainRES)))
	// Nothing in a paste can have been made with these keys.
	other := testenv.MilenageKeys(bytes.Repeat([]byte{0x5a}, 16), bytes.Repeat([]byte{0xc3}, 16))
	f.Fuzz(func(t *testing.T, pasted string) {
		e := Evidence{Keys: other, IMSI: testenv.IMSI}
		if e.AddHeaders(pasted, "", nil) != nil {
			return
		}
		require.Subset(t, []CauseID{NonceInHex, MNCLength, EmptyPassword, OtherQOP, OtherMethod}, idsOf(Explain(e)))
	})
}

func TestSheetIsThatOfTheFixedVectors(t *testing.T) {
	for _, v := range testenv.GBAUVectors(t) {
		r := SheetRequest{
			Keys: testenv.MilenageKeys(v.K, v.OPc), RAND: aka.RAND(v.RAND), SQN: testenv.SQN(v.SQN), AMF: aka.AMF(v.AMF),
			IMPI: v.IMPI, BSFName: "bsf.example.org", NAFID: gba.NAFID(v.NAFID),
		}
		s, err := NewSheet(r)
		require.NoError(t, err)
		assert.Equal(t,
			fmt.Sprint(v.AUTNSHA1, v.FlippedRES, v.Ks, v.KsExtNAF, v.KsIntNAF, v.BootstrapSHA1, v.DeriveUSIM, v.DeriveISIM),
			fmt.Sprint(s.AUTNStar, s.FlippedRES, s.Ks, s.KsExtNAF, s.KsIntNAF, s.APDUs[0].Command, s.APDUs[1].Command, s.APDUs[2].Command))
		assert.Equal(t, v.BootstrapResponse.String()+"9000", s.APDUs[0].Response.String())
		assert.Equal(t, v.DeriveResponse.String()+"9000", s.APDUs[1].Response.String())
		assert.EqualValues(t, v.BTID, s.BTID)

		r.Mask = gba.MaskSHA256
		s, err = NewSheet(r)
		require.NoError(t, err)
		assert.Equal(t, v.BootstrapSHA256, s.APDUs[0].Command)
	}
}
