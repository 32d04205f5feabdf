package naf_test

import (
	"cmp"
	"crypto/md5"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/gba"
	"example.com/gbau/naf"
)

// A phone does Digest with its own arithmetic. As real ones do, it reads only the first challenge
// and its first qop, and does not quote its intended identity.
type phone struct {
	uicc                bool
	password            string
	noQuery, onlyPUTsIt bool
}

func (p phone) post(t *testing.T, f *fixture, service naf.Service) (w *httptest.ResponseRecorder, proved bool) {
	const target, body = "/doc?xmlns(a=b)", "<a/>"
	handler := f.Proxy(mirror(t), nil, service)
	w = httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, target, nil))
	challenge := w.Header().Get("WWW-Authenticate")
	value := func(name string) string {
		return regexp.MustCompile(name + `="([^",]*)`).FindStringSubmatch(challenge)[1]
	}
	realm, nonce, qop := value("realm"), value("nonce"), value("qop")
	if p.uicc {
		realm = uiccRealm
	}

	uri, hashed := target, body
	if p.noQuery {
		uri = "/doc"
	}
	if p.onlyPUTsIt {
		hashed = ""
	}
	h := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	sum := func(method, body string) string {
		return h(h(btid, realm, cmp.Or(p.password, digestKey)), nonce, "00000001", "c", qop, h(method, uri, h(body)))
	}
	r := httptest.NewRequest(http.MethodPost, target, strings.NewReader(body))
	r.Header.Set("X-3GPP-Intended-Identity", "tel:+15550100")
	r.Header.Set("Authorization", fmt.Sprintf(`Digest username="%s",realm="%s",nonce="%s",uri="%s",qop=%s,nc=00000001,cnonce="c",response="%s",opaque="%s"`,
		btid, realm, nonce, uri, qop, sum("POST", hashed), value("opaque")))
	w = httptest.NewRecorder()
	handler.ServeHTTP(w, r)
	return w, strings.Contains(w.Header().Get("Authentication-Info"), sum("", w.Body.String()))
}

func TestPhones(t *testing.T) {
	service := naf.Service{IDs: xcap.IDs, Keys: gba.KeyChoiceBoth}
	strict := start(t, options{settings: xcapSettings})
	for title, v := range map[string]struct {
		phone phone
		needs naf.Tolerance
	}{
		"the terminal's key":   {},
		"the card's key":       {phone: phone{uicc: true, password: internalKey()}},
		"fixed cipher suite":   {phone{password: suite002FKey}, naf.Tolerance{FixedCipherSuite: true}},
		"Ks_ext_NAF for -uicc": {phone{uicc: true}, naf.Tolerance{ExternalKeyAsUICC: true}},
		"no query":             {phone{noQuery: true}, naf.Tolerance{MissingQuery: true}},
		"body only on PUT":     {phone{onlyPUTsIt: true}, naf.Tolerance{BodyOnlyOnPUT: true}},
		"all four": {
			phone{true, suite002FKey, true, true},
			naf.Tolerance{FixedCipherSuite: true, ExternalKeyAsUICC: true, MissingQuery: true, BodyOnlyOnPUT: true},
		},
	} {
		t.Run(title, func(t *testing.T) {
			w, proved := v.phone.post(t, start(t, options{settings: xcapSettings, config: naf.Config{Tolerate: v.needs}}), service)
			expect(t, w, 200, `Asserted-Identity: "tel:+15550100"`+"\r")
			assert.True(t, proved)

			if w, _ = v.phone.post(t, strict, service); v.needs != (naf.Tolerance{}) {
				assert.Contains(t, []int{400, 401}, w.Code)
				assert.Contains(t, w.Body.String(), "not set to tolerate")
			}
		})
	}
}
