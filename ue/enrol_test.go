package ue_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/lab"
	"example.com/gbau/naf"
	"example.com/gbau/naf/pki"
	"example.com/gbau/ue"
)

func startPortal(t *testing.T, config lab.Config) (*lab.Lab, *ue.Transport) {
	if config.Subscribers == nil {
		config.Subscribers = []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())}
	}
	network, err := lab.Start(config)
	require.NoError(t, err)
	base := &http.Transport{}
	t.Cleanup(func() {
		base.CloseIdleConnections()
		require.NoError(t, network.Close())
	})
	mask := map[gba.Dialect]gba.Mask{gba.Draft: gba.MaskDraft}[config.Dialect]
	sim, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys(), Mask: mask})
	require.NoError(t, err)
	phone, err := ue.New(sim, ue.Config{BSF: network.UbURL, Dialect: config.Dialect, Transport: base})
	require.NoError(t, err)
	return network, &ue.Transport{UE: phone, Base: base}
}

func certificateRequest(t *testing.T, identities ...string) []byte {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	der, err := certfile.NewRequest(key, identities, 0)
	require.NoError(t, err)
	return der
}

func TestEnrol(t *testing.T) {
	for _, dialect := range []gba.Dialect{gba.Published, gba.Draft} {
		network, transport := startPortal(t, lab.Config{Dialect: dialect})
		for _, path := range []string{"", "/", "/enrol?response=chain"} {
			enrolment, err := transport.Enrol(t.Context(), network.UaURL+path, certificateRequest(t))
			require.NoError(t, err)
			require.Equal(t, testenv.IMPI, enrolment.Certificate.Subject.CommonName)
			require.Len(t, enrolment.CAs, 1)
			require.NoError(t, enrolment.Certificate.CheckSignatureFrom(enrolment.CAs[0]))
		}
		_, err := transport.Enrol(t.Context(), network.UaURL, certificateRequest(t, "bob@ims.example"))
		var refusal *ue.PortalError
		require.ErrorAs(t, err, &refusal)
		require.Equal(t, http.StatusForbidden, refusal.StatusCode)
		require.ErrorContains(t, err, "not one of the subscriber's identities")
	}
}

// A changedAnswer stands for a proxy that meddles with one path's answers.
type changedAnswer struct {
	base   http.RoundTripper
	path   string
	change func(*http.Response)
}

func (c changedAnswer) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := c.base.RoundTrip(request)
	if err == nil && request.URL.Path == c.path && response.StatusCode == http.StatusOK {
		c.change(response)
	}
	return response, err
}

func TestEnrolTakesOnlyProvedAnswers(t *testing.T) {
	network, honest := startPortal(t, lab.Config{})
	for _, change := range []func(*http.Response){
		func(r *http.Response) { r.Header.Del("Authentication-Info") },
		func(r *http.Response) {
			body, _ := io.ReadAll(r.Body)
			r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(append(body, '\n'))), -1
		},
	} {
		for _, path := range []string{"/enrol", "/getcertificate"} {
			transport := &ue.Transport{UE: honest.UE, Base: changedAnswer{honest.Base, path, change}, AllowUnverified: true}
			_, err := transport.Enrol(t.Context(), network.UaURL, certificateRequest(t))
			require.ErrorIs(t, err, ue.ErrUnverified, path)
		}
	}

	open := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer open.Close()
	_, err := honest.Enrol(t.Context(), open.URL, certificateRequest(t))
	require.ErrorIs(t, err, ue.ErrUnverified)
}

func TestEnrolChecksWhatThePortalSends(t *testing.T) {
	request := certificateRequest(t)
	network, transport := startPortal(t, lab.Config{})
	good, err := transport.Enrol(t.Context(), network.UaURL, request)
	require.NoError(t, err)
	other, err := pki.New(network.NAF, pki.Config{})
	require.NoError(t, err)
	defer other.Close()

	answers := map[string]*x509.Certificate{
		"/key/enrol": good.CAs[0],
		"/ca/enrol":  good.Certificate, "/ca/getcertificate": other.Certificate(),
	}
	network, transport = startPortal(t, lab.Config{Handler: func(n *naf.NAF) http.Handler {
		return n.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch certificate := answers[r.URL.Path]; {
			case certificate != nil:
				_, _ = w.Write(certfile.EncodeCertificates(certificate))
			case r.URL.Path == "/large/enrol":
				_, _ = w.Write(make([]byte, certfile.MaxFile+1))
			case r.URL.Path == "/escape/enrol":
				http.Error(w, "\x1b[2J"+strings.Repeat("x", 1000), http.StatusForbidden)
			}
		}), naf.Service{Protocol: gba.ProtocolCertificates})
	}})
	for path, want := range map[string]string{
		"/key": "not for the key", "/ca": "did not sign", "/large": "above the limit", "/empty": "is empty", "/escape": "403 Forbidden",
	} {
		_, err := transport.Enrol(t.Context(), network.UaURL+path, request)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "\x1b")
		require.Less(t, len(err.Error()), 600)
	}
}
