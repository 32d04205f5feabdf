package ca

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/internal/pki/certfile"
)

const (
	impi = "001010123456789@ims.example"
	impu = "sip:alice@ims.example"
)

var (
	alice   = Subscriber{Identities: []string{impi, impu, "tel:+15550100", "sip:zoë@ims.example"}, Authentication: true}
	bob     = Subscriber{Identities: []string{"bob@ims.example"}, Authentication: true}
	userKey = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public()
	plain   = Request{PublicKey: userKey}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type clock struct{ now time.Time }

func newClock() *clock           { return &clock{time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)} }
func (c *clock) Time() time.Time { return c.now }
func yes(*x509.Certificate) bool { return true }
func no(*x509.Certificate) bool  { return false }
func subject(n pkix.Name) Request {
	return Request{PublicKey: userKey, Subject: must(asn1.Marshal(n.ToRDNSequence()))}
}

func (c *clock) transaction(id string) *Transaction {
	return &Transaction{ID: []byte(id), Nonce: []byte("nonce"), ConfirmBy: c.now.Add(time.Minute)}
}

func open(t testing.TB, config Config) *CA {
	t.Helper()
	c, err := Open(config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	return c
}

func with(extensions ...pkix.Extension) Request {
	return Request{PublicKey: userKey, Extensions: extensions}
}

func extension[T any](id int, value T) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, id}, Value: must(asn1.Marshal(value))}
}

func keyUsage(bits byte) pkix.Extension {
	return extension(15, asn1.BitString{Bytes: []byte{bits}, BitLength: 8})
}

func altName(tag int, names ...string) pkix.Extension {
	var values []asn1.RawValue
	for _, name := range names {
		values = append(values, asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tag, Bytes: []byte(name)})
	}
	return extension(17, values)
}

// revoked returns the reasons on the CRL by serial number, and the CRL's number.
func revoked(t require.TestingT, c *CA) (map[string]int, int64) {
	der, err := c.CRL()
	require.NoError(t, err)
	list, err := x509.ParseRevocationList(der)
	require.NoError(t, err)
	require.NoError(t, list.CheckSignatureFrom(c.Chain()[0]))
	serials := map[string]int{}
	for _, e := range list.RevokedCertificateEntries {
		serials[serialText(e.SerialNumber)] = e.ReasonCode
	}
	return serials, list.Number.Int64()
}

func TestRefusals(t *testing.T) {
	c := open(t, Config{})
	rsaKey := func(bits uint) Request {
		return Request{PublicKey: &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), bits-1), E: 65537}}
	}
	twoNames := pkix.Name{CommonName: impi, SerialNumber: "bob@ims.example"}
	tooMany := make([]string, maxNames+1)
	for i := range tooMany {
		tooMany[i] = impu
	}
	signer := Subscriber{Identities: alice.Identities, NonRepudiation: true}
	for _, test := range []struct {
		who     Subscriber
		request Request
		kind    error
		text    string
	}{
		{Subscriber{Identities: alice.Identities}, plain, ErrNotAllowed, "allow no certificate"},
		{Subscriber{Authentication: true}, plain, ErrNotAllowed, "neither the IMPI"},
		{alice, with(keyUsage(0x40)), ErrNotAllowed, "flag 2"},
		{alice, with(keyUsage(0xc0)), ErrNotAllowed, "flag 2"},
		{signer, plain, ErrNotAllowed, "flag 1"},
		{signer, with(keyUsage(0x48)), ErrNotAllowed, "flag 1"},
		{alice, with(keyUsage(0x84)), ErrNotAllowed, "keyCertSign"},
		{alice, with(keyUsage(0x82)), ErrNotAllowed, "cRLSign"},
		{alice, with(keyUsage(0x20)), ErrBadRequest, "holds nothing"},
		{alice, with(extension(19, struct{ CA bool }{true})), ErrNotAllowed, "CA certificate"},
		{alice, with(extension(19, 7)), ErrBadRequest, "basicConstraints is malformed"},
		{alice, with(keyUsage(0x80), keyUsage(0x40)), ErrBadRequest, "twice"},
		{alice, subject(pkix.Name{CommonName: "bob@ims.example"}), ErrNotAllowed, "not one of"},
		{alice, subject(pkix.Name{CommonName: "sip:Alice@ims.example"}), ErrNotAllowed, "not one of"},
		{alice, subject(pkix.Name{CommonName: impi + "\x00.example"}), ErrNotAllowed, `\x00`},
		{alice, subject(twoNames), ErrNotAllowed, "not one of"},
		{alice, Request{PublicKey: userKey, Subject: []byte{1}}, ErrBadRequest, "subject is malformed"},
		{alice, with(altName(certfile.TagURI, impu, "sip:bob@ims.example")), ErrNotAllowed, "not one of"},
		{alice, with(altName(certfile.TagRFC822Name, "alice@ims.example")), ErrNotAllowed, "not one of"},
		{alice, with(altName(2, impi)), ErrNotAllowed, "email or URI"},
		{alice, with(altName(0, impi)), ErrNotAllowed, "email or URI"},
		{alice, with(altName(certfile.TagRFC822Name, impu)), ErrBadRequest, "wrong type"},
		{alice, with(altName(certfile.TagURI, impi)), ErrBadRequest, "wrong type"},
		{alice, with(altName(certfile.TagURI, "sip:zoë@ims.example")), ErrBadRequest, "ASCII"},
		{alice, with(altName(certfile.TagURI, tooMany...)), ErrBadRequest, "more than 100 names"},
		{alice, rsaKey(2047), ErrBadRequest, "2047 bits"},
		{alice, rsaKey(8193), ErrBadRequest, "8193 bits"},
		{alice, Request{PublicKey: &ecdsa.PublicKey{Curve: elliptic.P224()}}, ErrBadRequest, "P-224"},
		{alice, Request{}, ErrBadRequest, "unsupported kind"},
		{alice, Request{PublicKey: userKey, NotAfter: time.Unix(1, 0)}, ErrBadRequest, "already over"},
	} {
		_, err := c.Issue(test.who, test.request, nil)
		require.ErrorIs(t, err, test.kind, test.text)
		require.ErrorContains(t, err, test.text)
	}
	require.Empty(t, c.ledger.records)
}

func TestWhatACertificateHolds(t *testing.T) {
	clock := newClock()
	c := open(t, Config{Time: clock.Time, CRLURL: "http://pki.example/crl"})
	request := subject(pkix.Name{CommonName: "sip:alice@IMS.example", Organization: []string{"A Bank"}})
	request.Extensions = []pkix.Extension{
		altName(certfile.TagURI, "tel:+15550100"), keyUsage(0xa0),
		extension(37, []asn1.ObjectIdentifier{{1, 3, 6, 1, 5, 5, 7, 3, 1}, oidClientAuth}),
		{Id: asn1.ObjectIdentifier{2, 23, 43, 1}, Critical: true, Value: asn1.NullBytes},
	}
	issued, err := c.Issue(alice, request, nil)
	require.NoError(t, err)
	got := issued.Certificate
	require.Equal(t, "CN="+impu, got.Subject.String())
	require.Equal(t, "tel:+15550100", got.URIs[0].String())
	require.Equal(t, x509.KeyUsageDigitalSignature, got.KeyUsage)
	require.Equal(t, []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}, got.ExtKeyUsage)
	require.Equal(t, []string{"http://pki.example/crl"}, got.CRLDistributionPoints)
	require.Equal(t, clock.now.AddDate(1, 0, 0), got.NotAfter)
	require.False(t, got.IsCA)
	require.Empty(t, got.UnhandledCriticalExtensions)
	require.NotContains(t, string(got.Raw), impi, "a public identity does not give the IMPI away")
	require.Equal(t, []string{
		"subject attribute O", "key usages that do not suit the key",
		"extension 2.23.43.1", "extended key usage 1.3.6.1.5.5.7.3.1",
	}, issued.LeftOut)
	require.NoError(t, got.CheckSignatureFrom(c.Chain()[0]))
}

func TestNonRepudiationCertificateCannotLogIn(t *testing.T) {
	c := open(t, Config{})
	roots := x509.NewCertPool()
	roots.AddCert(c.Chain()[0])
	login := x509.VerifyOptions{Roots: roots, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	both := Subscriber{Identities: alice.Identities, Authentication: true, NonRepudiation: true}
	for bits, logsIn := range map[byte]bool{0x80: true, 0xc0: true, 0x40: false} {
		certificate := must(c.Issue(both, with(keyUsage(bits)), nil)).Certificate
		require.Equal(t, impi, certificate.Subject.CommonName)
		_, err := certificate.Verify(login)
		require.Equal(t, logsIn, err == nil, "key usage %x: %v", bits, err)
	}
}

func TestValidityEndsWithTheCAs(t *testing.T) {
	clock := newClock()
	c := open(t, Config{Time: clock.Time})
	end := c.Chain()[0].NotAfter
	clock.now = end.Add(-time.Hour)
	require.Equal(t, end, must(c.Issue(alice, plain, nil)).Certificate.NotAfter)
	clock.now = end.Add(time.Second)
	_, err := c.Issue(alice, plain, nil)
	require.ErrorContains(t, err, "renew it")
}

func TestDailyLimitIsPerSubscriberAndPasses(t *testing.T) {
	clock := newClock()
	c := open(t, Config{Time: clock.Time})
	for range maxPerDay - 1 {
		c.ledger.issueTimes[impi] = append(c.ledger.issueTimes[impi], clock.now)
	}
	must(c.Issue(alice, plain, nil))
	_, err := c.Issue(alice, plain, nil)
	require.ErrorIs(t, err, ErrTooMany)
	must(c.Issue(bob, plain, nil))
	clock.now = clock.now.Add(24 * time.Hour)
	must(c.Issue(alice, plain, nil))
}

func TestSettling(t *testing.T) {
	clock := newClock()
	c := open(t, Config{Time: clock.Time})
	serials := map[string]string{}
	for _, id := range []string{"kept", "rejected", "late"} {
		serials[id] = serialText(must(c.Issue(alice, plain, clock.transaction(id))).Certificate.SerialNumber)
	}
	_, err := c.Issue(alice, plain, clock.transaction("kept"))
	require.ErrorIs(t, err, ErrTransactionInUse)

	nonce := []byte("nonce")
	require.ErrorIs(t, c.Settle(bob, []byte("kept"), nonce, no), ErrUnknownTransaction)
	require.ErrorIs(t, c.Settle(alice, []byte("kept"), nil, no), ErrWrongNonce)
	for range 2 {
		require.NoError(t, c.Settle(alice, []byte("kept"), nonce, yes))
		require.NoError(t, c.Settle(alice, []byte("rejected"), nonce, no))
	}
	require.ErrorIs(t, c.Settle(alice, []byte("kept"), nonce, no), ErrConfirmed)
	require.ErrorIs(t, c.Settle(alice, []byte("rejected"), nonce, yes), ErrRevoked)
	list, _ := revoked(t, c)
	require.Equal(t, map[string]int{serials["rejected"]: 5}, list)

	clock.now = clock.now.Add(time.Minute + time.Second)
	require.ErrorContains(t, c.Settle(alice, []byte("late"), nonce, yes), "not confirmed in time")
	list, _ = revoked(t, c)
	require.Equal(t, map[string]int{serials["rejected"]: 5, serials["late"]: 5}, list)

	clock.now = clock.now.AddDate(1, 0, 2)
	list, _ = revoked(t, c)
	require.Empty(t, list, "expired certificates leave the list")
}

func TestOnlyTheOwnerRevokes(t *testing.T) {
	c := open(t, Config{})
	serial := must(c.Issue(alice, plain, nil)).Certificate.SerialNumber
	require.ErrorIs(t, c.Revoke(bob, serial, 1), ErrUnknownCertificate)
	require.ErrorIs(t, c.Revoke(alice, new(big.Int).Neg(serial), 1), ErrUnknownCertificate)
	require.ErrorIs(t, c.Revoke(alice, serial, 8), ErrBadRequest, "removeFromCRL")
	require.NoError(t, c.Revoke(alice, serial, 1))
	require.ErrorIs(t, c.Revoke(alice, serial, 1), ErrRevoked)
	list, _ := revoked(t, c)
	require.Equal(t, map[string]int{serialText(serial): 1}, list)
}

// The CRL holds just what a simple model says, across restarts.
func TestCRLFollowsTheModel(t *testing.T) {
	key := crypto.PublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	rapid.Check(t, func(rt *rapid.T) {
		clock := newClock()
		config := Config{Time: clock.Time, Dir: t.TempDir()}
		c := must(Open(config))
		defer func() { require.NoError(rt, c.Close()) }()
		pending, want := map[string]string{}, map[string]int{}
		var lastNumber int64
		for _, step := range rapid.SliceOfN(rapid.IntRange(0, 5), 1, 8).Draw(rt, "steps") {
			switch step {
			case 0, 1:
				id := rand.Text()
				pending[id] = serialText(must(c.Issue(alice, Request{PublicKey: key}, clock.transaction(id))).Certificate.SerialNumber)
			case 2, 3:
				for id, serial := range pending {
					require.NoError(rt, c.Settle(alice, []byte(id), []byte("nonce"), func(*x509.Certificate) bool { return step == 2 }))
					if step == 3 {
						want[serial] = reasonCessation
					}
				}
				clear(pending)
			case 4:
				clock.now = clock.now.Add(2 * time.Minute)
				for _, serial := range pending {
					want[serial] = reasonCessation
				}
				clear(pending)
			case 5:
				require.NoError(rt, c.Close())
				c = must(Open(config))
			}
			got, number := revoked(rt, c)
			require.Equal(rt, want, got)
			require.GreaterOrEqual(rt, number, lastNumber)
			lastNumber = number
		}
	})
}
