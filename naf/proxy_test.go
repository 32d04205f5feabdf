package naf_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/zn"
	"example.com/gbau/naf"
)

var (
	xcap         = naf.Service{IDs: []string{"2"}}
	xcapSettings = []gba.USS{{ID: "2", UIDs: []string{"sip:ann@ims.example", "tel:+15550100"}, Flags: []int{1, 3}}}
)

// mirror starts an upstream server that answers with the request that it got.
func mirror(t *testing.T) *url.URL {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Authentication-Info", `rspauth="upstream"`)
		fmt.Fprintf(w, "%s %s %s\n", r.Method, r.RequestURI, body)
		_ = r.Header.Write(w)
		_ = r.Trailer.Write(w)
	}))
	t.Cleanup(server.Close)
	upstream, err := url.Parse(server.URL)
	require.NoError(t, err)
	return upstream
}

func TestCurlReachesUpstream(t *testing.T) {
	curl := testenv.Need(t, "curl")
	f := start(t, options{settings: xcapSettings})
	cert, key, ca := testenv.NewAuthority(t).Files(t, name)
	certificate, err := tls.LoadX509KeyPair(cert, key)
	require.NoError(t, err)
	tls12Key, _ := keys(name + "\x01\x00\x01\xc0\x2b")
	tls13Key, _ := keys(name + "\x01\x00\x01\x13\x01")

	for title, v := range map[string]struct {
		service  naf.Service
		tls      []string
		password string
	}{
		"HTTP":    {xcap, nil, digestKey},
		"SHA-256": {naf.Service{IDs: xcap.IDs, RequireSHA256: true}, nil, digestKey},
		"TLS 1.2": {xcap, []string{"--tls-max", "1.2", "--ciphers", "ECDHE-ECDSA-AES128-GCM-SHA256"}, tls12Key.Password()},
		"TLS 1.3": {xcap, []string{"--tls13-ciphers", "TLS_AES_128_GCM_SHA256"}, tls13Key.Password()},
	} {
		t.Run(title, func(t *testing.T) {
			server := httptest.NewUnstartedServer(f.Proxy(mirror(t), nil, v.service))
			defer server.Close()
			if v.tls == nil {
				server.Start()
			} else {
				server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
				server.StartTLS()
			}
			address, _ := url.Parse(server.URL)
			const path = "/simservs.ngn.etsi.org/users/sip:ann@ims.example/simservs.xml/~~/a%5b@id=%22b/c%22%5d?xmlns(cp=urn:x;y)"
			put := func(password string) string {
				out, err := exec.CommandContext(t.Context(), curl, append([]string{
					"-q", "-sS", "--noproxy", "*", "--digest", "-u", btid + ":" + password, "-X", "PUT", "-d", "<a/>", "--cacert", ca,
					"--resolve", name + ":" + address.Port() + ":127.0.0.1",
					"-H", `X-3GPP-Asserted-Identity: "sip:forged@ims.example"`, "-H", `X_3gpp_asserted.identity: forged`,
					"-H", `X-3GPP-Authorization-Flags: "forged"`, "-H", "Connection: X-3GPP-Asserted-Identity",
					"-H", "X-Forwarded-For: forged", "-H", "X_Forwarded_For: forged", "-H", "X-Forwarded_Host: forged",
					address.Scheme + "://" + name + ":" + address.Port() + path,
				}, v.tls...)...).CombinedOutput()
				require.NoError(t, err, string(out))
				return string(out)
			}
			out := put(v.password)
			assert.Contains(t, out, "PUT "+path+" <a/>\n")
			assert.Contains(t, out, `X-3gpp-Asserted-Identity: "sip:ann@ims.example", "tel:+15550100"`+"\r\n")
			assert.Contains(t, out, `X-3gpp-Authorization-Flags: "1", "3"`+"\r\n")
			assert.Contains(t, out, "X-Forwarded-For: 127.0.0.1\r\n")
			assert.NotContains(t, out, "forged")
			assert.NotContains(t, out, "Digest")
			assert.Contains(t, put(suite002FKey), "does not fit the key")
		})
	}
}

func TestIntendedIdentity(t *testing.T) {
	f := start(t, options{settings: xcapSettings})
	c := f.call(f.Proxy(mirror(t), nil, xcap), "GET", "/", "")
	for _, v := range []struct {
		intended []string
		status   int
		want     string
	}{
		{[]string{`"tel:+15550100"`}, 200, `Asserted-Identity: "tel:+15550100"` + "\r"},
		{[]string{`sip:ann@IMS.example`}, 200, `Intended-Identity: "sip:ann@ims.example"` + "\r"},
		{[]string{`"sip:bob@ims.example"`}, 403, "not one of the subscriber's"},
		{[]string{``}, 403, "not one of the subscriber's"},
		{[]string{`"tel:+15550100", "sip:bob@ims.example"`}, 400, "one identity"},
		{[]string{`"tel:+15550100"`, `"sip:bob@ims.example"`}, 400, "more than one"},
	} {
		c.header["X-3gpp-Intended-Identity"] = v.intended
		w := c.next()
		expect(t, w, v.status, v.want)
		require.NoError(t, c.proof(w))
	}
}

func TestSubscriberWithoutSettings(t *testing.T) {
	for _, asserted := range []string{impi, btid} {
		f := start(t, options{alter: func(a *zn.Answer) error {
			if asserted == btid {
				a.IMPI = ""
			}
			return nil
		}})
		c := f.call(f.Proxy(mirror(t), nil, xcap), "PUT", "/", "body")
		c.QOP = digest.Auth
		c.header.Set("X-3GPP-Authorization-Flags", `"forged"`)
		c.sign()
		r := c.request()
		r.ContentLength, r.Trailer = -1, http.Header{"X-3gpp-Asserted-Identity": {"forged"}}
		w := c.serve(r)
		expect(t, w, 200, `Asserted-Identity: "`+asserted+`"`)
		require.NoError(t, c.proof(w))
		assert.NotContains(t, w.Body.String(), "forged")

		c.header.Set("X-3GPP-Intended-Identity", "sip:ann@ims.example")
		expect(t, c.next(), 403, "no public identities (changed settings count from the next bootstrap)")
	}
}

func TestUpstreamTrouble(t *testing.T) {
	f := start(t, options{config: naf.Config{MaxBody: 200}})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/crash" {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(http.StatusEarlyHints)
		fmt.Fprint(w, strings.Repeat("a", 201))
	}))
	defer server.Close()
	upstream, _ := url.Parse(server.URL)
	proxy := httptest.NewServer(f.Proxy(upstream, nil, xcap))
	defer proxy.Close()

	for _, v := range []struct {
		path   string
		qop    digest.QOP
		status int
	}{{"/crash", digest.AuthInt, 502}, {"/large", digest.AuthInt, 500}, {"/large", digest.Auth, 200}} {
		c := f.call(proxy.Config.Handler, "GET", v.path, "")
		c.QOP = v.qop
		c.sign()
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, proxy.URL+v.path, nil)
		request.Header = c.header
		response, err := proxy.Client().Do(request)
		require.NoError(t, err)
		body, _ := io.ReadAll(response.Body)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, v.status, response.StatusCode, string(body))
		info, _ := digest.ParseInfo(response.Header.Get("Authentication-Info"))
		require.NoError(t, c.VerifyInfo(info, []byte(digestKey), body))
	}
}

func TestUpstreamUnderAPath(t *testing.T) {
	f := start(t, options{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "http://"+r.Host+r.URL.Path+"/", http.StatusMovedPermanently)
	}))
	defer server.Close()
	upstream, _ := url.Parse(server.URL + "/xcap")
	proxy := f.Proxy(upstream, nil, xcap)

	w := f.call(proxy, "GET", "/users/a..b", "").send()
	assert.Equal(t, "/users/a..b/", w.Header().Get("Location"), "a redirect leads back to the proxy")
	for _, path := range []string{"/../other", "/a/%2e%2e%2f%2E./other", "/..;a/other", "/..%5cother", "/.."} {
		expect(t, f.call(proxy, "GET", path, "").send(), 400, `".." segment`)
	}
}
