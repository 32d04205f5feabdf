package ue_test

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/ue"
)

const (
	bsfName  = "bsf.example.org"
	nafID    = gba.NAFID("naf.example.org\x01\x00\x00\x00\x02")
	lifetime = "2035-01-01T00:00:00Z"

	// The starts of commands, for a testenv.Bent.
	bootstrapAPDU  = "0088008423DD"
	derivationAPDU = "0088008448DE14"
	verifyAPDU     = "0020000108"
)

// scriptedBSF speaks Ub by hand, with none of our HTTP or Digest code. Its fields bend it.
type scriptedBSF struct {
	keys aka.Keys
	sqn  aka.SQN // of the next challenge
	rand aka.RAND

	gbaME, ignoresAUTS, sess bool
	server                   string // the Server header
	refusals                 int    // right responses still to refuse
	// challenge, info and body are templates of WWW-Authenticate, Authentication-Info and the 200's body.
	challenge, info, body string
	// edit has the last word on each response.
	edit func(w *httptest.ResponseRecorder)

	vector   aka.Vector
	nonce    string
	tmpi     string
	requests []*http.Request
}

var digestParameter = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([^,]*))`)

func parametersOf(r *http.Request) map[string]string {
	p := map[string]string{}
	for _, m := range digestParameter.FindAllStringSubmatch(r.Header.Get("Authorization"), -1) {
		p[m[1]] = m[2] + m[3]
	}
	return p
}

func md5Hex(parts ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
}

func (b *scriptedBSF) sum(p map[string]string, password []byte, method, body string) string {
	ha1, ha2 := md5Hex(p["username"], p["realm"], string(password)), md5Hex(method, p["uri"])
	if b.sess {
		ha1 = md5Hex(ha1, b.nonce, p["cnonce"])
	}
	if p["qop"] == "auth-int" {
		ha2 = md5Hex(method, p["uri"], md5Hex(body))
	}
	return md5Hex(ha1, b.nonce, p["nc"], p["cnonce"], p["qop"], ha2)
}

func (b *scriptedBSF) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	b.ServeHTTP(w, r)
	if b.edit != nil {
		b.edit(w)
	}
	return &http.Response{StatusCode: w.Code, Header: w.Header(), Body: w.Result().Body, ContentLength: -1}, nil
}

func (b *scriptedBSF) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	b.requests = append(b.requests, r)
	w.Header().Set("Server", b.server)
	p, res := parametersOf(r), b.vector.XRES.Bytes()
	if !b.gbaME && len(res) > 0 {
		res[len(res)-1] ^= 1
	}
	switch {
	case strings.Contains(p["username"], "@tmpi.") && p["username"] != b.tmpi:
		http.Error(w, "who is that", http.StatusForbidden)
	case p["auts"] != "" && p["response"] == b.sum(p, nil, r.Method, ""):
		auts, _ := base64.StdEncoding.DecodeString(p["auts"])
		if sqn, err := b.keys.Engine().VerifyAUTS(b.vector.RAND, aka.AUTS(auts)); err == nil && !b.ignoresAUTS {
			b.sqn = sqn + 32
		}
		b.sendChallenge(w)
	case p["response"] != b.sum(p, res, r.Method, ""):
		b.sendChallenge(w)
	case b.refusals > 0:
		b.refusals--
		b.sendChallenge(w)
	default:
		b.tmpi = gba.TMPI(b.key(gba.Published.NAFID(bsfName, gba.ProtocolTMPI)))
		body := strings.NewReplacer("BTID", string(b.btid()), "LIFETIME", lifetime).Replace(cmp.Or(b.body,
			`<BootstrappingInfo xmlns="uri:3gpp-gba"><btid>BTID</btid><lifetime>LIFETIME</lifetime></BootstrappingInfo>`))
		w.Header().Set("Authentication-Info", strings.NewReplacer("QOP", p["qop"], "RSPAUTH", b.sum(p, res, "", body), "CNONCE", p["cnonce"]).
			Replace(cmp.Or(b.info, `qop=QOP, rspauth="RSPAUTH", cnonce="CNONCE", nc=00000001`)))
		w.Header().Set("Expires", "Mon, 01 Jan 2035 00:00:00 GMT")
		fmt.Fprint(w, body)
	}
}

func (b *scriptedBSF) sendChallenge(w http.ResponseWriter) {
	b.vector = b.keys.Engine().Vector(b.rand, b.sqn, aka.AMF{0xB9, 0xB9})
	b.rand[0]++
	b.sqn += 32
	autn := b.vector.AUTN
	if !b.gbaME {
		autn = gba.MaskSHA1.Apply(autn, b.vector.IK)
	}
	b.nonce = base64.StdEncoding.EncodeToString(slices.Concat(b.vector.RAND[:], autn[:], []byte("server data")))
	template := cmp.Or(b.challenge, `Digest realm="`+bsfName+`", nonce="NONCE", algorithm=AKAv1-MD5, qop="auth-int", opaque="5ccc"`)
	for line := range strings.SplitSeq(template, "\n") {
		w.Header().Add("WWW-Authenticate", strings.ReplaceAll(line, "NONCE", b.nonce))
	}
	w.WriteHeader(http.StatusUnauthorized)
}

func (b *scriptedBSF) btid() gba.BTID {
	return gba.BTID(base64.StdEncoding.EncodeToString(b.vector.RAND[:]) + "@" + bsfName)
}

// key is the network's side of a NAF's key.
func (b *scriptedBSF) key(naf gba.NAFID) gba.Key {
	return gba.NewKs(b.vector.CK, b.vector.IK).NAFKey(b.vector.RAND, testenv.IMPI, naf)
}

func (b *scriptedBSF) usernames() (names []string) {
	for _, r := range b.requests {
		names = append(names, parametersOf(r)["username"])
	}
	return slices.Compact(names)
}

// scene is a card and a BSF that agree, until a test bends one of them.
type scene struct {
	t    *testing.T
	bsf  *scriptedBSF
	card *card.Card
	slot *testenv.Bent
	now  time.Time
}

func newScene(t *testing.T, sim card.Config) *scene {
	sim.IMSI = cmp.Or(sim.IMSI, testenv.IMSI)
	if sim.Keys.IsZero() {
		sim.Keys = testenv.Keys()
	}
	c, err := card.New(sim)
	require.NoError(t, err)
	bsf := &scriptedBSF{keys: sim.Keys, sqn: sim.SQN + 32, gbaME: sim.NoGBA}
	return &scene{t, bsf, c, testenv.Bend(c), time.Date(2034, 1, 1, 0, 0, 0, 0, time.UTC)}
}

// phone returns a new UE whose requests never leave the process.
func (s *scene) phone(config ue.Config) *ue.UE {
	if config.Time = func() time.Time { return s.now }; config.Transport == nil {
		config.Transport = s.bsf
	}
	phone, err := ue.New(s.slot, config)
	require.NoError(s.t, err)
	return phone
}

// succeeds bootstraps, and checks that both sides then hold the same key.
func (s *scene) succeeds(phone *ue.UE) ue.Bootstrap {
	s.t.Helper()
	result, err := phone.Bootstrap(s.t.Context())
	require.NoError(s.t, err)
	key, err := phone.Derive(s.t.Context(), nafID)
	require.NoError(s.t, err)
	require.True(s.t, s.bsf.key(nafID) == key.Key, "the keys differ")
	require.Equal(s.t, result.BTID, key.BTID)
	return result
}

// fails bootstraps, and checks that this leaves no key to use.
func (s *scene) fails(phone *ue.UE) error {
	s.t.Helper()
	_, failure := phone.Bootstrap(s.t.Context())
	require.Error(s.t, failure)
	_, err := phone.Derive(s.t.Context(), nafID)
	require.Error(s.t, err)
	return failure
}
