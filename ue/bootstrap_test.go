package ue_test

import (
	"context"
	"encoding/base64"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/ue"
)

func TestBootstrapGivesTheVectorsValues(t *testing.T) {
	v := testenv.GBAUVectors(t)[0]
	for _, app := range []gba.Application{gba.USIM, gba.ISIM} {
		for _, mode := range []gba.Mode{gba.ModeU, gba.ModeME} {
			s := newScene(t, card.Config{SQN: testenv.SQN(v.SQN) - 32, PIN: "0123", NoGBA: mode == gba.ModeME})
			s.bsf.rand = aka.RAND(v.RAND)
			phone := s.phone(ue.Config{BSF: bsfName, Application: app, PIN: "0123"})
			assert.Equal(t, ue.Bootstrap{
				IMPI: v.IMPI, BTID: gba.BTID(v.BTID), Lifetime: time.Date(2035, 1, 1, 0, 0, 0, 0, time.UTC), Mode: mode, BSF: "http://" + bsfName + "/",
			}, s.succeeds(phone))
			key, err := phone.Key(t.Context(), gba.NAFID(v.NAFID))
			require.NoError(t, err)
			assert.EqualValues(t, v.KsExtNAF, key.Key[:])
			assert.Equal(t, mode == gba.ModeU, s.slot.Count(v.BootstrapSHA1.String()) == 1)

			require.Len(t, s.bsf.requests, 2)
			assert.Equal(t, `Digest username="`+v.IMPI+`", realm="bsf.example.org", nonce="", uri="/", response=""`, s.bsf.requests[0].Header.Get("Authorization"))
			assert.Subset(t, parametersOf(s.bsf.requests[1]), map[string]string{"qop": "auth-int", "nc": "00000001", "opaque": "5ccc", "algorithm": "AKAv1-MD5"})
		}
	}
}

func TestRESOfAnyLengthAndWithZeros(t *testing.T) {
	for _, length := range []int{4, 8, 16} {
		keys, err := aka.NewKeys(aka.Params{Algorithm: aka.XOR, K: testenv.Hex(testenv.K), RESLength: length})
		require.NoError(t, err)
		s := newScene(t, card.Config{Keys: keys})
		s.bsf.rand = aka.RAND(testenv.Hex(testenv.K)) // RES is K xor RAND
		s.succeeds(s.phone(ue.Config{}))
		assert.Equal(t, make([]byte, length), s.bsf.vector.XRES.Bytes())
	}
}

func TestBSFsThatBendTheRules(t *testing.T) {
	body := func(btid, lifetime string) string {
		return `<BootstrappingInfo xmlns="uri:3gpp-gba"><btid>` + btid + `</btid><lifetime>` + lifetime + `</lifetime></BootstrappingInfo>`
	}
	for name, bent := range map[string]scriptedBSF{
		"a B-TID domain unlike the realm": {challenge: `Digest realm="ims.example.net", nonce="NONCE", algorithm=AKAv1-MD5, qop="auth-int"`},
		"a B-TID of another form":         {body: body("session-17", "LIFETIME")},
		"extra parameters and nextnonce":  {info: `nextnonce="bmV4dA==",opaque="5ccc" , rspauth="RSPAUTH",qop="QOP",cnonce="CNONCE",nc=00000001, x=""`},
		"rspauth alone":                   {info: `rspauth="RSPAUTH"`},
		"a lifetime with milliseconds":    {body: body("BTID", "2035-01-01T00:00:00.000Z")},
		"a lifetime with an offset":       {body: body("BTID", "2035-01-01T02:00:00+02:00")},
		"indented XML with a prefix": {body: "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<g:BootstrappingInfo xmlns:g=\"uri:3gpp-gba\">\r\n" +
			"  <g:btid>\r\n    BTID\r\n  </g:btid>\r\n  <g:lifetime> LIFETIME </g:lifetime>\r\n</g:BootstrappingInfo>\r\n"},
		"MD5-sess":             {sess: true, challenge: `Digest realm="r", nonce="NONCE", algorithm=AKAv1-MD5-sess, qop="auth-int"`},
		"no algorithm":         {challenge: `Digest realm="r", nonce="NONCE", qop="auth-int"`},
		"two qops, no spaces":  {challenge: `digest qop="auth, auth-int",nonce="NONCE",realm="a,b=c",opaque="",algorithm="akav1-md5"`},
		"qop auth":             {challenge: `Digest realm="r", nonce="NONCE", algorithm=AKAv1-MD5, qop=auth`},
		"other schemes first":  {challenge: "Basic realm=\"r\"\n" + `Digest realm="r", nonce="NONCE", algorithm=AKAv1-MD5, qop="auth-int"`},
		"one response refused": {refusals: 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, card.Config{})
			bent.keys, bent.sqn = s.bsf.keys, s.bsf.sqn
			*s.bsf = bent
			result := s.succeeds(s.phone(ue.Config{}))
			assert.Equal(t, lifetime, result.Lifetime.UTC().Format(time.RFC3339))
			assert.Empty(t, result.Warnings)

			key, err := s.phone(ue.Config{}).Derive(t.Context(), nafID)
			require.NoError(t, err, "the next terminal finds it all on the card")
			assert.Equal(t, result.BTID, key.BTID)
			assert.True(t, result.Lifetime.Equal(key.Expiry))
		})
	}
}

// on changes the responses with one status.
func on(status int, edit func(w *httptest.ResponseRecorder)) func(*httptest.ResponseRecorder) {
	return func(w *httptest.ResponseRecorder) {
		if w.Code == status {
			edit(w)
		}
	}
}

func becomes(status int, header, value string) func(*httptest.ResponseRecorder) {
	return func(w *httptest.ResponseRecorder) {
		w.Code = status
		w.Header().Set(header, value)
	}
}

func TestFaultyBSFsAreNamedAndGiveNoKey(t *testing.T) {
	for name, c := range map[string]struct {
		bent       scriptedBSF
		want       string
		challenges int // that reach the card
	}{
		"an unknown user":    {scriptedBSF{edit: becomes(403, "Server", "")}, "refuses the request for a challenge with 403", 0},
		"a redirect":         {scriptedBSF{edit: becomes(302, "Location", "/login\x1b")}, `pointing to "/login\x1b"`, 0},
		"a web server":       {scriptedBSF{edit: becomes(200, "Server", "")}, "it is not a BSF", 0},
		"a NAF":              {scriptedBSF{challenge: `Digest realm="3GPP-Bootstrapping@naf", nonce="NONCE", qop=auth`}, "that of a NAF", 0},
		"a short nonce":      {scriptedBSF{challenge: `Digest realm="r", nonce="AAAA", qop="auth-int"`}, "nonce", 0},
		"AKAv2":              {scriptedBSF{challenge: `Digest realm="r", nonce="NONCE", algorithm=AKAv2-MD5, qop="auth-int"`}, "AKAv2", 0},
		"no Digest":          {scriptedBSF{challenge: `Basic realm="r"`}, "Digest", 0},
		"endless challenges": {scriptedBSF{refusals: 100}, "refuses the card's response with 401", 2},
		"a refused response": {scriptedBSF{edit: on(200, becomes(403, "Server", ""))}, "refuses the card's response with 403", 1},
		"a wrong rspauth":    {scriptedBSF{info: `rspauth="` + md5Hex() + `"`}, "cannot be trusted", 1},
		"a changed body":     {scriptedBSF{edit: on(200, func(w *httptest.ResponseRecorder) { w.Body.WriteString(" ") })}, "cannot be trusted", 1},
		"a huge body":        {scriptedBSF{body: strings.Repeat(" ", 1<<20)}, "more than", 1},
		"no B-TID":           {scriptedBSF{body: "<BootstrappingInfo><lifetime>LIFETIME</lifetime></BootstrappingInfo>"}, "B-TID", 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, card.Config{})
			c.bent.keys, c.bent.sqn = s.bsf.keys, s.bsf.sqn
			*s.bsf = c.bent
			err := s.fails(s.phone(ue.Config{AllowMissingRspAuth: true}))
			assert.ErrorContains(t, err, c.want)
			var refusal *ue.BSFError
			require.ErrorAs(t, err, &refusal)
			assert.Equal(t, c.challenges > 0, refusal.Answered)
			assert.Equal(t, c.challenges, s.slot.Count(bootstrapAPDU))
		})
	}
}

func TestARepeatedChallengeNeverReachesTheCard(t *testing.T) {
	s := newScene(t, card.Config{})
	s.bsf.refusals, s.bsf.edit = 1, func(*httptest.ResponseRecorder) { s.bsf.rand = s.bsf.vector.RAND }
	assert.ErrorContains(t, s.fails(s.phone(ue.Config{})), "401")
	assert.Equal(t, 1, s.slot.Count(bootstrapAPDU))
}

func TestMissingRspAuthIsRefusedUnlessAllowed(t *testing.T) {
	s := newScene(t, card.Config{})
	s.bsf.edit = func(w *httptest.ResponseRecorder) { w.Header().Del("Authentication-Info") }
	assert.ErrorContains(t, s.fails(s.phone(ue.Config{})), "rspauth")
	warnings := s.succeeds(s.phone(ue.Config{AllowMissingRspAuth: true})).Warnings
	assert.Contains(t, strings.Join(warnings, "\n"), "no rspauth")
}

func TestResynchronisationHappensOnce(t *testing.T) {
	for _, noGBA := range []bool{false, true} {
		s := newScene(t, card.Config{SQN: 0xFFFF_0000_0000, NoGBA: noGBA})
		s.bsf.sqn, s.bsf.ignoresAUTS = 32, true
		var stale *ue.SyncError
		require.ErrorAs(t, s.fails(s.phone(ue.Config{})), &stale)
		require.ErrorContains(t, stale, "stale too")
		assert.Equal(t, testenv.Keys().Engine().AUTS(stale.RAND, 0xFFFF_0000_0000), stale.AUTS)
		assert.Len(t, s.bsf.requests, 2)

		s.bsf.ignoresAUTS = false
		phone := s.phone(ue.Config{})
		assert.True(t, s.succeeds(phone).Resynchronised)
		assert.False(t, s.succeeds(phone).Resynchronised)
	}
}

func TestAWrongMACEndsTheRunAndKeepsTheOldKs(t *testing.T) {
	s := newScene(t, card.Config{})
	phone := s.phone(ue.Config{})
	before := s.succeeds(phone)
	s.bsf.gbaME, s.bsf.requests = true, nil
	_, err := phone.Bootstrap(t.Context())
	require.ErrorIs(t, err, aka.ErrMACFailure)
	assert.Len(t, s.bsf.requests, 1)
	key, err := phone.Derive(t.Context(), nafID)
	require.NoError(t, err)
	assert.Equal(t, before.BTID, key.BTID)
}

func TestACardThatOnlyAnnouncesGBAUFallsBack(t *testing.T) {
	for _, status := range []string{"9864", "6985", "6A81", "6A86", "6B00"} {
		s := newScene(t, card.Config{})
		s.slot.Answer(bootstrapAPDU, status)
		err := s.fails(s.phone(ue.Config{}))
		require.ErrorIs(t, err, aka.ErrMACFailure, "the BSF's challenge is masked")
		assert.ErrorContains(t, err, status)

		s.bsf.gbaME = true
		result := s.succeeds(s.phone(ue.Config{}))
		assert.Equal(t, gba.ModeME, result.Mode)
		assert.Contains(t, strings.Join(result.Warnings, "\n"), status)
	}
}

func TestNoGBAULeavesTheCardsGBAAlone(t *testing.T) {
	s := newScene(t, card.Config{})
	s.bsf.gbaME = true
	assert.Equal(t, gba.ModeME, s.succeeds(s.phone(ue.Config{NoGBAU: true})).Mode)
	assert.Zero(t, s.slot.Count("00880084")+s.slot.Count("00D6"))
}

func TestASmallEFGBABPStillGivesAKey(t *testing.T) {
	for size, want := range map[int]string{64: "the lifetime was not stored", 32: "the B-TID and the lifetime were not stored"} {
		s := newScene(t, card.Config{GBABPSize: size})
		assert.Contains(t, strings.Join(s.succeeds(s.phone(ue.Config{})).Warnings, "\n"), want)
	}
}

func TestTheBSFsNameComesFromTheCard(t *testing.T) {
	for want, c := range map[string]struct {
		sim card.Config
		app gba.Application
	}{
		"bsf.mnc001.mcc001.pub.3gppnetwork.org":     {card.Config{IMSI: "001012000000003"}, gba.USIM},
		"bsf.mnc012.mcc001.pub.3gppnetwork.org":     {card.Config{IMSI: "001012000000003", MNCLength: 3}, gba.USIM},
		"bsf.ims.mnc001.mcc001.pub.3gppnetwork.org": {card.Config{}, gba.ISIM},
		"bsf.operator.example":                      {card.Config{IMPI: "alice@operator.example"}, gba.ISIM},
	} {
		s := newScene(t, c.sim)
		_, err := s.phone(ue.Config{Application: c.app}).Bootstrap(t.Context())
		require.NoError(t, err)
		assert.Equal(t, "http://"+want+"/", s.bsf.requests[0].URL.String())
		assert.Equal(t, want, parametersOf(s.bsf.requests[0])["realm"])
	}
	for _, impi := range []string{"alice@operator.example:8443", "alice@operator.example/path", "alice@.example"} {
		s := newScene(t, card.Config{IMPI: impi})
		assert.ErrorContains(t, s.fails(s.phone(ue.Config{Application: gba.ISIM})), "its URL must be given")
		assert.Empty(t, s.bsf.requests)
	}
}

func TestOverHTTPS(t *testing.T) {
	s := newScene(t, card.Config{})
	server := httptest.NewUnstartedServer(s.bsf)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	s.succeeds(s.phone(ue.Config{BSF: server.URL + "/ub?a=b", Transport: server.Client().Transport}))
	assert.Equal(t, "/ub?a=b", parametersOf(s.bsf.requests[1])["uri"])
	assert.Equal(t, "bsf.mnc001.mcc001.pub.3gppnetwork.org", parametersOf(s.bsf.requests[0])["realm"], "an address is no realm")

	_, err := s.phone(ue.Config{BSF: server.URL, Transport: &http.Transport{}}).Bootstrap(t.Context())
	assert.ErrorContains(t, err, "certificate")
}

func TestDraftDialect(t *testing.T) {
	const btid = "AAAAAAAAAAAAAAAAAAAAAA==@" + bsfName
	for _, dialect := range []gba.Dialect{gba.Draft, gba.Published} {
		s := newScene(t, card.Config{})
		s.bsf.body = `<bsf xmlns="urn-to-xml-schema-of-3gpp-bsf" bsf-tid="` + base64.StdEncoding.EncodeToString([]byte(btid)) + `"/>`
		result := s.succeeds(s.phone(ue.Config{Dialect: dialect}))
		assert.EqualValues(t, btid, result.BTID)
		assert.Equal(t, lifetime, result.Lifetime.Format(time.RFC3339))
		assert.Equal(t, dialect == gba.Draft, s.bsf.requests[0].Header.Get("Authorization") == `username="`+testenv.IMPI+`"`)
		assert.Equal(t, dialect != gba.Draft, strings.Contains(strings.Join(result.Warnings, "\n"), "NAF keys will differ"))
	}
}

func TestAnAuthenticateWithALostAnswerIsNotRepeated(t *testing.T) {
	for _, loss := range []error{apdu.ErrReset, apdu.ErrRemoved, apdu.ErrUnavailable} {
		s := newScene(t, card.Config{PIN: "0123"})
		s.slot.Once(bootstrapAPDU, func(command []byte) ([]byte, error) {
			_, err := s.card.Transmit(command)
			return nil, errors.Join(loss, err, s.card.Reset())
		})
		result, err := s.phone(ue.Config{PIN: "0123"}).Bootstrap(t.Context())
		assert.Equal(t, 1, s.slot.Count(bootstrapAPDU+"1000"), "the first challenge")
		if errors.Is(loss, apdu.ErrUnavailable) {
			require.ErrorIs(t, err, loss)
			continue
		}
		require.NoError(t, err, loss)
		assert.Equal(t, s.bsf.btid(), result.BTID)
		assert.False(t, result.Resynchronised)
	}
}

func TestAWrongPINIsSentOnce(t *testing.T) {
	s := newScene(t, card.Config{PIN: "0123"})
	phone := s.phone(ue.Config{PIN: "9999"})
	for range 5 {
		var locked *ue.PINError
		require.ErrorAs(t, s.fails(phone), &locked)
		assert.Equal(t, 2, locked.TriesLeft)
	}
	assert.Equal(t, 1, s.slot.Count(verifyAPDU))
	assert.Empty(t, s.bsf.requests)
}

func TestAWaitingCallerCanGiveUp(t *testing.T) {
	s := newScene(t, card.Config{})
	phone := s.phone(ue.Config{})
	s.bsf.edit = func(*httptest.ResponseRecorder) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, err := phone.Key(ctx, nafID)
		assert.ErrorIs(t, err, context.DeadlineExceeded)
	}
	s.succeeds(phone)
}

func TestNewRefusesBadSettings(t *testing.T) {
	s := newScene(t, card.Config{})
	for _, config := range []ue.Config{{BSF: "ftp://bsf"}, {BSF: "http://"}, {BSF: "http://me:secret@bsf"}, {PIN: "123"}, {PIN: "secret"}} {
		_, err := ue.New(s.slot, config)
		require.Error(t, err, "%+v", config)
		assert.NotContains(t, err.Error(), "secret")
	}
	_, err := ue.New(nil, ue.Config{})
	assert.Error(t, err)
}
