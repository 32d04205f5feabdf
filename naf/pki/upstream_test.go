package pki

import (
	"crypto/x509"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/pkixcmp"
	"example.com/gbau/naf"
)

// relayTo returns the settings of a registration authority that is alice to another portal.
func relayTo(upstream *site) Config {
	return Config{
		CertFile:    filepath.Join(upstream.dir, "ca.pem"),
		UpstreamURL: upstream.url + "/cmp", UpstreamRef: user("alice").btid(), UpstreamSecret: user("alice").password(),
	}
}

func TestRegistrationAuthority(t *testing.T) {
	upstream := start(t)
	s := newSite(t, relayTo(upstream), naf.Tolerance{})
	password := user("alice").password()
	overDigest := s.post("alice", request(0, "sip:alice@ims.example")).certificate(t)
	require.NoError(t, overDigest.CheckSignatureFrom(upstream.Certificate()))
	_, confirmation := s.enrolCMP("alice")
	require.Equal(t, pkixcmp.PKIConf, s.exchange(confirmation, password).Body.Type)

	replay := message("alice", pkixcmp.P10CR, request(0))
	require.Equal(t, pkixcmp.CP, s.exchange(replay, password).Body.Type)
	requireRefusal(t, s.exchange(replay, password), pkixcmp.TransactionIDInUse, "used before")
	for _, dir := range []string{s.dir, upstream.dir} {
		certificates := must(ca.List(dir, ca.Selection{}, time.Now().Add(time.Hour)))
		require.Len(t, certificates, 3)
		for _, certificate := range certificates {
			require.Equal(t, ca.Valid, certificate.Status)
		}
	}

	for _, kind := range []pkixcmp.BodyType{pkixcmp.IR, pkixcmp.RR} {
		requireRefusal(t, s.exchange(message("alice", kind, []byte{0x30, 0}), password), pkixcmp.BadRequest, "registration authority")
	}
	require.Equal(t, http.StatusNotFound, s.send(http.MethodGet, "/crl", nil, "").status)
	_, _, err := ca.RevokeSelected(s.dir, ca.Selection{}, 0, time.Now())
	require.ErrorContains(t, err, "revoke at the upstream CA")

	require.NoError(t, s.Close())
	_, err = New(s.naf, Config{Dir: s.dir, CertFile: filepath.Join(upstream.dir, "ca.pem"), KeyFile: filepath.Join(upstream.dir, "ca.key")})
	require.ErrorContains(t, err, "both a CA and a registration authority")
}

func TestRegistrationAuthorityPassesOnNothingUnchecked(t *testing.T) {
	sh, upstream := newShell(t), start(t)
	s := newSite(t, relayTo(upstream), naf.Tolerance{})
	sh.write("password.cnf", []byte("[req]\nprompt=no\ndistinguished_name=dn\nattributes=at\n[dn]\nCN=alice@ims.example\n[at]\nchallengePassword=hello\n"))
	for options, want := range map[string]string{
		"-subj /CN=bob@ims.example":                           "not one of",
		"-subj / -addext keyUsage=nonRepudiation":             "flag 2",
		"-subj /O=Bank/CN=alice@ims.example":                  "remove subject attribute O",
		"-subj / -addext 2.23.43.1=DER:0500":                  "remove extension 2.23.43.1",
		"-subj / -addext extendedKeyUsage=1.3.6.1.5.5.7.3.36": "remove extended key usage",
		"-config password.cnf":                                "remove attribute 1.2.840.113549.1.9.7",
	} {
		sh.ok("req -new -key ec.key -out request " + options)
		answer := s.post("alice", must(os.ReadFile(sh.path("request"))))
		require.Equal(t, http.StatusForbidden, answer.status)
		require.Contains(t, string(answer.body), want)
	}
	require.Zero(t, upstream.issued()+s.issued())
}

func TestUpstreamFailuresIssueNothing(t *testing.T) {
	upstream := start(t)
	for _, test := range []struct {
		change func(*Config)
		status int
		info   pkixcmp.FailInfo
		text   string
	}{
		{func(c *Config) { c.UpstreamURL = "http://" + testenv.FreeAddr(t) }, 503, pkixcmp.SystemUnavail, "does not answer"},
		{func(c *Config) { c.UpstreamURL += "/other" }, 502, pkixcmp.SystemFailure, "404"},
		{func(c *Config) { c.UpstreamSecret = "wrong" }, 502, pkixcmp.SystemFailure, "badMessageCheck"},
		{func(c *Config) { c.CertFile = filepath.Join(start(t).dir, "ca.pem") }, 502, pkixcmp.SystemFailure, "not signed by the CA"},
	} {
		config := relayTo(upstream)
		test.change(&config)
		s := newSite(t, config, naf.Tolerance{})
		answer := s.post("alice", request(x509.KeyUsageDigitalSignature))
		require.Equal(t, test.status, answer.status)
		require.Contains(t, string(answer.body), test.text)
		requireRefusal(t, s.exchange(message("alice", pkixcmp.P10CR, request(0)), user("alice").password()), test.info, test.text)
		require.Zero(t, s.issued())
	}
	rejected := must(ca.List(upstream.dir, ca.Selection{}, time.Now()))
	require.Len(t, rejected, 2)
	require.Equal(t, ca.Revoked, rejected[0].Status)
}
