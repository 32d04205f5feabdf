package pki

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/naf"
)

// shell runs OpenSSL in a directory of its own, without the machine's settings.
type shell struct {
	t   *testing.T
	dir string
}

func newShell(t *testing.T) shell {
	sh := shell{t, t.TempDir()}
	version, _ := exec.Command(testenv.Need(t, "openssl"), "version").Output()
	if !bytes.HasPrefix(version, []byte("OpenSSL")) || bytes.HasPrefix(version, []byte("OpenSSL 1")) {
		testenv.Missing(t, "%s has no CMP client", version)
	}
	sh.write("openssl.cnf", []byte("[req]\ndistinguished_name=dn\n[dn]\n[ca_ext]\nbasicConstraints=CA:TRUE\n"))
	sh.ok("genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out ec.key")
	return sh
}

func (sh shell) path(name string) string { return filepath.Join(sh.dir, name) }

func (sh shell) write(name string, content []byte) {
	require.NoError(sh.t, os.WriteFile(sh.path(name), content, 0o600))
}

func (sh shell) run(line string) (string, error) {
	command := exec.Command("openssl", strings.Fields(line)...)
	command.Dir = sh.dir
	command.Env = append(os.Environ(), "OPENSSL_CONF=openssl.cnf", "no_proxy=127.0.0.1")
	out, err := command.CombinedOutput()
	return string(out), err
}

func (sh shell) ok(line string) string {
	sh.t.Helper()
	out, err := sh.run(line)
	require.NoError(sh.t, err, "openssl %s\n%s", line, out)
	return out
}

func (sh shell) fails(line string, want ...string) {
	sh.t.Helper()
	out, err := sh.run(line)
	require.Error(sh.t, err, "openssl %s\n%s", line, out)
	for _, text := range want {
		require.Contains(sh.t, out, text)
	}
}

func (s *site) cmpCommand(u user) string {
	return fmt.Sprintf("cmp -server %s/cmp -ref %s -secret pass:%s ", s.url, u.btid(), u.password())
}

// verify fetches the CRL, and returns the start of a command that checks against it.
func (sh shell) verify(s *site) string {
	sh.write("crl.pem", pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: s.send(http.MethodGet, "/crl", nil, "").body}))
	return fmt.Sprintf("verify -attime %d -CAfile ca.pem -CRLfile crl.pem -crl_check -purpose sslclient ", s.time().Unix())
}

func TestOpenSSLEnrolsOverCMP(t *testing.T) {
	sh, s := newShell(t), start(t)
	sh.ok("genpkey -algorithm RSA -out rsa.key")
	sh.ok("genpkey -algorithm ED25519 -out ed.key")
	sh.ok("req -new -key rsa.key -subj /C=AU/CN=alice@ims.example -addext subjectAltName=URI:tel:+15550100 -out rsa.csr")
	for _, options := range []string{
		"-cmd ir -newkey ec.key -subject /CN=alice@ims.example",
		"-cmd ir -newkey rsa.key -sans sip:alice@ims.example -digest sha512 -mac hmacWithSHA256",
		"-cmd ir -newkey ed.key -subject /CN=alice@ims.example -implicit_confirm",
		"-cmd cr -newkey ec.key -subject /CN=alice@ims.example -digest sha1",
		"-cmd p10cr -csr rsa.csr",
	} {
		require.Contains(t, sh.ok(s.cmpCommand("alice")+options+" -certout new.pem -cacertsout ca.pem"), "received PKICONF")
		sh.ok(sh.verify(s) + "-x509_strict new.pem")
	}
	require.Contains(t, sh.ok("x509 -in new.pem -noout -ext subjectAltName"), "URI:tel:+15550100")

	sh.ok(s.cmpCommand("alice") + "-cmd ir -newkey ec.key -subject /CN=alice@ims.example -days 2 -certout short.pem")
	short := must(certfile.Load(sh.path("short.pem"), certfile.Certificates))[0]
	require.WithinDuration(t, time.Now().Add(48*time.Hour), short.NotAfter, time.Hour)
	s.pass(10 * time.Minute)
	sh.ok(sh.verify(s) + "new.pem short.pem")
}

func TestOpenSSLRefusesRevokedCertificates(t *testing.T) {
	sh, s := newShell(t), start(t)
	ir := s.cmpCommand("alice") + "-cmd ir -newkey ec.key -subject /CN=alice@ims.example -cacertsout ca.pem "
	sh.ok(ir + "-certout kept.pem")
	sh.ok(ir + "-certout lost.pem")
	sh.ok(ir + "-certout unconfirmed.pem -disable_confirm")
	sh.ok(sh.verify(s) + "kept.pem lost.pem unconfirmed.pem")

	sh.fails(s.cmpCommand("bob")+"-cmd rr -oldcert lost.pem", "badCertId")
	sh.ok(s.cmpCommand("alice") + "-cmd rr -oldcert lost.pem -revreason 1")
	sh.fails(sh.verify(s)+"lost.pem", "certificate revoked")
	require.Contains(t, sh.ok("crl -in crl.pem -noout -text"), "Key Compromise")

	// A client that trusts another CA rejects what it gets.
	sh.ok("req -x509 -key ec.key -subj /CN=Other -extensions ca_ext -out other.pem")
	sh.fails(ir+"-certout rejected.pem -out_trusted other.pem", "received PKICONF")
	require.Contains(t, s.log.String(), "the subscriber did not accept it")

	s.pass(6 * time.Minute)
	sh.fails(sh.verify(s)+"unconfirmed.pem", "certificate revoked")
	sh.ok(sh.verify(s) + "kept.pem")
	require.Equal(t, 3, strings.Count(sh.ok("crl -in crl.pem -noout -text"), "Serial Number"))
}

func TestOpenSSLUnderstandsRefusals(t *testing.T) {
	sh, s := newShell(t), start(t)
	sh.ok("genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:1024 -out weak.key")
	ir := s.cmpCommand("alice") + "-cmd ir -newkey ec.key -certout new.pem -subject /CN=alice@ims.example "
	for options, want := range map[string][]string{
		"-subject /CN=bob@ims.example":              {"notAuthorized", "not one of"},
		"-sans bank.example":                        {"notAuthorized", "email or URI"},
		"-reqexts ca_ext":                           {"notAuthorized", "CA certificate"},
		"-popo -1":                                  {"badPOP", "not signed"},
		"-popo 0":                                   {"badPOP", "not signed"},
		"-newkey weak.key":                          {"badCertTemplate", "1024 bits"},
		"-cmd genm":                                 {"badRequest", "genm is not supported"},
		"-secret pass:wrong -unprotected_errors":    {"badMessageCheck", "MAC is wrong"},
		"-ref nobody@bsf -unprotected_errors":       {"signerNotTrusted", "bootstrap again"},
		"-unprotected_requests -unprotected_errors": {"badMessageCheck", "not protected"},
	} {
		sh.fails(ir+options, want...)
	}
	require.Zero(t, s.issued())
}

func TestOpenSSLRequestEnrolsOverDigest(t *testing.T) {
	sh, s := newShell(t), start(t)
	alice := user("alice")
	sh.write("ca.pem", s.do(alice.login(), http.MethodGet, "/getcertificate", nil).body)
	for _, options := range []string{
		"-key ec.key", "-key ec.key -outform DER", "-key ec.key -text -newhdr",
		"-newkey rsa:2048 -nodes -keyout rsa.key -addext keyUsage=digitalSignature,keyEncipherment",
		"-key rsa.key -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest",
		"-key ec.key -addext 2.23.43.1=critical,DER:0500",
	} {
		sh.ok("req -new -subj /O=Widgits/CN=alice@ims.example -out request " + options)
		answer := s.post(alice, must(os.ReadFile(sh.path("request"))))
		require.Equal(t, "CN=alice@ims.example", answer.certificate(t).Subject.String())
		sh.write("new.pem", answer.body)
		sh.ok(sh.verify(s) + "-x509_strict new.pem")
	}
}

func TestOpenSSLWithAnOperatorsCA(t *testing.T) {
	sh := newShell(t)
	sh.ok("req -x509 -key ec.key -subj /CN=Root -extensions ca_ext -out root.pem")
	for _, key := range []string{"rsa:2048", "ed25519", "ec -pkeyopt ec_paramgen_curve:P-384"} {
		// The tildes put a "+" into the name's base64.
		sh.ok("req -x509 -newkey " + key + " -nodes -keyout sub.key -subj /CN=Sub~~~ -extensions ca_ext -CA root.pem -CAkey ec.key -out sub.pem")
		sh.write("ca.pem", append(must(os.ReadFile(sh.path("root.pem"))), must(os.ReadFile(sh.path("sub.pem")))...))
		s := newSite(t, Config{CertFile: sh.path("ca.pem"), KeyFile: sh.path("sub.key")}, naf.Tolerance{})
		sh.ok(s.cmpCommand("bob") + "-cmd ir -newkey ec.key -subject /CN=bob@ims.example -out_trusted root.pem -certout new.pem")
		sh.ok(sh.verify(s) + "new.pem")

		name := base64.StdEncoding.EncodeToString(s.Certificate().RawSubject)
		require.Contains(t, name, "+")
		answer := s.do(user("bob").login(), http.MethodGet, "/getcertificate?in="+name, nil)
		require.Equal(t, "Sub~~~", answer.certificate(t).Subject.CommonName)
	}
}
