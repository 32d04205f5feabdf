package ue_test

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/lab"
	"example.com/gbau/naf"
	"example.com/gbau/ue"
)

func TestEnrolAtAPortalBuiltToTheText(t *testing.T) {
	request := certificateRequest(t)
	network, transport := startPortal(t, lab.Config{})
	issued, err := transport.Enrol(t.Context(), network.UaURL, request)
	require.NoError(t, err)
	leaf, root := issued.Certificate, issued.CAs[0]
	spaced := func(c *x509.Certificate) string {
		return "----- BEGIN CERTIFICATE -----\r\n" + base64.StdEncoding.EncodeToString(c.Raw) + "\r\n----- END CERTIFICATE -----"
	}
	path := func(first, second *x509.Certificate) string {
		der, err := asn1.Marshal([]asn1.RawValue{{FullBytes: first.Raw}, {FullBytes: second.Raw}})
		require.NoError(t, err)
		return base64.StdEncoding.EncodeToString(der)
	}
	answers := map[string]string{
		"/single?op=a;b&response=single": spaced(leaf),
		"/down?response=single":          path(root, leaf),
		"/up?response=chain":             path(leaf, root),
		"/bundle?response=single":        spaced(root) + "\n" + spaced(leaf),
		"/ca?in=" + url.QueryEscape(base64.StdEncoding.EncodeToString(root.RawSubject)): spaced(root),
	}
	network, transport = startPortal(t, lab.Config{Handler: func(n *naf.NAF) http.Handler {
		return n.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/pointer" {
				w.Header().Set("Content-Type", "application/vnd.wap.cert-response")
			}
			fmt.Fprint(w, answers[r.RequestURI])
		}), naf.Service{Protocol: gba.ProtocolCertificates})
	}})
	enrol := func(enrol, ca string) (ue.Enrolment, error) {
		return transport.EnrolAt(t.Context(), ue.PortalURLs{Enrol: network.UaURL + enrol, CA: network.UaURL + ca}, request)
	}
	for target, ca := range map[string]string{"/single?op=a;b": "/ca", "/down": "/none", "/up?response=chain": "/none", "/bundle": "/none"} {
		got, err := enrol(target, ca)
		require.NoError(t, err, target)
		assert.Equal(t, issued, got, target)
	}
	_, err = enrol("/pointer", "/ca")
	assert.ErrorContains(t, err, "a pointer to the certificate")
}

// pickyNAFs stands for NAFs of any name. They spell SHA-256 as TS 24.109 does, and note who calls.
type pickyNAFs struct {
	t       *testing.T
	refused []string
	heard   []string
}

func (p *pickyNAFs) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	c, err := digest.ParseCredentials(r.Header.Get("Authorization"))
	if err == nil {
		assert.EqualValues(p.t, "SHA2-256", c.Algorithm)
		assert.Len(p.t, c.Response, 64)
		p.heard = append(p.heard, c.Username)
	}
	if err != nil || slices.Contains(p.refused, c.Username) {
		for _, algorithm := range []string{"MD5", "SHA2-256"} {
			w.Header().Add("WWW-Authenticate", `Digest realm="3GPP-bootstrapping@`+r.Host+`", nonce="n", qop="auth", algorithm=`+algorithm)
		}
		w.WriteHeader(http.StatusUnauthorized)
	}
	return w.Result(), nil
}

func TestABootstrapForOneNAFLeavesTheKeysOfOthers(t *testing.T) {
	for _, noGBA := range []bool{false, true} {
		s := newScene(t, card.Config{NoGBA: noGBA})
		phone := s.phone(ue.Config{})
		nafs := &pickyNAFs{t: t}
		client := &http.Client{Transport: &ue.Transport{UE: phone, Base: nafs, AllowUnverified: true}}
		get := func(host string, refused ...string) []string {
			*nafs = pickyNAFs{t: t, refused: refused}
			response, err := client.Get("http://" + host)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
			require.Equal(t, http.StatusOK, response.StatusCode)
			return nafs.heard
		}

		first := get("a")[0]
		get("b")
		get("c")
		get("d")
		second := get("b", first)[1]
		assert.Equal(t, []string{first}, get("a"))
		assert.Equal(t, []string{first, second}, get("a", first), "the newest Ks comes before a bootstrap")
		assert.Len(t, s.bsf.requests, 4)

		heard := get("c", first, second)
		assert.Equal(t, []string{first, second, string(s.bsf.btid())}, heard)
		assert.Len(t, s.bsf.requests, 6)

		s.succeeds(phone)
		assert.Equal(t, []string{string(s.bsf.btid())}, get("d"), "a bootstrap that is asked for is for every NAF")
	}
}
