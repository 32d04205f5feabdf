package naf_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/zn"
	"example.com/gbau/naf"
)

func TestLogin(t *testing.T) {
	f := start(t, options{})
	handler := f.Protect(echo, naf.Service{})
	for _, algorithm := range []digest.Algorithm{"", digest.MD5, digest.MD5Sess, digest.SHA256, "SHA2-256"} {
		for _, qop := range []digest.QOP{digest.Auth, digest.AuthInt} {
			c := f.call(handler, "PUT", "/doc/~~/a%5b1%5d?xmlns(a=b;c)", "<a/>")
			c.Algorithm, c.QOP = algorithm, qop
			w := c.send()
			expect(t, w, 200, impi+" uicc=false <a/>")
			require.NoError(t, c.proof(w))
		}
	}
	assert.EqualValues(t, 1, f.asked.Load(), "the key is cached")
}

func TestCallerHasTheSettingsOfItsService(t *testing.T) {
	mine := gba.USS{ID: "2", Type: gba.ServiceAuthenticationProxy, UIDs: []string{"sip:a@ims.example"}, Flags: []int{1}}
	f := start(t, options{settings: []gba.USS{{ID: "1"}, mine}})
	var got naf.Caller
	keep := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got, _ = naf.CallerFrom(r.Context()) })
	f.call(f.Protect(keep, naf.Service{IDs: []string{"1"}}), "GET", "/", "").send()
	f.call(f.Protect(keep, naf.Service{IDs: []string{"2"}}), "GET", "/", "").send()
	assert.Equal(t, naf.Caller{BTID: btid, IMPI: impi, Expiry: expiry, Settings: []gba.USS{mine}}, got)
	_, ok := naf.CallerFrom(t.Context())
	assert.False(t, ok)
}

func TestFirstChallengeSuitsPhones(t *testing.T) {
	f := start(t, options{})
	w := httptest.NewRecorder()
	f.Protect(echo, naf.Service{}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	headers := w.Header().Values("WWW-Authenticate")
	require.Len(t, headers, 3)
	assert.Regexp(t, `^Digest realm="`+meRealm+`", nonce="[^"]+", algorithm=MD5, qop="auth-int,auth", opaque="\w+"$`, headers[0])
	assert.Contains(t, headers[1], "algorithm=SHA-256,")
	assert.Equal(t, headers[0], headers[2], "some phones read only the last")
	keys, nonces := f.Cached()
	assert.Zero(t, keys+nonces, "a challenge costs no memory")
}

func TestRefusalsNameTheirCause(t *testing.T) {
	f := start(t, options{})
	otherNAF, _ := keys(gba.Published.NAFID("other.test.example", gba.ProtocolDigest))
	raw, _ := base64.StdEncoding.DecodeString(digestKey)
	const wrongKey = "does not fit the key for the NAF_Id " + name
	for title, v := range map[string]struct {
		service       naf.Service
		before, after func(*call)
		status        int
		reason        string
	}{
		"key of another NAF":       {before: func(c *call) { c.password = otherNAF.Password() }, status: 401, reason: wrongKey},
		"key and realm of another": {before: func(c *call) { c.password, c.Realm = otherNAF.Password(), "3GPP-bootstrapping@other.test.example" }, status: 401, reason: "the realm is"},
		"portal's key":             {before: func(c *call) { c.password = certificatesKey }, status: 401, reason: wrongKey},
		"TLS key without TLS":      {before: func(c *call) { c.password = suiteC02FKey }, status: 401, reason: wrongKey},
		"plain key under TLS":      {before: func(c *call) { c.target = "https://" + name + c.target }, status: 401, reason: "that of Digest without TLS"},
		"plain key at the portal":  {service: naf.Service{Protocol: gba.ProtocolCertificates}, status: 401, reason: "0100000000"},
		"card's key, plain realm":  {before: func(c *call) { c.password = internalKey() }, status: 401, reason: wrongKey},
		"raw key":                  {before: func(c *call) { c.password = string(raw) }, status: 401, reason: "not its raw bytes"},
		"hex key":                  {before: func(c *call) { c.password = hex.EncodeToString(raw) }, status: 401, reason: "not hex"},
		"unknown B-TID":            {before: func(c *call) { c.Username = "a@elsewhere" }, status: 401, reason: "bootstrap again"},
		"huge B-TID":               {before: func(c *call) { c.Username = strings.Repeat("a", 600) + btid }, status: 401, reason: "bootstrap again"},
		"changed body":             {after: func(c *call) { c.body = "<b/>" }, status: 401, reason: "or the body was changed"},
		"changed method":           {after: func(c *call) { c.method = "DELETE" }, status: 401, reason: wrongKey},
		"changed path":             {after: func(c *call) { c.target = "/other" }, status: 400, reason: `the request is for "/other"`},
		"uri on another host":      {before: func(c *call) { c.URI = "http://other.test/doc" }, status: 400, reason: "the uri parameter"},
		"another TLS name":         {before: func(c *call) { c.target = "https://other.test/doc" }, status: 421, reason: "other.test"},
		"no qop":                   {before: func(c *call) { c.QOP = "" }, status: 400, reason: "qop"},
		"qop lowered":              {service: naf.Service{RequireIntegrity: true}, before: func(c *call) { c.QOP = digest.Auth }, status: 401, reason: "auth-int"},
		"algorithm lowered":        {service: naf.Service{RequireSHA256: true}, before: func(c *call) { c.Algorithm = "" }, status: 401, reason: "SHA-256"},
		"Basic":                    {after: func(c *call) { c.header.Set("Authorization", "Basic YTpi") }, status: 401, reason: "log in"},
		"broken header":            {after: func(c *call) { c.header.Set("Authorization", `Digest username="a`) }, status: 400, reason: "closing quote"},
		"two headers":              {after: func(c *call) { c.header.Add("Authorization", c.String()) }, status: 400, reason: "more than one"},
	} {
		t.Run(title, func(t *testing.T) {
			c := f.call(f.Protect(echo, v.service), "PUT", "/doc", "<a/>")
			if v.before != nil {
				v.before(c)
			}
			c.sign()
			if v.after != nil {
				v.after(c)
			}
			w := c.serve(c.request())
			expect(t, w, v.status, v.reason)
			assert.Empty(t, w.Header().Get("Authentication-Info"))
			assert.NotContains(t, w.Header().Get("WWW-Authenticate"), "stale")
		})
	}
	assert.Contains(t, f.log.String(), wrongKey)
	assert.Contains(t, f.log.String(), `username="`+btid)
	assert.NotContains(t, f.log.String(), digestKey)
}

func TestAbsoluteURI(t *testing.T) {
	f := start(t, options{})
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "http://"+name+":80/a?b", "")
	expect(t, c.send(), 200, impi)
	c.URI = "http://" + name + "/a?b"
	expect(t, c.next(), 200, impi)
}

func TestKeyEndsAtItsExpiry(t *testing.T) {
	f := start(t, options{}) // whose BSF goes on handing the key out
	f.wait(time.Hour - time.Second)
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
	expect(t, c.send(), 200, impi)
	f.wait(time.Second)
	w := c.next()
	expect(t, w, 401, "bootstrap again")
	assert.False(t, challengeOf(t, w).Stale)
	_, _, err := f.Lookup(t.Context(), btid, naf.Service{})
	require.ErrorIs(t, err, naf.ErrUnknownBTID)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestKeyThatEndsWhileTheBodyArrives(t *testing.T) {
	f := start(t, options{})
	f.wait(time.Hour - time.Second)
	c := f.call(f.Protect(echo, naf.Service{}), "PUT", "/", "")
	c.sign()
	r := c.request()
	r.Body = io.NopCloser(readerFunc(func([]byte) (int, error) { f.wait(time.Second); return 0, io.EOF }))
	expect(t, c.serve(r), 401, "bootstrap again")
}

func TestNonceCounts(t *testing.T) {
	f := start(t, options{})
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
	for _, step := range []struct {
		count uint32
		good  bool
	}{{2, true}, {2, false}, {1, true}, {1, false}, {70, true}, {7, true}, {6, false}, {2, false}, {1<<32 - 1, true}, {70, false}} {
		c.NC = digest.NC(step.count)
		if w := c.send(); step.good {
			expect(t, w, 200, impi)
		} else {
			assert.True(t, challengeOf(t, w).Stale, step.count)
		}
	}
}

func TestOneOfManyCopiesGetsIn(t *testing.T) {
	f := start(t, options{})
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
	c.sign()
	statuses := make([]int, 50)
	var group sync.WaitGroup
	for i := range statuses {
		group.Go(func() { statuses[i] = c.serve(c.request()).Code })
	}
	group.Wait()
	assert.Equal(t, 1, strings.Count(fmt.Sprint(statuses), "200"))
	assert.EqualValues(t, 1, f.asked.Load(), "they share one exchange on Zn")
}

func TestStaleNonces(t *testing.T) {
	f := start(t, options{})
	handler := f.Protect(echo, naf.Service{})
	old, foreign, wrong := f.call(handler, "GET", "/", ""), f.call(handler, "GET", "/", ""), f.call(handler, "GET", "/", "")
	foreign.Nonce = f.call(start(t, options{}).Protect(echo, naf.Service{}), "GET", "/", "").Nonce
	assert.True(t, challengeOf(t, foreign.send()).Stale, "as after a restart")
	f.wait(5 * time.Minute)
	assert.True(t, challengeOf(t, old.send()).Stale)
	wrong.password = "wrong"
	assert.False(t, challengeOf(t, wrong.send()).Stale, "stale says that the key was right")
}

func TestStateIsBoundedAndFreed(t *testing.T) {
	f := start(t, options{config: naf.Config{CacheSize: 10}})
	handler := f.Protect(echo, naf.Service{})
	var calls []*call
	for i := range 50 {
		c := f.call(handler, "GET", "/", "")
		c.Username = fmt.Sprint(i, btid)
		expect(t, c.send(), 200, impi)
		calls = append(calls, c)
	}
	for _, c := range calls {
		assert.True(t, challengeOf(t, c.send()).Stale, "forgetting a nonce must not allow its replay")
	}
	cached := func(keys, nonces int) func() bool {
		return func() bool { k, n := f.Cached(); return k == keys && n == nonces }
	}
	require.True(t, cached(10, 10)())
	f.wait(5 * time.Minute)
	testenv.Eventually(t, "the nonces are freed", cached(10, 0))
	f.wait(time.Hour)
	testenv.Eventually(t, "the keys are freed", cached(0, 0))
}

func TestKeyChoice(t *testing.T) {
	const joined = meRealm + ";" + uiccRealm
	for _, v := range []struct {
		service, subscriber gba.KeyChoice
		offered             string
		me, uicc            int
	}{
		{gba.KeyChoiceAny, gba.KeyChoiceAny, meRealm, 200, 200},
		{gba.KeyChoiceBoth, gba.KeyChoiceBoth, meRealm, 200, 200},
		{gba.KeyChoiceBoth, gba.KeyChoiceME, meRealm, 200, 403},
		{gba.KeyChoiceAny, gba.KeyChoiceUICC, meRealm, 403, 200},
		{gba.KeyChoiceME, gba.KeyChoiceAny, meRealm, 200, 401},
		{gba.KeyChoiceUICC, gba.KeyChoiceAny, uiccRealm, 401, 200},
		{gba.KeyChoiceUICC, gba.KeyChoiceME, uiccRealm, 401, 403},
	} {
		t.Run(fmt.Sprint(v.service, " ", v.subscriber), func(t *testing.T) {
			f := start(t, options{settings: []gba.USS{{ID: "2", KeyChoice: v.subscriber}}})
			service := naf.Service{IDs: []string{"2"}, Keys: v.service}
			c := f.call(f.Protect(echo, service), "GET", "/", "")
			assert.Equal(t, v.offered, c.Realm)
			for _, try := range []struct {
				realm, password string
				status          int
			}{{meRealm, digestKey, v.me}, {joined, digestKey, v.me}, {uiccRealm, internalKey(), v.uicc}, {joined, internalKey(), v.uicc}} {
				c.Realm, c.password = try.realm, try.password
				w := c.next()
				require.Equal(t, try.status, w.Code, try.realm)
				assert.Equal(t, try.status != 401, c.proof(w) == nil)
				assert.Equal(t, try.status == 200 && try.password != digestKey, strings.Contains(w.Body.String(), "uicc=true"))
			}

			caller, key, err := f.Lookup(t.Context(), btid, service)
			switch {
			case v.me == 200:
				assert.Equal(t, digestKey, key.Password())
			case v.uicc == 200:
				assert.Equal(t, internalKey(), key.Password())
				assert.True(t, caller.UICC)
			default:
				assert.ErrorIs(t, err, naf.ErrNotAuthorized)
			}
		})
	}
}

func TestCardApplicationIsOfferedItsRealm(t *testing.T) {
	f := start(t, options{alter: func(a *zn.Answer) error { a.UICCKey = nil; return nil }})
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
	c.header.Set("User-Agent", "applet;3gpp-gba-uicc")
	assert.Equal(t, uiccRealm, challengeOf(t, c.serve(c.request())).Realm)
	c.Realm, c.password = uiccRealm, gba.Key{}.Password()
	expect(t, c.send(), 401, "the bootstrap was not GBA_U")
}

func TestEachToleranceAllowsOnlyItsFault(t *testing.T) {
	faults := []struct {
		tolerance naf.Tolerance
		reason    string
		commit    func(*call)
	}{
		{naf.Tolerance{FixedCipherSuite: true}, "whatever the connection", func(c *call) { c.password = suite002FKey; c.sign() }},
		{naf.Tolerance{ExternalKeyAsUICC: true}, "Ks_ext_NAF under the realm", func(c *call) { c.Realm = uiccRealm; c.sign() }},
		{naf.Tolerance{MissingQuery: true}, "lacks the request's query", func(c *call) { c.URI = "/a"; c.sign() }},
		{naf.Tolerance{BodyOnlyOnPUT: true}, "leaves out the request's body", func(c *call) { c.sign(); c.body = "body" }},
	}
	for _, allowed := range faults {
		f := start(t, options{config: naf.Config{Tolerate: allowed.tolerance}})
		for _, fault := range faults {
			c := f.call(f.Protect(echo, naf.Service{}), "POST", "/a?b", "")
			fault.commit(c)
			if w := c.serve(c.request()); fault.tolerance == allowed.tolerance {
				expect(t, w, 200, "uicc=false "+c.body)
				require.NoError(t, c.proof(w))
			} else {
				assert.Contains(t, w.Body.String(), fault.reason)
			}

			c = f.call(f.Protect(echo, naf.Service{Protocol: gba.ProtocolCertificates}), "POST", "/a?b", "")
			c.password = certificatesKey
			fault.commit(c)
			assert.Contains(t, c.serve(c.request()).Body.String(), fault.reason, "the portal tolerates nothing")
		}
	}
}

func TestTolerancesKeepTheirBounds(t *testing.T) {
	f := start(t, options{
		config:   naf.Config{Tolerate: naf.Tolerance{ExternalKeyAsUICC: true, BodyOnlyOnPUT: true}},
		settings: []gba.USS{{ID: "2", KeyChoice: gba.KeyChoiceUICC}},
	})
	expect(t, f.call(f.Protect(echo, naf.Service{IDs: []string{"2"}, Keys: gba.KeyChoiceUICC}), "GET", "/", "").send(), 403, "key choice")
	c := f.call(f.Protect(echo, naf.Service{}), "PUT", "/", "")
	c.sign()
	c.body = "body"
	expect(t, c.serve(c.request()), 401, "body was changed")
}

func TestDraftDialect(t *testing.T) {
	f := start(t, options{config: naf.Config{Dialect: gba.Draft}})
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
	c.Username = base64.StdEncoding.EncodeToString([]byte(btid))
	expect(t, c.send(), 401, "does not fit")
	key, _ := keys(name)
	c.password = key.Password()
	expect(t, c.send(), 200, impi)
	c.Username = btid
	expect(t, c.next(), 401, "in base64")
}

func TestTroubleOnZnAsksForNoBootstrap(t *testing.T) {
	refusing := start(t, options{alter: func(*zn.Answer) error { return zn.ErrNameNotAuthorized }})
	expect(t, refusing.call(refusing.Protect(echo, naf.Service{}), "GET", "/", "").send(), 403, "policy")

	garbled := start(t, options{alter: func(a *zn.Answer) error { a.Settings = []byte("<ussList><uss"); return nil }})
	expect(t, garbled.call(garbled.Protect(echo, naf.Service{}), "GET", "/", "").send(), 503, "could not get a key")

	f := start(t, options{})
	c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
	expect(t, c.send(), 200, impi)
	require.NoError(t, f.bsf.Shutdown(t.Context()))
	expect(t, c.next(), 200, impi)
	c.Username = "new" + btid
	w := c.next()
	expect(t, w, 503, "could not get a key")
	assert.NotContains(t, w.Body.String(), "127.0.0.1")
}

func TestProofCoversWhatIsSent(t *testing.T) {
	var observed []string
	f := start(t, options{config: naf.Config{Observe: func(iface, result string, _ time.Duration) { observed = append(observed, iface+result) }}})
	for _, v := range []struct {
		method string
		status int
		sent   string
	}{{"GET", 404, "ab"}, {"HEAD", 200, ""}, {"GET", 204, ""}, {"GET", 304, ""}} {
		handler := f.Protect(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusEarlyHints)
			w.WriteHeader(v.status)
			fmt.Fprint(w, "a")
			assert.NoError(t, http.NewResponseController(w).Flush())
			fmt.Fprint(w, "b")
		}), naf.Service{})
		c := f.call(handler, v.method, "/", "")
		w := c.send()
		assert.Equal(t, v.status, w.Code)
		w.Body.Truncate(len(v.sent)) // as a real server does
		require.NoError(t, c.proof(w))
	}
	assert.Equal(t, []string{"ua401", "ua404", "ua401", "ua200"}, observed[:4])
}

func TestBodyLimit(t *testing.T) {
	f := start(t, options{config: naf.Config{MaxBody: 100}})
	twice := f.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("ETag", `"1"`)
		fmt.Fprint(w, string(body))
		fmt.Fprint(w, string(body))
	}), naf.Service{})
	expect(t, f.call(twice, "PUT", "/", strings.Repeat("a", 50)).send(), 200, strings.Repeat("a", 100))

	c := f.call(twice, "PUT", "/", strings.Repeat("a", 100))
	w := c.send()
	expect(t, w, 500, "limit of 100 bytes")
	require.NoError(t, c.proof(w))
	assert.Empty(t, w.Header().Get("ETag"))

	c.body += "a"
	expect(t, c.next(), 413, "limit of 100 bytes")
	chunked := c.request()
	chunked.ContentLength = -1
	expect(t, c.serve(chunked), 413, "limit of 100 bytes")
	c.QOP = digest.Auth
	expect(t, c.next(), 200, c.body+c.body)
}

func TestBadConfig(t *testing.T) {
	bsf := []string{"127.0.0.1:1"}
	for want, config := range map[string]naf.Config{
		"address of a BSF": {}, "without scheme or port": {BSF: bsf, Name: "naf.example:8081"}, "negative": {BSF: bsf, MaxBody: -1},
	} {
		_, err := naf.New(config)
		assert.ErrorContains(t, err, want)
	}
}

// FuzzAuthorization holds that no header gets in, or fails the NAF, without the key.
func FuzzAuthorization(f *testing.F) {
	fx := start(f, options{config: naf.Config{Tolerate: naf.Tolerance{FixedCipherSuite: true, ExternalKeyAsUICC: true, MissingQuery: true}}})
	c := fx.call(fx.Protect(echo, naf.Service{}), "GET", "/", "")
	c.password = "wrong"
	c.sign()
	f.Add(c.String())
	f.Fuzz(func(t *testing.T, header string) {
		r := c.request()
		r.Header.Set("Authorization", header)
		require.Contains(t, []int{400, 401}, c.serve(r).Code)
	})
}

// BenchmarkProtect compares a handler with and without Protect. Both include the signing of the request.
func BenchmarkProtect(b *testing.B) {
	f := start(b, options{})
	for title, handler := range map[string]http.Handler{"baseline": echo, "gbau": f.Protect(echo, naf.Service{})} {
		b.Run(title, func(b *testing.B) {
			c := f.call(f.Protect(echo, naf.Service{}), "GET", "/", "")
			c.handler = handler
			for b.Loop() {
				if w := c.next(); w.Code != 200 {
					b.Fatal(w.Body)
				}
			}
		})
	}
}
