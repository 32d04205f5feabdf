package ue_test

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
	"example.com/gbau/naf"
	"example.com/gbau/ue"
)

type uaRoundTripper func(*http.Request) (*http.Response, error)

func (f uaRoundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// uaSlot is a reader whose card can be changed.
type uaSlot struct {
	*card.Card
	changed bool
}

func (s *uaSlot) Transmit(command []byte) ([]byte, error) {
	if s.changed {
		s.changed = false
		return nil, apdu.ErrRemoved
	}
	return s.Card.Transmit(command)
}

// A uaWorld is a UE and a lab on one clock. It counts bootstraps and the requests on Ua.
type uaWorld struct {
	*lab.Lab
	t                             *testing.T
	slot                          *uaSlot
	phone                         *ue.UE
	base                          *http.Transport
	bootstraps, requests, elapsed atomic.Int64
}

const uaOtherIMSI = "001010000000002"

func newUaWorld(t *testing.T, config lab.Config, sim card.Config) *uaWorld {
	w := &uaWorld{t: t, slot: &uaSlot{}, base: &http.Transport{MaxIdleConnsPerHost: 100}}
	now := func() time.Time { return time.Now().Add(time.Duration(w.elapsed.Load())) }
	subscriber := hss.NewSubscriber(testenv.IMSI, testenv.Keys())
	if sim.NoGBA {
		subscriber.Mode = gba.ModeME
	}
	config.Subscribers = []hss.Subscriber{subscriber, hss.NewSubscriber(uaOtherIMSI, testenv.Keys())}
	config.BSF.Time, config.NAF.Time = now, now
	var err error
	w.Lab, err = lab.Start(config)
	require.NoError(t, err)
	t.Cleanup(func() {
		w.base.CloseIdleConnections()
		assert.NoError(t, w.Close())
	})

	sim.IMSI, sim.Keys = testenv.IMSI, testenv.Keys()
	w.slot.Card, err = card.New(sim)
	require.NoError(t, err)
	w.phone, err = ue.New(w.slot, ue.Config{
		BSF: w.UbURL, Time: now, Dialect: config.Dialect, PIN: sim.PIN,
		Transport: uaRoundTripper(func(r *http.Request) (*http.Response, error) {
			response, err := w.base.RoundTrip(r)
			if err == nil && response.StatusCode == http.StatusOK {
				w.bootstraps.Add(1)
			}
			return response, err
		}),
	})
	require.NoError(t, err)
	return w
}

func (w *uaWorld) client(transport *ue.Transport) *http.Client {
	transport.UE = w.phone
	if transport.Base == nil {
		transport.Base = uaRoundTripper(func(r *http.Request) (*http.Response, error) {
			w.requests.Add(1)
			return w.base.RoundTrip(r)
		})
	}
	return &http.Client{Transport: transport}
}

// serve starts a server of the test's own, and returns its URL by the name localhost.
func (w *uaWorld) serve(handler http.Handler) string {
	server := httptest.NewServer(handler)
	w.t.Cleanup(server.Close)
	return strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
}

type uaReply struct {
	ue.Login
	status int
	body   string
}

func uaSend(client *http.Client, method, url string, body io.Reader) (uaReply, error) {
	request, err := http.NewRequest(method, url, body)
	if err != nil {
		return uaReply{}, err
	}
	response, err := client.Do(request)
	if err != nil {
		return uaReply{}, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	login, _ := ue.LoginOf(response)
	return uaReply{login, response.StatusCode, string(content)}, err
}

func (w *uaWorld) get(client *http.Client, url string) uaReply {
	w.t.Helper()
	reply, err := uaSend(client, "GET", url, nil)
	require.NoError(w.t, err)
	return reply
}

// whoAmI logs in at a NAF that answers with the caller.
func (w *uaWorld) whoAmI(client *http.Client, url string) (caller naf.Caller) {
	w.t.Helper()
	reply := w.get(client, url)
	require.Equal(w.t, 200, reply.status, reply.body)
	require.True(w.t, reply.Verified)
	require.NoError(w.t, json.Unmarshal([]byte(reply.body), &caller))
	require.Equal(w.t, caller.BTID, reply.BTID)
	return caller
}

func (w *uaWorld) hundred(client *http.Client, url string) {
	var group sync.WaitGroup
	for range 100 {
		group.Go(func() {
			reply, err := uaSend(client, "GET", url, nil)
			assert.NoError(w.t, err)
			assert.Equal(w.t, 200, reply.status, reply.body)
			assert.True(w.t, reply.Verified)
		})
	}
	group.Wait()
}

func TestUaHundredRequestsCauseOneBootstrap(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	client := w.client(&ue.Transport{})
	for range 3 { // the later rounds share one nonce
		w.hundred(client, w.UaURL)
		assert.EqualValues(t, 1, w.bootstraps.Load())
	}
}

func TestUaHundredRefusalsCauseOneMore(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	old, err := w.phone.Bootstrap(t.Context())
	require.NoError(t, err)
	protected := w.NAF.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{})
	w.hundred(w.client(&ue.Transport{}), w.serve(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.Header.Get("Authorization"), string(old.BTID)) {
			r.Header.Del("Authorization")
		}
		protected.ServeHTTP(rw, r)
	})))
	assert.EqualValues(t, 2, w.bootstraps.Load())
}

func TestUaReusesNonceAndKeyUntilTheyEnd(t *testing.T) {
	for name, sim := range map[string]card.Config{"GBA_U": {}, "GBA_ME": {NoGBA: true}} {
		t.Run(name, func(t *testing.T) {
			w := newUaWorld(t, lab.Config{}, sim)
			client := w.client(&ue.Transport{})
			first := w.whoAmI(client, w.UaURL)
			assert.Equal(t, testenv.IMPI, first.IMPI)
			assert.Equal(t, first, w.whoAmI(client, w.UaURL))
			assert.EqualValues(t, 3, w.requests.Load(), "the second request is not challenged")

			w.elapsed.Store(int64(6 * time.Minute))
			assert.Equal(t, first, w.whoAmI(client, w.UaURL), "a stale nonce needs no bootstrap")
			w.elapsed.Store(int64(time.Until(first.Expiry) + time.Second))
			assert.NotEqual(t, first.BTID, w.whoAmI(client, w.UaURL).BTID)
			assert.EqualValues(t, 2, w.bootstraps.Load())
		})
	}
}

func TestUaForgetsKeysWithTheCard(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	client := w.client(&ue.Transport{})
	assert.Equal(t, testenv.IMPI, w.whoAmI(client, w.UaURL).IMPI)
	other, err := card.New(card.Config{IMSI: uaOtherIMSI, Keys: testenv.Keys()})
	require.NoError(t, err)
	w.slot.Card, w.slot.changed = other, true
	assert.Contains(t, w.whoAmI(client, w.UaURL).IMPI, uaOtherIMSI)

	require.NoError(t, other.Close())
	_, err = uaSend(client, "GET", w.UaURL, nil)
	require.ErrorIs(t, err, apdu.ErrUnavailable)
}

func TestUaRenegotiatesOnlyOnce(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	reply := w.get(w.client(&ue.Transport{Protocol: gba.ProtocolCertificates}), w.UaURL)
	assert.Equal(t, 401, reply.status)
	assert.Contains(t, reply.body, "does not fit the key")
	assert.False(t, reply.Verified)
	assert.EqualValues(t, 2, w.bootstraps.Load())
	assert.EqualValues(t, 3, w.requests.Load())
}

func TestUaRealmMustNameTheHost(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	_, err := uaSend(w.client(&ue.Transport{}), "GET", strings.Replace(w.UaURL, "localhost", "127.0.0.1", 1), nil)
	require.ErrorIs(t, err, ue.ErrWrongRealm)
	assert.Zero(t, w.bootstraps.Load())
	w.whoAmI(w.client(&ue.Transport{}), strings.Replace(w.UaURL, "localhost", "LOCALHOST", 1))
}

func TestUaRedirects(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	elsewhere := strings.Replace(w.serve(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		assert.Empty(t, r.Header.Get("Authorization"))
		if r.URL.Path == "/back" {
			http.Redirect(rw, r, w.UaURL, http.StatusTemporaryRedirect)
			return
		}
		rw.Header().Set("WWW-Authenticate", `Digest realm="3GPP-bootstrapping@127.0.0.1", nonce="n", qop="auth"`)
		rw.WriteHeader(http.StatusUnauthorized)
	})), "localhost", "127.0.0.1", 1)
	redirector := w.serve(w.NAF.Protect(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		http.Redirect(rw, r, r.URL.Query().Get("to"), http.StatusFound)
	}), naf.Service{}))

	client := w.client(&ue.Transport{})
	w.whoAmI(client, redirector+"/?to="+w.UaURL)
	for _, to := range []string{elsewhere, elsewhere + "/back"} {
		reply := w.get(client, redirector+"/?to="+to)
		assert.Equal(t, 401, reply.status)
		assert.Zero(t, reply.Login)
	}
}

func TestUaPublicPathBesideProtectedOne(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	mux := http.NewServeMux()
	mux.Handle("/private", w.NAF.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{}))
	mux.Handle("/strict", w.NAF.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{RequireIntegrity: true}))
	mux.HandleFunc("/public", func(rw http.ResponseWriter, r *http.Request) { fmt.Fprint(rw, r.Header.Get("Authorization")) })
	url, client := w.serve(mux), w.client(&ue.Transport{Stream: true})
	for range 2 {
		w.whoAmI(client, url+"/private")
		w.whoAmI(client, url+"/strict")
		assert.Equal(t, uaReply{status: 200}, w.get(client, url+"/public"))
	}
	assert.EqualValues(t, 1, w.bootstraps.Load(), "another qop is no call to bootstrap")
}

func TestUaKeyFollowsEachConnectionsCipherSuite(t *testing.T) {
	authority := testenv.NewAuthority(t)
	certificates := []tls.Certificate{authority.Issue(t, "localhost")}
	suites := []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384}
	var handshakes atomic.Int64
	w := newUaWorld(t, lab.Config{UaTLS: &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		next := handshakes.Add(1) % 2
		return &tls.Config{Certificates: certificates, MaxVersion: tls.VersionTLS12, CipherSuites: suites[next : next+1]}, nil
	}}}, card.Config{})
	w.base.TLSClientConfig = &tls.Config{RootCAs: authority.Pool}
	current := func() gba.NAFID {
		return gba.Published.NAFID("localhost", gba.ProtocolTLS(suites[handshakes.Load()%2]))
	}

	// No two requests in a row have the same suite, so the last response never tells the next key.
	w.base.DisableKeepAlives = true
	client := w.client(&ue.Transport{})
	for range 3 {
		reply := w.get(client, w.UaURL)
		assert.True(t, reply.Verified, reply.body)
		assert.Equal(t, current(), reply.NAFID)
	}
	assert.EqualValues(t, 4, w.requests.Load())

	// A Base that copies requests hides the connection until the NAF has answered.
	w.base.DisableKeepAlives = false
	client = w.client(&ue.Transport{Base: uaRoundTripper(func(r *http.Request) (*http.Response, error) {
		return w.base.RoundTrip(r.Clone(r.Context()))
	})})
	for range 3 {
		reply := w.get(client, w.UaURL)
		assert.True(t, reply.Verified, reply.body)
		assert.Equal(t, current(), reply.NAFID)
		w.base.CloseIdleConnections()
	}
	assert.EqualValues(t, 1, w.bootstraps.Load())
}

func TestUaOverHTTP2(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	authority := testenv.NewAuthority(t)
	plain := w.serve(w.NAF.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{}))
	server := httptest.NewUnstartedServer(w.NAF.Protect(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		assert.Equal(t, 2, r.ProtoMajor)
		if r.URL.Path == "/down" {
			http.Redirect(rw, r, plain, http.StatusFound)
		}
	}), naf.Service{}))
	server.EnableHTTP2, server.TLS = true, &tls.Config{Certificates: []tls.Certificate{authority.Issue(t, "localhost")}}
	server.StartTLS()
	defer server.Close()
	w.base.ForceAttemptHTTP2, w.base.TLSClientConfig = true, &tls.Config{RootCAs: authority.Pool}
	url, client := strings.Replace(server.URL, "127.0.0.1", "localhost", 1), w.client(&ue.Transport{})
	w.get(client, url)
	w.hundred(client, url)
	assert.Equal(t, 401, w.get(client, url+"/down").status, "leaving TLS ends the login")
}

func TestUaApplicationOnTheCard(t *testing.T) {
	for _, dialect := range []gba.Dialect{gba.Published, gba.Draft} {
		sim := card.Config{PIN: "4321", GBANLRecords: 1}
		if dialect == gba.Draft {
			sim.Mask = gba.MaskDraft
		}
		w := newUaWorld(t, lab.Config{Dialect: dialect}, sim)
		application, terminal := w.client(&ue.Transport{Application: w.slot.Card}), w.client(&ue.Transport{})
		assert.True(t, w.whoAmI(application, w.UaURL).UICC)
		assert.False(t, w.whoAmI(terminal, w.UaURL).UICC)

		_, err := w.phone.Key(t.Context(), dialect.NAFID("other.example", gba.ProtocolDigest))
		require.NoError(t, err)
		assert.True(t, w.whoAmI(application, w.UaURL).UICC, "the key that lost its record is derived again")
		assert.EqualValues(t, 1, w.bootstraps.Load())

		only := func(keys gba.KeyChoice) string {
			return w.serve(w.NAF.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{Keys: keys}))
		}
		_, err = uaSend(terminal, "GET", only(gba.KeyChoiceUICC), nil)
		require.ErrorContains(t, err, "only an application on the card")
		_, err = uaSend(application, "GET", only(gba.KeyChoiceME), nil)
		require.ErrorContains(t, err, "does not take Ks_int_NAF")
	}

	w := newUaWorld(t, lab.Config{}, card.Config{NoGBA: true})
	_, err := uaSend(w.client(&ue.Transport{Application: w.slot.Card}), "GET", w.UaURL, nil)
	require.ErrorContains(t, err, "only GBA_U makes one")
}

func TestUaChangedResponseIsRefused(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	for _, application := range []ue.CardApplication{nil, w.slot.Card} {
		_, err := uaSend(w.client(&ue.Transport{
			Application: application, AllowUnverified: true,
			Base: uaRoundTripper(func(r *http.Request) (*http.Response, error) {
				response, err := w.base.RoundTrip(r)
				if err == nil {
					_ = response.Body.Close()
					response.Body = io.NopCloser(strings.NewReader("changed"))
				}
				return response, err
			}),
		}), "GET", w.UaURL, nil)
		require.ErrorIs(t, err, ue.ErrUnverified)
	}
}

func TestUaBodies(t *testing.T) {
	w := newUaWorld(t, lab.Config{}, card.Config{})
	twice := http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(rw, "%s%[1]s", body)
	})
	either, strict := w.serve(w.NAF.Protect(twice, naf.Service{})), w.serve(w.NAF.Protect(twice, naf.Service{RequireIntegrity: true}))
	patient := &http.Transport{ExpectContinueTimeout: testenv.Patience}
	defer patient.CloseIdleConnections()
	const limit = 1 << 20
	for _, v := range []struct {
		url               string
		size              int
		once              bool // the body cannot be read again
		stream, integrity bool
		problem           string
	}{
		{url: either, size: 0, once: true, integrity: true},
		{url: either, size: limit / 2, once: true, integrity: true},
		{url: either, size: limit/2 + 1, problem: "response's body is above the limit of 1048576"},
		{url: either, size: limit, stream: true},
		{url: either, size: limit + 1},
		{url: either, size: limit + 1, once: true, problem: "read only once"},
		{url: strict, size: limit + 1, problem: "request's body is above the limit of 1048576 bytes under auth-int"},
		{url: strict, size: 1, stream: true, integrity: true},
	} {
		for _, base := range []*http.Transport{w.base, patient} {
			content := strings.Repeat("x", v.size)
			var body io.Reader = strings.NewReader(content)
			if v.once {
				body = io.MultiReader(body)
			}
			reply, err := uaSend(w.client(&ue.Transport{Base: base, MaxBody: limit, Stream: v.stream}), "PUT", v.url, body)
			if v.problem != "" {
				require.ErrorContains(t, err, v.problem)
				continue
			}
			require.NoError(t, err, v)
			assert.True(t, reply.Verified && reply.body == content+content, v)
			assert.Equal(t, v.integrity, reply.Integrity, v)
		}
	}
	reply, err := uaSend(w.client(&ue.Transport{}), "HEAD", w.UaURL, nil)
	require.NoError(t, err)
	assert.True(t, reply.Verified)
}
