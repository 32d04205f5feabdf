package bsf_test

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

func TestVectors(t *testing.T) {
	for _, v := range testenv.GBAUVectors(t) {
		for mask, autn := range map[gba.Mask][]byte{gba.MaskSHA1: v.AUTNSHA1, gba.MaskSHA256: v.AUTNSHA256, gba.MaskDraft: v.AUTNDraft} {
			_, name, _ := strings.Cut(v.BTID, "@")
			config := bsf.Config{Name: name}
			if mask == gba.MaskDraft {
				config.Dialect = gba.Draft
			}
			r := start(t, config)
			r.hss(func(_ *zh.Request, a *zh.Answer) error {
				a.Vectors[0], a.SHA256 = plain(v), mask != gba.MaskSHA1
				return nil
			})
			p := r.phone()
			p.user = v.IMPI
			p.first()
			assert.Equal(t, base64.StdEncoding.EncodeToString(slices.Concat(v.RAND, autn)), p.nonce, mask)
			p.password = v.FlippedRES
			assert.EqualValues(t, v.BTID, p.finish())

			answer, err := r.keys(zn.Request{BTID: gba.BTID(v.BTID), NAFID: gba.NAFID(v.NAFID), GBAU: true})
			require.NoError(t, err)
			assert.EqualValues(t, v.KsExtNAF, answer.Key[:])
			assert.EqualValues(t, v.KsIntNAF, answer.UICCKey[:])
			assert.Equal(t, v.IMPI, answer.IMPI)
			for _, secret := range [][]byte{v.Ks[:16], v.Ks[16:], v.KsExtNAF, v.FlippedRES} {
				assert.NotContains(t, r.log.String(), hex.EncodeToString(secret))
			}
		}
	}
}

func TestWhatPhonesInsistOn(t *testing.T) {
	r := start(t, bsf.Config{Name: "bsf.example", KeyLifetime: 90 * time.Minute})
	r.wait(1500 * time.Millisecond)
	p := r.phone()
	w := p.first()
	require.Len(t, w.Header().Values("WWW-Authenticate"), 1)
	for _, part := range []string{`realm="bsf.example"`, `algorithm=AKAv1-MD5`, `qop="auth-int"`, `opaque="[0-9a-f]{32}"`} {
		assert.Regexp(t, part, w.Header().Get("WWW-Authenticate"))
	}
	w = p.second()
	assert.Contains(t, w.Body.String(), `<BootstrappingInfo xmlns="uri:3gpp-gba"><btid>`+
		base64.StdEncoding.EncodeToString(p.rand[:])+`@bsf.example</btid><lifetime>2030-01-01T01:30:01Z</lifetime>`)
	assert.Equal(t, "application/vnd.3gpp.bsf+xml", w.Header().Get("Content-Type"))
	assert.Equal(t, "Tue, 01 Jan 2030 01:30:01 GMT", w.Header().Get("Expires"))
	assert.Equal(t, `qop=auth-int, rspauth="`+p.digest("", w.Body.String())+`", cnonce="c0ffee", nc=00000001`, w.Header().Get("Authentication-Info"))
}

func TestWhatPhonesGetAwayWith(t *testing.T) {
	r := start(t, bsf.Config{})
	for name, bend := range map[string]func(*phone){
		"an empty uri":      func(p *phone) { p.uri = "" },
		"a whole URL":       func(p *phone) { p.uri = "http://bsf.example:8080" },
		"a path and query":  func(p *phone) { p.target, p.uri = "/bsf?x=1", "/bsf?x=1" },
		"nc from 2":         func(p *phone) { p.nc = "00000002" },
		"no algorithm":      func(p *phone) { p.more = "" },
		"quoted algorithm":  func(p *phone) { p.more = `, algorithm="akav1-md5", opaque="", unknown=1` },
		"UICC in the agent": func(p *phone) { p.agent = "Bootstrapping Client Agent; Release-6;3gpp-gba-uicc" },
	} {
		t.Run(name, func(t *testing.T) {
			p := r.phone()
			p.t = t
			bend(p)
			p.bootstrap()
		})
	}
	for _, separator := range []string{",", " ,\t "} {
		p := r.phone()
		p.first()
		parameters := strings.Split(strings.TrimPrefix(p.authorization(), "Digest "), ", ")
		slices.Reverse(parameters)
		assert.Equal(t, http.StatusOK, p.get("Digest "+strings.Join(parameters, separator)).Code)
	}
}

func TestTheGUSSAloneChoosesTheMode(t *testing.T) {
	r := start(t, bsf.Config{})
	for _, document := range []string{"", "<guss><bsfInfo/></guss>", "<guss><bsfInfo><uiccType>GBA</uiccType></bsfInfo></guss>"} {
		r.guss(document)
		p := r.phone()
		p.agent = "3gpp-gba-uicc"
		p.first()
		plain := testenv.Keys().Engine().Vector(p.rand, 32, aka.AMF{0x80})
		assert.Equal(t, base64.StdEncoding.EncodeToString(slices.Concat(p.rand[:], plain.AUTN[:])), p.nonce)
		p.password = plain.XRES.Bytes()
		answer, err := r.keys(zn.Request{BTID: p.finish(), NAFID: nafID, GBAU: true})
		require.NoError(t, err)
		assert.Equal(t, p.key(nafID), answer.Key)
		assert.Nil(t, answer.UICCKey)
	}
}

func TestEveryLengthOfRES(t *testing.T) {
	r := start(t, bsf.Config{})
	for n := 4; n <= 16; n++ {
		r.hss(func(_ *zh.Request, a *zh.Answer) (err error) {
			a.Vectors[0].XRES, err = aka.NewRES(make([]byte, n))
			return err
		})
		p := r.phone()
		p.first()
		p.password = append(make([]byte, n-1), 1)
		p.finish()
	}
}

func TestAWrongResponseGetsNewChallengesAndThen403(t *testing.T) {
	r := start(t, bsf.Config{})
	p := r.phone()
	p.first()
	for _, want := range []int{401, 401, 403} {
		right, before := p.authorization(), p.rand
		p.password[7] ^= 1
		w := p.second()
		assert.Equal(t, want, w.Code)
		assert.Contains(t, w.Body.String(), "only one side applied the GBA_U flip")
		assert.Equal(t, want == 401, p.rand != before)

		assert.Equal(t, http.StatusUnauthorized, r.phone().get(right).Code, "the challenge is spent")
		_, err := r.keys(zn.Request{BTID: gba.NewBTID(before, bsf.DefaultName), NAFID: nafID})
		assert.ErrorIs(t, err, zn.ErrUnknownBTID)
	}
	assert.Contains(t, r.log.String(), "result=wrong_response")
	p.bootstrap()
}

func TestAChallengeIsGoodForOneSuccess(t *testing.T) {
	r := start(t, bsf.Config{})
	p := r.phone()
	p.first()
	var successes atomic.Int32
	var all sync.WaitGroup
	for range 20 {
		all.Go(func() {
			if r.phone().get(p.authorization()).Code == http.StatusOK {
				successes.Add(1)
			}
		})
	}
	all.Wait()
	assert.EqualValues(t, 1, successes.Load())
}

func TestAChallengeIsBoundToItsSubscriberNonceAndTime(t *testing.T) {
	r := start(t, bsf.Config{})
	for name, spoil := range map[string]func(*phone){
		"another user": func(p *phone) { p.user = "other@ims.example" },
		"another AUTN": func(p *phone) { p.nonce = base64.StdEncoding.EncodeToString(append(p.rand[:], p.rand[:]...)) },
		"too late":     func(*phone) { r.wait(2 * time.Minute) },
		"crowded out": func(*phone) {
			for range 8 {
				r.phone().first()
			}
		},
	} {
		p := r.phone()
		p.first()
		spoil(p)
		assert.Equal(t, http.StatusUnauthorized, p.second().Code, name)
		p.finish()
	}
}

func TestResynchronisation(t *testing.T) {
	r := start(t, bsf.Config{})
	resyncs := make(chan zh.Resync, 8)
	r.hss(func(request *zh.Request, _ *zh.Answer) error {
		if request.Resync != nil {
			resyncs <- *request.Resync
		}
		return nil
	})
	auts := aka.AUTS{1, 2, 3, 13: 14}
	refuse := func(p *phone, password []byte) *httptest.ResponseRecorder {
		p.password, p.more = password, `, auts="`+base64.StdEncoding.EncodeToString(auts[:])+`"`
		defer func() { p.more = "" }()
		return p.second()
	}
	p := r.phone()
	p.first()
	refused := p.rand
	assert.Equal(t, http.StatusUnauthorized, refuse(p, nil).Code)
	assert.Equal(t, zh.Resync{RAND: refused, AUTS: auts}, <-resyncs)
	p.finish()

	p.first()
	assert.Contains(t, refuse(p, p.password).Body.String(), "empty password", "RES with auts is no success")
	assert.Empty(t, resyncs)

	p.first()
	for _, want := range []int{401, 401, 403} {
		assert.Equal(t, want, refuse(p, nil).Code)
	}

	p.first()
	r.hss(func(*zh.Request, *zh.Answer) error { return zh.ErrRejected })
	assert.Equal(t, http.StatusForbidden, refuse(p, nil).Code)
}

func TestBadRequests(t *testing.T) {
	r := start(t, bsf.Config{})
	p := r.phone()
	p.first()
	right := p.authorization()
	for want, header := range map[string]string{
		"no Authorization": "",
		"Digest":           "Basic dXNlcjpwYXNz",
		"no username":      `Digest realm="x"`,
		"quot":             `Digest username="x`,
		"255 bytes":        `Digest username="` + strings.Repeat("x", 256) + `"`,
		"must be text":     "Digest username=\"\xff\"",
		"only auth-int":    strings.Replace(right, "qop=auth-int", "qop=auth", 1),
		"the algorithm is": strings.Replace(right, "AKAv1-MD5", "SHA-256", 1),
		"the realm is":     strings.Replace(right, `realm="`, `realm="x`, 1),
		"the uri is":       strings.Replace(right, `uri="/`, `uri="/x`, 1),
		"not base64":       strings.Replace(right, ` nonce="`, ` nonce="!`, 1),
		"no cnonce":        strings.Replace(right, "cnonce", "other", 1),
	} {
		w := p.get(header)
		assert.Equal(t, http.StatusBadRequest, w.Code, want)
		assert.Contains(t, w.Body.String(), want)
	}
	for want, request := range map[int]*http.Request{
		405: httptest.NewRequest(http.MethodPost, "/", nil),
		413: httptest.NewRequest(http.MethodGet, "/", io.MultiReader(strings.NewReader(strings.Repeat("x", 4097)))),
		400: httptest.NewRequest(http.MethodGet, "/?username="+impi, nil),
	} {
		w := httptest.NewRecorder()
		r.ServeHTTP(w, request)
		assert.Equal(t, want, w.Code)
	}
	p.finish()
}

func TestABarringPasswordStaysOutOfTheLog(t *testing.T) {
	r := start(t, bsf.Config{})
	p := r.phone()
	p.first()
	p.target = "/users/sip:+15550100:s3cret@ims.example/simservs.xml"
	p.uri = "/users/sip:+15550100:s3cret@ims.example/other.xml"
	assert.Equal(t, http.StatusBadRequest, p.second().Code)
	assert.Contains(t, r.log.String(), "sip:+15550100:***@ims.example")
	assert.NotContains(t, r.log.String(), "s3cret")
}

func TestFailuresOfTheHSS(t *testing.T) {
	r := start(t, bsf.Config{})
	for failure, want := range map[error]int{
		zh.ErrUnknownUser: 403,
		zh.ErrNoGUSS:      403,
		&diameter.Error{Code: 5001, Experimental: true}: 403,
		&diameter.Error{Code: diameter.MissingAVP}:      502,
		&diameter.Error{Code: diameter.TooBusy}:         503,
		errors.New("the database is down"):              503,
	} {
		r.hss(func(*zh.Request, *zh.Answer) error { return failure })
		w := r.phone().first()
		assert.Equal(t, want, w.Code, failure)
		assert.NotContains(t, w.Body.String(), "127.0.0.1", "a UE learns nothing of the network")
	}
	r.guss("<guss><bsfInfo>")
	assert.Equal(t, http.StatusBadGateway, r.phone().first().Code)
}

func TestRecoveryWhenTheHSSComesBack(t *testing.T) {
	address := testenv.FreeAddr(t)
	r := start(t, bsf.Config{HSS: []string{address}})
	for range 2 {
		w := r.phone().first()
		assert.Equal(t, http.StatusServiceUnavailable, w.Code)
		assert.Equal(t, "1", w.Header().Get("Retry-After"))
		assert.ErrorContains(t, r.Health(t.Context()), address)

		l, err := net.Listen("tcp", address)
		require.NoError(t, err)
		hss := r.newHSS()
		go func() { assert.NoError(t, hss.Serve(l)) }()
		testenv.Eventually(t, "health", func() bool { return r.Health(t.Context()) == nil })
		r.phone().bootstrap()
		require.NoError(t, hss.Shutdown(t.Context()))
	}
	assert.Contains(t, r.log.String(), "result=hss_unavailable")
}

func TestAFullStoreAnswers503(t *testing.T) {
	r := start(t, bsf.Config{MaxChallenges: 1, MaxBootstraps: 1})
	one, other := r.phone(), r.phone()
	other.user = "other@ims.example"
	one.first()
	assert.Equal(t, http.StatusServiceUnavailable, other.first().Code)
	btid := one.finish()
	other.first()
	assert.Equal(t, http.StatusServiceUnavailable, other.second().Code)
	_, err := r.keys(zn.Request{BTID: btid, NAFID: nafID})
	assert.NoError(t, err, "no finished bootstrap makes room for another subscriber")
}

func TestTMPI(t *testing.T) {
	r := start(t, bsf.Config{Name: "bsf.example"})
	p := r.phone()
	tmpi := func() string {
		key := p.key("bsf.example\x01\x00\x00\x01\x00")
		return base64.StdEncoding.EncodeToString(key[:24]) + "@tmpi.bsf.3gppnetwork.org"
	}
	p.bootstrap()
	p.user = tmpi()
	assert.Equal(t, http.StatusBadRequest, p.first().Code, "this phone did not announce TMPIs")

	p.user, p.agent = impi, "phone/1 3gpp-gba-tmpi"
	assert.Contains(t, p.first().Header().Get("Server"), "3gpp-gba-tmpi")
	p.finish()
	r.wait(2 * bsf.DefaultKeyLifetime)
	r.hss(func(request *zh.Request, _ *zh.Answer) error {
		assert.Equal(t, impi, request.IMPI)
		return nil
	})
	p.user = tmpi()
	answer, err := r.keys(zn.Request{BTID: p.bootstrap(), NAFID: nafID})
	require.NoError(t, err)
	assert.Equal(t, p.key(nafID), answer.Key, "the KDF takes the IMPI")

	assert.Equal(t, http.StatusBadRequest, p.first().Code, "the next TMPI has replaced it")
	p.user = tmpi()
	p.bootstrap()
}

func TestDraftUb(t *testing.T) {
	r := start(t, bsf.Config{Dialect: gba.Draft})
	for target, header := range map[string]string{"/": `username="` + impi + `"`, "/?username=" + impi: ""} {
		p := r.phone()
		p.target, p.uri, p.more = target, "", ""
		assert.Equal(t, http.StatusUnauthorized, p.get(header).Code)
		w := p.second()
		btid := gba.NewBTID(p.rand, bsf.DefaultName)
		assert.Contains(t, w.Body.String(), `<bsf xmlns="urn-to-xml-schema-of-3gpp-bsf" bsf-tid="`+base64.StdEncoding.EncodeToString([]byte(btid))+`"/>`)
		assert.Equal(t, "application/3gpp-bsf+xml", w.Header().Get("Content-Type"))
		assert.Equal(t, "Tue, 01 Jan 2030 01:00:00 GMT", w.Header().Get("Expires"))
		assert.NotContains(t, w.Header().Get("Server"), "tmpi")

		answer, err := r.keys(zn.Request{BTID: btid, NAFID: nafHost})
		require.NoError(t, err)
		assert.Equal(t, &zn.Answer{IMPI: impi, Key: p.key(nafHost), Expiry: epoch.Add(time.Hour)}, answer)
	}
}

func TestConfigIsChecked(t *testing.T) {
	hss := []string{"127.0.0.1:1"}
	for want, config := range map[string]bsf.Config{
		"needs the address": {},
		"not HOST:PORT":     {HSS: []string{"hss.example"}},
		"not a host name":   {HSS: hss, Name: "http://bsf.example"},
		`"a:1" is not a h`:  {HSS: hss, ZhOriginHost: "a:1"},
		`"a b" is not a h`:  {HSS: hss, OriginRealm: "a b"},
		`"a/b" is not a h`:  {HSS: hss, HSSRealm: "a/b"},
		"from 1 second":     {HSS: hss, KeyLifetime: time.Millisecond},
		"negative":          {HSS: hss, MaxBootstraps: -1},
		"listed twice":      {HSS: hss, Policy: &bsf.Policy{NAFs: []bsf.NAF{{Host: "a"}, {Host: "A"}}}},
	} {
		_, err := bsf.New(config)
		assert.ErrorContains(t, err, want)
	}
}

func TestADraftUEIsToldOfTheDialect(t *testing.T) {
	p := start(t, bsf.Config{}).phone()
	w := p.get(`username="` + impi + `"`)
	assert.Equal(t, http.StatusBadRequest, w.Code)
	assert.Contains(t, w.Body.String(), "draft dialect")
	for _, header := range []string{"", "Basic dTpw", "Bearer abc="} {
		assert.NotContains(t, p.get(header).Body.String(), "draft dialect", header)
	}
}

func TestSpellingsOfAnIMPIShareItsLimits(t *testing.T) {
	r := start(t, bsf.Config{})
	p := r.phone()
	for i := 1; i <= 20; i++ {
		p.user = impi[:len(impi)-i] + strings.ToUpper(impi[len(impi)-i:])
		answer, err := r.keys(zn.Request{BTID: p.bootstrap(), NAFID: nafID})
		require.NoError(t, err)
		assert.Equal(t, gba.NewKs(p.outputs.CK, p.outputs.IK).NAFKey(p.rand, p.user, nafID), answer.Key, "the KDF takes the UE's spelling")
		p.first()
	}
	challenges, bootstraps, err := r.Stored(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []int{8, 8}, []int{challenges, bootstraps})
	p.user = impi
	assert.Contains(t, p.second().Body.String(), "not this subscriber's")
}
