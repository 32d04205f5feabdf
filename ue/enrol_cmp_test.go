package ue_test

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/pki/pkixcmp"
	"example.com/gbau/lab"
	"example.com/gbau/naf/pki"
	"example.com/gbau/ue"
)

func ownKey(t *testing.T) ue.CMPRequest {
	key, err := certfile.NewKey()
	require.NoError(t, err)
	return ue.CMPRequest{Key: key, Identities: []string{testenv.IMPI}, Usage: x509.KeyUsageDigitalSignature}
}

func portalSecret(t *testing.T, transport *ue.Transport) string {
	key, err := transport.UE.Key(t.Context(), gba.Published.NAFID("localhost", gba.ProtocolCertificates))
	require.NoError(t, err)
	return key.Key.Password()
}

func TestEnrolCMP(t *testing.T) {
	for _, dialect := range []gba.Dialect{gba.Published, gba.Draft} {
		dir := t.TempDir()
		network, transport := startPortal(t, lab.Config{Dialect: dialect, Portal: pki.Config{Dir: dir}})
		for path, request := range map[string]ue.CMPRequest{"": ownKey(t), "/": {PKCS10: certificateRequest(t)}, "/cmp": {}} {
			enrolment, err := transport.EnrolCMP(t.Context(), ue.PortalURLs{Base: network.UaURL + path}, request)
			require.NoError(t, err)
			require.Equal(t, testenv.IMPI, enrolment.Certificate.Subject.CommonName)
			require.Equal(t, []*x509.Certificate{network.Portal.Certificate()}, enrolment.CAs)
			require.Equal(t, path == "/cmp", enrolment.Key != nil)
		}
		certificates, err := ca.List(dir, ca.Selection{}, time.Now().Add(time.Hour))
		require.NoError(t, err)
		require.Len(t, certificates, 3)
		for _, certificate := range certificates {
			require.Equal(t, ca.Valid, certificate.Status)
		}
		_, err = transport.EnrolCMP(t.Context(), ue.PortalURLs{Base: network.UaURL}, ue.CMPRequest{Identities: []string{"bob@ims.example"}})
		require.ErrorContains(t, err, "refused: notAuthorized")
	}
}

// cmpFault changes an answer, and may change the secret of its MAC.
type cmpFault func(m *pkixcmp.Message, secret *string)

// withFault returns a transport to a portal that has the fault in its answers of one type.
func withFault(t *testing.T, honest *ue.Transport, kind pkixcmp.BodyType, fault cmpFault) *ue.Transport {
	return &ue.Transport{UE: honest.UE, Base: changedAnswer{honest.Base, "/cmp", func(r *http.Response) {
		der, err := io.ReadAll(r.Body)
		require.NoError(t, err)
		m, err := pkixcmp.Parse(der)
		require.NoError(t, err)
		if m.Body.Type == kind {
			pbm, _ := m.PBM()
			secret := portalSecret(t, honest)
			fault(m, &secret)
			if secret == "" {
				pbm = nil
			}
			der, err = m.Marshal(pbm, []byte(secret))
			require.NoError(t, err)
		}
		r.Body = io.NopCloser(bytes.NewReader(der))
	}}}
}

// inResponse changes the caPubs, or the certificate and its private key.
func inResponse(t *testing.T, change func(caPubs, pair *[]asn1.RawValue)) cmpFault {
	return func(m *pkixcmp.Message, _ *string) {
		var content struct {
			CAPubs    []asn1.RawValue `asn1:"optional,explicit,tag:1"`
			Responses []struct {
				ID     int
				Status asn1.RawValue
				Pair   []asn1.RawValue
			}
		}
		_, err := asn1.Unmarshal(m.Body.Content, &content)
		require.NoError(t, err)
		change(&content.CAPubs, &content.Responses[0].Pair)
		m.Body.Content, err = asn1.Marshal(content)
		require.NoError(t, err)
	}
}

func TestEnrolCMPRefusesFaultyAnswers(t *testing.T) {
	dir := t.TempDir()
	network, honest := startPortal(t, lab.Config{Portal: pki.Config{Dir: dir}})
	portal := ue.PortalURLs{Base: network.UaURL}
	for want, fault := range map[string]cmpFault{
		"MAC is wrong":        func(_ *pkixcmp.Message, secret *string) { *secret += "x" },
		"not protected":       func(_ *pkixcmp.Message, secret *string) { *secret = "" },
		"recipNonce":          func(m *pkixcmp.Message, _ *string) { m.Header.RecipNonce = nil },
		"another transaction": func(m *pkixcmp.Message, _ *string) { m.Header.TransactionID = pkixcmp.NewNonce() },
		"it is kup":           func(m *pkixcmp.Message, _ *string) { m.Body.Type = pkixcmp.KUP },
	} {
		for _, kind := range []pkixcmp.BodyType{pkixcmp.IP, pkixcmp.PKIConf} {
			_, err := withFault(t, honest, kind, fault).EnrolCMP(t.Context(), portal, ownKey(t))
			require.ErrorIs(t, err, ue.ErrUnverified)
			require.ErrorContains(t, err, want)
		}
	}

	other, err := honest.EnrolCMP(t.Context(), portal, ownKey(t))
	require.NoError(t, err)
	for want, fault := range map[string]cmpFault{
		"not for the key": inResponse(t, func(_, pair *[]asn1.RawValue) {
			(*pair)[0] = asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: other.Certificate.Raw}
		}),
		// The right CA in extraCerts does not help, since the MAC does not cover it.
		"did not sign": inResponse(t, func(caPubs, _ *[]asn1.RawValue) { (*caPubs)[0].FullBytes = other.Certificate.Raw }),
	} {
		for _, request := range []ue.CMPRequest{{}, ownKey(t)} {
			_, err := withFault(t, honest, pkixcmp.IP, fault).EnrolCMP(t.Context(), portal, request)
			require.ErrorContains(t, err, want)
		}
		certificates, err := ca.List(dir, ca.Selection{}, time.Now())
		require.NoError(t, err)
		require.Equal(t, ca.Revoked, certificates[len(certificates)-1].Status)
	}

	noKey := inResponse(t, func(_, pair *[]asn1.RawValue) { *pair = (*pair)[:1] })
	_, err = withFault(t, honest, pkixcmp.IP, noKey).EnrolCMP(t.Context(), portal, ue.CMPRequest{})
	require.ErrorContains(t, err, "no private key")

	noCAs := inResponse(t, func(caPubs, _ *[]asn1.RawValue) { *caPubs = nil })
	enrolment, err := withFault(t, honest, pkixcmp.IP, noCAs).EnrolCMP(t.Context(), portal, ownKey(t))
	require.NoError(t, err)
	require.Empty(t, enrolment.CAs)
}

func TestEnrolCMPBootstrapsOnceMoreForAnUnknownBTID(t *testing.T) {
	_, transport := startPortal(t, lab.Config{})
	stranger, _ := startPortal(t, lab.Config{})
	requests := 0
	transport.Base = changedAnswer{transport.Base, "/cmp", func(*http.Response) { requests++ }}
	before := portalSecret(t, transport)
	_, err := transport.EnrolCMP(t.Context(), ue.PortalURLs{Base: stranger.UaURL}, ownKey(t))
	require.ErrorContains(t, err, "not authenticated: signerNotTrusted")
	require.Equal(t, 2, requests)
	require.NotEqual(t, before, portalSecret(t, transport))
}

func TestEnrolCMPSendsAP10CROnlyAfterAProvedRefusalOfTheIR(t *testing.T) {
	network, honest := startPortal(t, lab.Config{})
	portal := ue.PortalURLs{Base: network.UaURL}
	refusal, err := pkixcmp.ErrorBody(pkixcmp.Fail(pkixcmp.BadRequest, "not that"))
	require.NoError(t, err)
	refuse := func(m *pkixcmp.Message, _ *string) { m.Body = refusal }
	forge := func(m *pkixcmp.Message, secret *string) {
		m.Body = refusal
		*secret = ""
	}

	request := ownKey(t)
	enrolment, err := withFault(t, honest, pkixcmp.IP, refuse).EnrolCMP(t.Context(), portal, request)
	require.NoError(t, err)
	require.True(t, certfile.SameKey(request.Key.Public(), enrolment.Certificate.PublicKey))

	_, err = withFault(t, honest, pkixcmp.IP, forge).EnrolCMP(t.Context(), portal, request)
	require.ErrorContains(t, err, "not authenticated: badRequest")
	_, err = withFault(t, honest, pkixcmp.IP, refuse).EnrolCMP(t.Context(), portal, ue.CMPRequest{})
	require.ErrorContains(t, err, "not that")
	_, err = withFault(t, honest, pkixcmp.PKIConf, refuse).EnrolCMP(t.Context(), portal, request)
	require.ErrorContains(t, err, "confirming")
	require.NotContains(t, err.Error(), "p10cr")
}

func TestUEAndRegistrationAuthorityEnrolAtOpenSSL(t *testing.T) {
	testenv.Need(t, "openssl")
	if !testenv.Namespace(t) {
		return
	}
	dir := t.TempDir()
	openssl := func(line string) *exec.Cmd {
		command := exec.Command("openssl", strings.Fields(line)...)
		command.Dir = dir
		command.Env = append(os.Environ(), "OPENSSL_CONF=openssl.cnf")
		return command
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "openssl.cnf"), []byte("[req]\ndistinguished_name=dn\n[dn]\n"), 0o600))
	for _, line := range []string{
		"req -x509 -newkey rsa:2048 -nodes -keyout ca.key -subj /CN=Upstream -addext basicConstraints=CA:TRUE -out ca.pem",
		"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ue.key -subj /CN=" + testenv.IMPI +
			" -CA ca.pem -CAkey ca.key -sha384 -out ue.pem",
	} {
		out, err := openssl(line).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	serve := func(port, options string) string {
		testenv.Start(t, openssl("cmp -port "+port+" -rsp_cert ue.pem "+options))
		testenv.AwaitListener(t, "127.0.0.1:"+port)
		return "http://localhost:" + port + "/pkix/"
	}
	key, err := certfile.Load(filepath.Join(dir, "ue.key"), certfile.Key)
	require.NoError(t, err)
	csr, err := certfile.NewRequest(key, []string{testenv.IMPI}, 0)
	require.NoError(t, err)

	config := pki.Config{
		Dir: filepath.Join(dir, "portal"), CertFile: filepath.Join(dir, "ca.pem"),
		UpstreamURL: serve("1701", "-srv_ref ra -srv_secret pass:secret"), UpstreamRef: "ra", UpstreamSecret: "secret",
	}
	network, transport := startPortal(t, lab.Config{Portal: config})
	direct := ue.PortalURLs{Base: serve("1702", "-srv_ref ca -rsp_capubs ca.pem -srv_secret pass:"+portalSecret(t, transport))}
	check := func(enrolment ue.Enrolment, err error) {
		t.Helper()
		require.NoError(t, err)
		require.Equal(t, x509.SHA384WithRSA, enrolment.Certificate.SignatureAlgorithm)
		require.True(t, certfile.SameKey(key.Public(), enrolment.Certificate.PublicKey))
	}
	enrolment, err := transport.EnrolCMP(t.Context(), direct, ue.CMPRequest{Key: key})
	check(enrolment, err)
	require.Equal(t, "Upstream", enrolment.CAs[0].Subject.CommonName) // Only an ip has caPubs there.
	check(transport.EnrolCMP(t.Context(), direct, ue.CMPRequest{PKCS10: csr}))
	_, err = transport.EnrolCMP(t.Context(), direct, ownKey(t))
	require.ErrorContains(t, err, "not for the key")

	check(transport.Enrol(t.Context(), network.UaURL, csr))
	check(transport.EnrolCMP(t.Context(), ue.PortalURLs{Base: network.UaURL}, ue.CMPRequest{PKCS10: csr}))
	check(transport.EnrolCMP(t.Context(), ue.PortalURLs{Base: network.UaURL}, ue.CMPRequest{Key: key}))
	_, err = transport.Enrol(t.Context(), network.UaURL, certificateRequest(t))
	require.ErrorContains(t, err, "not for the key")
	certificates, err := ca.List(config.Dir, ca.Selection{}, time.Now())
	require.NoError(t, err)
	require.Len(t, certificates, 3)
}
