package pki

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/md5"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zn"
	"example.com/gbau/naf"
)

const (
	nafName  = "pki.example"
	lifetime = time.Hour
)

// A user is a subscriber who has bootstrapped, under the B-TID NAME@bsf.example.
type user string

var settings = map[user][]gba.USS{
	"alice":  {{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{1}, UIDs: []string{"sip:alice@ims.example", "tel:+15550100"}}},
	"bob":    {{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{1, 2}}},
	"card":   {{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{1}, KeyChoice: gba.KeyChoiceUICC}},
	"hidden": {{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{1}, UIDs: []string{"sip:hidden@ims.example"}}},
	"other":  {{ID: "1", Type: gba.ServicePresence, Flags: []int{1, 2}}},
	"none":   {},
}

func (u user) btid() string { return string(u) + "@bsf.example" }
func (u user) impi() string { return string(u) + "@ims.example" }

func (u user) keys(id gba.NAFID) (external, internal gba.Key) {
	return gba.Ks{1}.NAFKeys(aka.RAND{}, u.impi(), id)
}

func (u user) passwordFor(name string, protocol gba.Protocol) string {
	key, _ := u.keys(gba.Published.NAFID(name, protocol))
	return key.Password()
}

func (u user) password() string { return u.passwordFor(nafName, gba.ProtocolCertificates) }

// A site is a portal on a real NAF, with a BSF that knows the users above.
type site struct {
	*Portal
	t      testing.TB
	url    string
	dir    string
	log    testenv.Buffer
	offset atomic.Int64
}

func (s *site) time() time.Time      { return time.Now().Add(time.Duration(s.offset.Load())) }
func (s *site) pass(d time.Duration) { s.offset.Add(int64(d)) }

func newSite(t testing.TB, config Config, tolerate naf.Tolerance) *site {
	s := &site{t: t, dir: t.TempDir()}
	expiry := time.Now().Add(lifetime)
	bsf := zn.NewServer(diameter.ServerConfig{}, gba.Published, func(_ context.Context, r *zn.Request) (*zn.Answer, error) {
		u := user(strings.TrimSuffix(string(r.BTID), "@bsf.example"))
		if _, ok := settings[u]; !ok {
			return nil, zn.ErrUnknownBTID
		}
		external, internal := u.keys(r.NAFID)
		answer := &zn.Answer{IMPI: u.impi(), Key: external, UICCKey: &internal, Expiry: expiry}
		if len(r.Services) == 1 && r.Services[0] == "1" && len(settings[u]) > 0 {
			answer.Settings = gba.USSListXML(settings[u])
		}
		if u == "hidden" {
			answer.IMPI = ""
		}
		return answer, nil
	})
	listener := testenv.Listen(t)
	go func() { _ = bsf.Serve(listener) }()
	t.Cleanup(func() { _ = bsf.Shutdown(context.Background()) })

	n, err := naf.New(naf.Config{Name: nafName, BSF: []string{listener.Addr().String()}, Time: s.time, Tolerate: tolerate})
	require.NoError(t, err)
	t.Cleanup(func() { _ = n.Close() })
	testenv.Eventually(t, "Zn is up", func() bool { return n.Health(t.Context()) == nil })

	config.Dir, config.Time, config.Logger = s.dir, s.time, slog.New(slog.NewTextHandler(&s.log, nil))
	s.Portal, err = New(n, config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	server := httptest.NewServer(s.Mount(nil))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func start(t testing.TB) *site { return newSite(t, Config{}, naf.Tolerance{}) }

// issued counts the certificates on record.
func (s *site) issued() int {
	return bytes.Count(must(os.ReadFile(filepath.Join(s.dir, "record.jsonl"))), []byte(`"event":"issued"`))
}

func (s *site) isRevoked(certificate *x509.Certificate) bool {
	answer := s.send(http.MethodGet, "/crl", nil, "")
	require.Equal(s.t, "application/pkix-crl", answer.header.Get("Content-Type"))
	for _, entry := range must(x509.ParseRevocationList(answer.body)).RevokedCertificateEntries {
		if entry.SerialNumber.Cmp(certificate.SerialNumber) == 0 {
			return true
		}
	}
	return false
}

type answer struct {
	status int
	header http.Header
	body   []byte
	proved bool // rspauth is right
}

func (a answer) certificate(t testing.TB) *x509.Certificate {
	t.Helper()
	require.Equal(t, http.StatusOK, a.status, "%s", a.body)
	require.True(t, a.proved)
	return must(certfile.Certificates(a.body))[0]
}

func (s *site) send(method, target string, body []byte, authorization string) answer {
	request := must(http.NewRequest(method, s.url+target, bytes.NewReader(body)))
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	return answer{status: response.StatusCode, header: response.Header, body: must(io.ReadAll(response.Body))}
}

// A login does Digest by the letter of RFC 2617, with none of the product's code.
type login struct {
	user, password, qop string
	signed              []byte // the body that is hashed, if not the one that is sent
}

func (u user) login() login { return login{user: u.btid(), password: u.password(), qop: "auth-int"} }

func (s *site) do(l login, method, target string, body []byte) answer {
	challenge := s.send(method, target, nil, "").header.Get("WWW-Authenticate")
	require.Contains(s.t, challenge, `qop="auth-int"`)
	nonce := regexp.MustCompile(`nonce="([^"]+)"`).FindStringSubmatch(challenge)[1]
	realm := "3GPP-bootstrapping@" + nafName
	h := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	sum := func(method string, body []byte) string {
		a2 := []string{method, target}
		if l.qop == "auth-int" {
			a2 = append(a2, h(string(body)))
		}
		return h(h(l.user, realm, l.password), nonce, "00000001", "abc", l.qop, h(a2...))
	}
	if l.signed == nil {
		l.signed = body
	}
	a := s.send(method, target, body, fmt.Sprintf(
		`Digest username=%q, realm=%q, nonce=%q, uri=%q, qop=%s, nc=00000001, cnonce="abc", response=%q`,
		l.user, realm, nonce, target, l.qop, sum(method, l.signed)))
	a.proved = strings.Contains(a.header.Get("Authentication-Info"), sum("", a.body))
	return a
}

func (s *site) post(u user, body []byte) answer {
	return s.do(u.login(), http.MethodPost, "/enrol?response=single", body)
}

func request(usage x509.KeyUsage, identities ...string) []byte {
	return must(certfile.NewRequest(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), identities, usage))
}

func lastByteChanged(der []byte) []byte {
	changed := bytes.Clone(der)
	changed[len(changed)-1] ^= 1
	return changed
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
