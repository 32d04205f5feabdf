package ca

import (
	"bytes"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

// version1 copies a directory that version 1 wrote at the start of newClock. It
// holds a certificate from PKCS#10, and the transactions "kept", "rejected" and "open".
func version1(t testing.TB) Config {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/version1")))
	return Config{Dir: dir, Time: newClock().Time}
}

func editRecord(t *testing.T, config Config, edit func(string) string) string {
	path := filepath.Join(config.Dir, journalName)
	edited := edit(string(must(os.ReadFile(path))))
	require.NoError(t, os.WriteFile(path, []byte(edited), 0o600))
	return edited
}

func TestVersion1OpensWhole(t *testing.T) {
	clock := newClock()
	config := version1(t)
	config.Time = clock.Time
	c := open(t, config)
	require.Len(t, c.ledger.records, 4)
	require.True(t, c.ledger.transaction(impi, []byte("kept")).confirmed)
	rejected := serialText(c.ledger.transaction(impi, []byte("rejected")).serial)
	list, number := revoked(t, c)
	require.Equal(t, map[string]int{rejected: reasonCessation}, list)
	require.EqualValues(t, 2, number)

	clock.now = clock.now.Add(2 * time.Minute)
	list, _ = revoked(t, c)
	require.ElementsMatch(t, []string{rejected, serialText(c.ledger.transaction(impi, []byte("open")).serial)},
		slices.Collect(maps.Keys(list)))
}

func TestFirstStartIsKeptAndPrivate(t *testing.T) {
	config := Config{Dir: filepath.Join(t.TempDir(), "new", "portal")}
	first := open(t, config)
	_, err := Open(config)
	require.ErrorContains(t, err, "another portal is using")
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() {
			_, err := first.Issue(alice, plain, nil)
			assert.NoError(t, err)
		})
	}
	group.Wait()
	require.NoError(t, first.Close())
	_, err = first.Issue(alice, plain, nil)
	require.ErrorContains(t, err, "closed")

	second := open(t, config)
	require.Equal(t, first.Chain()[0].Raw, second.Chain()[0].Raw)
	require.Len(t, second.ledger.records, 20)
	if runtime.GOOS != "windows" {
		require.EqualValues(t, 0o600, must(os.Stat(second.path(keyName))).Mode())
	}
}

func TestInterruptedFirstStartKeepsItsKey(t *testing.T) {
	for _, missing := range [][]string{{certName}, {certName, journalName}} {
		config := Config{Dir: t.TempDir()}
		first := open(t, config)
		require.NoError(t, first.Close())
		for _, name := range missing {
			require.NoError(t, os.Remove(first.path(name)))
		}
		require.Equal(t, first.Chain()[0].PublicKey, open(t, config).Chain()[0].PublicKey)
	}
}

func TestLostFilesAreNotReplaced(t *testing.T) {
	for _, lost := range [][]string{{keyName}, {certName}, {certName, keyName}} {
		config := version1(t)
		for _, name := range lost {
			require.NoError(t, os.Remove(filepath.Join(config.Dir, name)))
		}
		_, err := Open(config)
		require.ErrorContains(t, err, lost[0])
		require.NoFileExists(t, filepath.Join(config.Dir, lost[0]))
	}
}

func TestDamagedRecordIsRefusedUntouched(t *testing.T) {
	replace := func(old, with string) func(string) string {
		return func(s string) string { return strings.Replace(s, old, with, 1) }
	}
	for want, edit := range map[string]func(string) string{
		"has version 2":       replace(`"version":1`, `"version":2`),
		"not a portal's":      replace(`gbau-portal`, `other`),
		"with another key":    replace(`"ca_key_sha256":"`, `"ca_key_sha256":"00`),
		"line 2 is damaged":   replace(`"certificate":"M`, `"certificate":"A`),
		"not that of":         replace(`"serial":"`, `"serial":"1`),
		"unknown field":       replace(`"transaction"`, `"transactoin"`),
		`"revokd" is unknown`: replace(`"revoked"`, `"revokd"`),
		"something follows": func(s string) string {
			return strings.Replace(s, "}\n{\"event\":\"revoked", "}{\"event\":\"revoked", 1)
		},
		"is empty":          func(string) string { return "" },
		"line 9 is damaged": func(s string) string { return s + "a note" },
		"longer than 1 MiB": func(s string) string { return s + strings.Repeat("x", maxLine+1) },
	} {
		config := version1(t)
		edited := editRecord(t, config, edit)
		_, err := Open(config)
		require.ErrorContains(t, err, want)
		require.Equal(t, edited, string(must(os.ReadFile(filepath.Join(config.Dir, journalName)))))
	}
}

func TestRecordSurvivesCrashesAndEditors(t *testing.T) {
	for name, edit := range map[string]func(string) string{
		"torn entry":    func(s string) string { return s + `{"event":"issued","certificate":"` + strings.Repeat("A", 5000) },
		"zeros":         func(s string) string { return s + `{"ev` + strings.Repeat("\x00", 4096) },
		"no line end":   strings.TrimSpace,
		"mark and CRLF": func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n\r\n") },
	} {
		config := version1(t)
		editRecord(t, config, edit)
		c := open(t, config)
		must(c.Issue(alice, plain, nil))
		require.NoError(t, c.Close())
		require.Len(t, open(t, config).ledger.records, 5, name)
	}
}

func TestNothingIsIssuedOffTheRecord(t *testing.T) {
	c := open(t, Config{Dir: t.TempDir()})
	writable := c.journal.file
	c.journal.file = must(os.Open(writable.Name()))
	issued, err := c.Issue(alice, plain, nil)
	require.ErrorContains(t, err, "write the CA's record")
	require.Nil(t, issued.Certificate)
	require.Empty(t, c.ledger.records)

	require.NoError(t, c.journal.file.Close())
	c.journal.file = writable
	must(c.Issue(alice, plain, nil))
	require.NoError(t, c.Close())
	require.Len(t, open(t, c.config).ledger.records, 1)
}

func TestCAFromOpenSSL(t *testing.T) {
	testenv.Need(t, "openssl")
	t.Chdir(t.TempDir())
	for _, line := range []string{
		"req -x509 -newkey rsa:2048 -nodes -keyout root.key -out root.pem -subj /CN=Root -addext basicConstraints=CA:TRUE",
		"req -x509 -newkey ed25519 -nodes -keyout sub.key -out sub.pem -subj /CN=Sub -CA root.pem -CAkey root.key -addext basicConstraints=CA:TRUE",
		"req -x509 -key sub.key -out leaf.pem -subj /CN=Leaf -addext basicConstraints=CA:FALSE",
		"req -x509 -key sub.key -out nocrl.pem -subj /CN=NoCRL -addext basicConstraints=CA:TRUE -addext keyUsage=keyCertSign",
		"pkey -in sub.key -aes128 -passout pass:word -out encrypted.key",
		"rsa -in root.key -traditional -outform der -out root.der",
	} {
		require.NoError(t, os.WriteFile("openssl.cnf", []byte("[req]\ndistinguished_name=dn\n[dn]\n"), 0o600))
		command := exec.Command("openssl", strings.Fields(line)...)
		command.Env = append(os.Environ(), "OPENSSL_CONF=openssl.cnf")
		out, err := command.CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	join := func(names ...string) string {
		var all []byte
		for _, name := range names {
			all = append(all, must(os.ReadFile(name))...)
		}
		path := strings.Join(names, "+")
		require.NoError(t, os.WriteFile(path, all, 0o600))
		return path
	}

	for want, config := range map[string]Config{
		"Root":     {CertFile: "root.pem", KeyFile: "root.der"},
		"Sub Root": {CertFile: join("root.pem", "sub.key", "sub.pem", "root.pem"), Dir: "state"},
	} {
		c := open(t, config)
		var names []string
		for _, certificate := range c.Chain() {
			names = append(names, certificate.Subject.CommonName)
		}
		require.Equal(t, want, strings.Join(names, " "))
		require.NoError(t, must(c.Issue(alice, plain, nil)).Certificate.CheckSignatureFrom(c.Chain()[0]))
		list, _ := revoked(t, c)
		require.Empty(t, list)
	}
	require.NoFileExists(t, filepath.Join("state", keyName))

	for want, config := range map[string]Config{
		"belongs to the CA's key": {CertFile: "root.pem", KeyFile: "sub.key"},
		"CA:TRUE":                 {CertFile: "leaf.pem", KeyFile: "sub.key"},
		"cRLSign":                 {CertFile: "nocrl.pem", KeyFile: "sub.key"},
		"is encrypted":            {CertFile: "sub.pem", KeyFile: "encrypted.key"},
		"no CERTIFICATE":          {CertFile: "sub.key", KeyFile: "sub.pem"},
		"not part of":             {CertFile: join("root.pem", "leaf.pem"), KeyFile: "root.key"},
		"valid only from":         {CertFile: "root.pem", KeyFile: "root.key", Time: func() time.Time { return time.Now().AddDate(1, 0, 0) }},
		"without its certificate": {KeyFile: "root.key"},
		"not a URL":               {CRLURL: "/crl"},
		"must be positive":        {Validity: -1},
	} {
		_, err := Open(config)
		require.ErrorContains(t, err, want)
	}
}

func FuzzRecord(f *testing.F) {
	seed := must(os.ReadFile("testdata/version1/" + journalName))
	f.Add(seed)
	f.Add(seed[:len(seed)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		var j, again journal
		first, second := newLedger(), newLedger()
		if j.replay(bytes.NewReader(data), first) != nil {
			return
		}
		// Dropping the torn part must lose nothing that was read.
		require.EqualValues(t, len(data), j.size+int64(j.torn))
		require.NoError(t, again.replay(bytes.NewReader(data[:j.size]), second))
		require.Equal(t, first.records, second.records)
	})
}
