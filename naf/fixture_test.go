package naf_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/zn"
	"example.com/gbau/naf"
)

// The bootstrap of kdf-and-digest.json, with the keys that another implementation derived from it.
const (
	name            = "naf.test.example"
	impi            = "001010000000001@ims.mnc001.mcc001.3gppnetwork.org"
	btid            = "I1U8vpY3qJ0hiuZNrke/NQ==@bsf.test.example"
	digestKey       = "Gb5nneUT7Yg5eo+NZjUpCBQx8J7QYISK22VhAhqXVEM="
	certificatesKey = "T/KI9MlaPygLiswbDiZkzkRvsRejKwxrXSfIrgIEJho="
	suite002FKey    = "mRET3L9coeBfuFmQ2ISu8ianXsIo9Z3M34unSBQP2qA="
	suiteC02FKey    = "hMQX+x6j9+hJlMjSk+3Fs9aTdkgOj0T2FprhcRoB5S8="

	meRealm   = "3GPP-bootstrapping@" + name
	uiccRealm = "3GPP-bootstrapping-uicc@" + name
)

var (
	epoch  = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	expiry = epoch.Add(time.Hour)
)

func keys(id gba.NAFID) (external, internal gba.Key) {
	ks := gba.Ks(testenv.Hex("b40ba9a3c58b2a05bbf0d987b21bf8cbf769bcd751044604127672711c6d3441"))
	return ks.NAFKeys(aka.RAND(testenv.Hex("23553cbe9637a89d218ae64dae47bf35")), impi, id)
}

func internalKey() string {
	_, key := keys(gba.Published.NAFID(name, gba.ProtocolDigest))
	return key.Password()
}

// A fixture is a NAF with a clock of its own, before a BSF that has one Ks for every B-TID in its domain.
type fixture struct {
	*naf.NAF
	t       testing.TB
	dialect gba.Dialect
	elapsed atomic.Int64
	asked   atomic.Int64
	bsf     *diameter.Server
	log     testenv.Buffer
}

type options struct {
	config   naf.Config
	settings []gba.USS
	alter    func(*zn.Answer) error
}

func start(t testing.TB, o options) *fixture {
	f := &fixture{t: t, dialect: o.config.Dialect}
	f.bsf = zn.NewServer(diameter.ServerConfig{}, f.dialect, func(_ context.Context, r *zn.Request) (*zn.Answer, error) {
		f.asked.Add(1)
		if !strings.HasSuffix(string(r.BTID), "@bsf.test.example") {
			return nil, zn.ErrUnknownBTID
		}
		external, internal := keys(r.NAFID)
		answer := &zn.Answer{IMPI: impi, Key: external, Expiry: expiry}
		if r.GBAU {
			answer.UICCKey = &internal
		}
		wanted := slices.DeleteFunc(slices.Clone(o.settings), func(s gba.USS) bool { return !slices.Contains(r.Services, s.ID) })
		if len(wanted) > 0 {
			answer.Settings = gba.USSListXML(wanted)
		}
		if o.alter != nil {
			return answer, o.alter(answer)
		}
		return answer, nil
	})
	listener := testenv.Listen(t)
	go func() { _ = f.bsf.Serve(listener) }()
	t.Cleanup(func() { _ = f.bsf.Shutdown(context.Background()) })

	o.config.Name, o.config.BSF = name, []string{listener.Addr().String()}
	o.config.Time = func() time.Time { return epoch.Add(time.Duration(f.elapsed.Load())) }
	o.config.Logger = slog.New(slog.NewTextHandler(&f.log, nil))
	var err error
	f.NAF, err = naf.New(o.config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.Close() })
	testenv.Eventually(t, "Zn is up", func() bool { return f.Health(t.Context()) == nil })
	return f
}

func (f *fixture) wait(d time.Duration) { f.elapsed.Add(int64(d)) }

// echo answers with the caller and the request's body.
var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	caller, _ := naf.CallerFrom(r.Context())
	body, _ := io.ReadAll(r.Body)
	fmt.Fprintf(w, "%s uicc=%t %s", caller.IMPI, caller.UICC, body)
})

// A call is a request that a test can bend before or after it is signed.
type call struct {
	digest.Credentials
	handler                        http.Handler
	method, target, body, password string
	header                         http.Header
}

// call gets a challenge from handler, and returns the right answer to it.
func (f *fixture) call(handler http.Handler, method, target, body string) *call {
	c := &call{handler: handler, method: method, target: target, body: body, password: digestKey, header: http.Header{}}
	challenge := challengeOf(f.t, c.serve(c.request()))
	var err error
	c.Credentials, err = challenge.Answer(ua.Username(btid, f.dialect), c.request().URL.RequestURI(), "0a1b2c3d", 1)
	require.NoError(f.t, err)
	return c
}

func (c *call) request() *http.Request {
	r := httptest.NewRequest(c.method, c.target, strings.NewReader(c.body))
	r.Header = c.header.Clone()
	return r
}

func (c *call) serve(r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	c.handler.ServeHTTP(w, r)
	return w
}

func (c *call) sign() {
	c.Sign([]byte(c.password), c.method, []byte(c.body))
	c.header.Set("Authorization", c.String())
}

func (c *call) send() *httptest.ResponseRecorder {
	c.sign()
	return c.serve(c.request())
}

// next sends the call with the following nonce count.
func (c *call) next() *httptest.ResponseRecorder {
	c.NC = digest.NC(c.Count() + 1)
	return c.send()
}

// proof checks a response's Authentication-Info.
func (c *call) proof(w *httptest.ResponseRecorder) error {
	info, err := digest.ParseInfo(strings.Join(w.Result().Header.Values("Authentication-Info"), ","))
	if err != nil {
		return err
	}
	return c.VerifyInfo(info, []byte(c.password), w.Body.Bytes())
}

func challengeOf(t testing.TB, w *httptest.ResponseRecorder) digest.Challenge {
	t.Helper()
	require.Equal(t, http.StatusUnauthorized, w.Code, w.Body.String())
	challenge, err := digest.ParseChallenge(w.Header().Get("WWW-Authenticate"))
	require.NoError(t, err)
	return challenge
}

func expect(t testing.TB, w *httptest.ResponseRecorder, status int, body string) {
	t.Helper()
	require.Equal(t, status, w.Code, w.Body.String())
	require.Contains(t, w.Body.String(), body)
}
