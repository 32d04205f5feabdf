package digest_test

import (
	"crypto/md5"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/digest"
)

func load[T any](t testing.TB, name string) (v T) {
	data, err := os.ReadFile("testdata/" + name)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &v))
	return v
}

type challengeSample struct {
	Name, Header string
	Parameters   map[string]string
}

func TestHeadersOfAnotherImplementation(t *testing.T) {
	vectors := testenv.Vectors[struct {
		Digest []struct {
			Name, Method, Body, Authorization, Response string
			Password                                    text.Hex `json:"password_hex"`
		}
	}](t, "kdf-and-digest.json").Digest
	require.Len(t, vectors, 4)
	for _, v := range vectors {
		c, err := digest.ParseCredentials(v.Authorization)
		require.NoError(t, err, v.Name)
		require.NoError(t, c.Check(), v.Name)
		assert.True(t, c.Verify(v.Password, v.Method, []byte(v.Body)), v.Name)
		assert.False(t, c.Verify(v.Password, v.Method, []byte(v.Body+" ")), v.Name)
		assert.False(t, c.Verify(append(v.Password, 0), v.Method, []byte(v.Body)), v.Name)
		c.Response = ""
		c.Sign(v.Password, v.Method, []byte(v.Body))
		assert.Equal(t, v.Response, c.Response, v.Name)
	}
}

func TestRESIsRawBytes(t *testing.T) {
	samples := load[struct {
		Username, Realm, Method, URI, CNonce string
		Cases                                []struct {
			Name, Nonce string
			Password    text.Hex `json:"password_hex"`
			Auth        string   `json:"response_auth"`
			AuthInt     string   `json:"response_auth_int"`
		}
	}](t, "digest-aka.json")
	require.Len(t, samples.Cases, 10)
	for _, s := range samples.Cases {
		for qop, want := range map[digest.QOP]string{digest.Auth: s.Auth, digest.AuthInt: s.AuthInt} {
			challenge := digest.Challenge{Realm: samples.Realm, Nonce: s.Nonce, QOP: qop, Algorithm: digest.AKAv1MD5}
			c, err := challenge.Answer(samples.Username, samples.URI, samples.CNonce, 1)
			require.NoError(t, err)
			c.Sign(s.Password, samples.Method, nil)
			assert.Equal(t, want, c.Response, "%s, %s", s.Name, qop)
		}
	}
}

// mufasa is the example of RFC 7616.
func mufasa(algorithm digest.Algorithm, qop digest.QOP) digest.Credentials {
	return digest.Credentials{
		Username: "Mufasa", Realm: "http-auth@example.org", URI: "/dir/index.html", Algorithm: algorithm, QOP: qop,
		Nonce: "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", NC: "00000001", CNonce: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ",
	}
}

var circleOfLife = []byte("Circle of Life")

// The first two responses are the RFC's. The other values come from Python's hashlib.
func TestAlgorithms(t *testing.T) {
	for _, v := range []struct {
		algorithm         digest.Algorithm
		qop               digest.QOP
		response, rspauth string
	}{
		{"MD5", "auth", "8ca523f5e9506fed4657c9700eebdbec", "9b712497bc9f91499fbcca1dfc5f09a5"},
		{"SHA-256", "auth", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1", "86d3b25618d41854ca5039a5d7e53ff6355d5134a9b1fb088a78ac3c462195a0"},
		{"md5-SESS", "auth-int", "405d5c394afb9b00f992c923c8783837", "cca4f84d1696f561cb747d5f5741c0e2"},
		{"SHA-256-sess", "auth-int", "886683708c86fccefed23995b2e813119c98db34c4ec49f5f343f485b386fd8b", "9582e00af388bf9a16cb7e69f12664e4de600d4835ab5655588b6f77a4df8781"},
		{"", "", "7b2cc3b30e75b4777ea31027084363fd", "0ce41fdcf28d7cea59b4fc9db4714a38"},
	} {
		c := mufasa(v.algorithm, v.qop)
		c.Sign(circleOfLife, "GET", []byte("request"))
		assert.Equal(t, v.response, c.Response, "%s, %s", v.algorithm, v.qop)
		assert.Equal(t, v.rspauth, c.Info(circleOfLife, []byte("response")).RspAuth, "%s, %s", v.algorithm, v.qop)
		c.Response = strings.ToUpper(c.Response)
		assert.True(t, c.Verify(circleOfLife, "GET", []byte("request")))
	}
}

func TestUnknownAlgorithmNeverVerifies(t *testing.T) {
	c := mufasa("SHA-512-256", digest.Auth)
	c.Sign(circleOfLife, "GET", nil)
	assert.False(t, c.Verify(circleOfLife, "GET", nil))
}

func TestChallengesAsServersSendThem(t *testing.T) {
	for _, s := range load[[]challengeSample](t, "challenges.json") {
		params, err := digest.Params(s.Header)
		require.NoError(t, err, s.Name)
		got := map[string]string{}
		for _, p := range params {
			got[p.Name] = p.Value
		}
		assert.Equal(t, s.Parameters, got, s.Name)

		c, err := digest.ParseChallenge(s.Header)
		require.NoError(t, err, s.Name)
		assert.False(t, c.Stale)
		answer, err := c.Answer("user", "/", "c", 26)
		require.NoError(t, err, s.Name)
		assert.Equal(t, s.Parameters["realm"], answer.Realm)
		assert.Equal(t, s.Parameters["nonce"], answer.Nonce)
		assert.Equal(t, strings.Contains(s.Parameters["qop"], "auth-int"), answer.QOP == digest.AuthInt)
		assert.Contains(t, answer.String(), "nc=0000001a,")
		_, hasOpaque := s.Parameters["opaque"]
		assert.Equal(t, hasOpaque, strings.Contains(answer.String(), `opaque=""`), s.Name)
	}
}

func TestSeveralChallenges(t *testing.T) {
	challenges, err := digest.ParseChallenges([]string{
		`Negotiate YII=, Basic realm="Digest nonce=x, y", digest realm = "a\"b" nonce=bm9u/2U=, qop=auth, auth-int, Digest nonce="2",stale="TRUE"`,
		`Digest realm="broken`, `Bearer`, `Digest nonce=3`,
	})
	require.NoError(t, err)
	assert.Equal(t, []digest.Challenge{
		{Realm: `a"b`, Nonce: "bm9u/2U=", QOP: "auth, auth-int"}, {Nonce: "2", Stale: true}, {Nonce: "3"},
	}, challenges)

	_, err = digest.ParseChallenges([]string{`Basic realm="x"`, ""})
	require.ErrorIs(t, err, digest.ErrNotDigest)
	_, err = digest.ParseChallenges([]string{`Basic realm="x"`, `Digest realm="x"`})
	require.ErrorContains(t, err, "no nonce")
}

func TestMalformedCredentials(t *testing.T) {
	const start = `Digest username="u", nonce="n", response="r"`
	for header, want := range map[string]string{
		`Digest`:                                      "no username",
		`Digest username="u`:                          "no closing quote",
		`Digest username="u\`:                         "no closing quote",
		`Digest username="a", Username="b"`:           "username is given twice",
		"Digest username=\"a\nb\"":                    "control character",
		"Digest username=a\x00b":                      "control character",
		`Digest username="u", stray`:                  `"stray" is not a parameter`,
		`Digest username="u"`:                         "no nonce",
		`Digest username="u", nonce="n"`:              "no response",
		start:                                         "qop is",
		start + `, algorithm=MD4`:                     `"MD4" is not supported`,
		start + `, qop="auth,auth-int"`:               "qop is",
		start + `, qop=auth, nc=00000001`:             "no cnonce",
		start + `, qop=auth, cnonce=c, nc=00000000`:   "nc is",
		start + `, qop=auth, cnonce=c, nc=000000001`:  "nc is",
		start + strings.Repeat(" ", digest.MaxHeader): "the limit is 16384",
	} {
		c, err := digest.ParseCredentials(header)
		if err == nil {
			err = c.Check()
		}
		require.ErrorIs(t, err, digest.ErrMalformed, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestValuesCannotLeaveTheirQuotes(t *testing.T) {
	header := digest.Credentials{Username: "a\r\nX: y", Realm: `", auts="`, NC: `1, uri=x`}.String()
	c, err := digest.ParseCredentials(header)
	require.NoError(t, err)
	assert.Equal(t, digest.Credentials{Username: "a  X: y", Realm: `", auts="`, NC: `1, uri=x`}, c)
}

func TestVerifyInfoNamesTheFault(t *testing.T) {
	c, body := mufasa(digest.MD5, digest.AuthInt), []byte("body")
	info, err := digest.ParseInfo("Digest x=y, " + c.Info(circleOfLife, body).String() + `, nextnonce="n"`)
	require.NoError(t, err)
	require.NoError(t, c.VerifyInfo(info, circleOfLife, body))
	assert.Equal(t, "n", info.NextNonce)
	require.ErrorIs(t, c.VerifyInfo(digest.Info{NextNonce: "n"}, circleOfLife, body), digest.ErrNoRspAuth)

	earlier := c
	earlier.NC = digest.NC(2)
	for want, info := range map[string]digest.Info{
		"another request": earlier.Info(circleOfLife, body),
		"its qop":         mufasa(digest.MD5, digest.Auth).Info(circleOfLife, body),
		"empty body":      c.Info(circleOfLife, nil),
		"another key":     c.Info([]byte("other"), body),
	} {
		err := c.VerifyInfo(info, circleOfLife, body)
		require.ErrorIs(t, err, digest.ErrRspAuth)
		assert.ErrorContains(t, err, want)
	}
}

func TestHeadersSurviveWritingAndReading(t *testing.T) {
	value := rapid.StringMatching(`[ -~é]{1,20}`)
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.SliceOfN(value, 11, 11).Draw(t, "values")
		credentials := digest.Credentials{
			Username: v[0], Realm: v[1], Nonce: v[2], URI: v[3], Response: v[4], Algorithm: digest.Algorithm(v[5]),
			QOP: digest.QOP(v[6]), NC: v[7], CNonce: v[8], Opaque: v[9], AUTS: v[10],
		}
		gotCredentials, err := digest.ParseCredentials(credentials.String())
		require.NoError(t, err)
		require.Equal(t, credentials, gotCredentials)

		challenge := digest.Challenge{Realm: v[0], Nonce: v[1], Opaque: v[2], Algorithm: digest.Algorithm(v[3]), QOP: digest.QOP(v[4]), Stale: true}
		gotChallenge, err := digest.ParseChallenge(challenge.String())
		require.NoError(t, err)
		require.Equal(t, challenge, gotChallenge)

		info := digest.Info{QOP: digest.QOP(v[0]), RspAuth: v[1], CNonce: v[2], NC: v[3], NextNonce: v[4]}
		gotInfo, err := digest.ParseInfo(info.String())
		require.NoError(t, err)
		require.Equal(t, info, gotInfo)
	})
}

func TestReadingAndVerifyingAllocateNothing(t *testing.T) {
	c := mufasa(digest.AKAv1MD5, digest.AuthInt)
	c.Sign(circleOfLife, "GET", nil)
	header := c.String()
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		if c, _ := digest.ParseCredentials(header); !c.Verify(circleOfLife, "GET", nil) {
			t.Error("not verified")
		}
	}))
}

// FuzzHeaders holds that whatever parses can be written and read again as the same.
func FuzzHeaders(f *testing.F) {
	for _, s := range load[[]challengeSample](f, "challenges.json") {
		f.Add(s.Header)
	}
	f.Add(mufasa(digest.MD5Sess, digest.AuthInt).String())
	f.Add(mufasa(digest.SHA256, digest.Auth).Info(nil, nil).String())
	f.Add(`Basic a=, Digest nonce="\"", qop=auth,auth-int`)
	f.Fuzz(func(t *testing.T, header string) {
		_, _ = digest.Params(header)
		if len(header) > digest.MaxHeader/3 {
			return // escapes may take it over the limit
		}
		challenges, _ := digest.ParseChallenges([]string{header})
		for _, c := range challenges {
			again, err := digest.ParseChallenge(c.String())
			require.NoError(t, err)
			require.Equal(t, c.String(), again.String())
		}
		if c, err := digest.ParseCredentials(header); err == nil {
			c.Sign(circleOfLife, "GET", nil)
			again, err := digest.ParseCredentials(c.String())
			require.NoError(t, err)
			require.Equal(t, c.String(), again.String())
			require.True(t, c.Check() != nil || again.Verify(circleOfLife, "GET", nil))
		}
		if info, err := digest.ParseInfo(header); err == nil {
			again, err := digest.ParseInfo(info.String())
			require.NoError(t, err)
			require.Equal(t, info.RspAuth, again.RspAuth)
		}
	})
}

// BenchmarkExchange does both ends of one exchange, from the challenge to the check of rspauth.
// The baseline is the floor: the 16 hashes that this takes, without any header.
func BenchmarkExchange(b *testing.B) {
	c := mufasa(digest.AKAv1MD5, digest.AuthInt)
	offer := digest.Challenge{Realm: c.Realm, Nonce: c.Nonce, Algorithm: c.Algorithm, QOP: c.QOP, Opaque: "o"}
	b.Run("baseline", func(b *testing.B) {
		hash := strings.Repeat("0", 2*md5.Size)
		inputs := [][]byte{
			[]byte(testenv.IMPI + ":" + c.Realm + ":" + string(circleOfLife)), nil, []byte("GET:/:" + hash),
			[]byte(strings.Join([]string{hash, c.Nonce, c.NC, c.CNonce, string(c.QOP), hash}, ":")),
		}
		for b.Loop() {
			for i := range 16 {
				md5.Sum(inputs[i%4])
			}
		}
	})
	b.Run("gbau", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			challenge, _ := digest.ParseChallenge(offer.String())
			sent, _ := challenge.Answer(testenv.IMPI, "/", c.CNonce, 1)
			sent.Sign(circleOfLife, "GET", nil)
			received, _ := digest.ParseCredentials(sent.String())
			info, _ := digest.ParseInfo(received.Info(circleOfLife, nil).String())
			if !received.Verify(circleOfLife, "GET", nil) || sent.VerifyInfo(info, circleOfLife, nil) != nil {
				b.Fatal("not verified")
			}
		}
	})
}
