package ca

import (
	"bytes"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
)

func statuses(summaries []Summary) []Status {
	var all []Status
	for _, s := range summaries {
		all = append(all, s.Status)
	}
	return all
}

func TestListOfVersion1(t *testing.T) {
	config := version1(t)
	before := must(os.ReadDir(config.Dir))
	now := config.Time()
	for later, want := range map[time.Duration][]Status{
		0:                   {Valid, Valid, Revoked, Unconfirmed},
		time.Hour:           {Valid, Valid, Revoked, Revoked},
		2 * DefaultValidity: {Expired, Expired, Revoked, Revoked},
	} {
		assert.ElementsMatch(t, want, statuses(must(List(config.Dir, Selection{}, now.Add(later)))))
	}
	assert.Len(t, must(os.ReadDir(config.Dir)), len(before))

	_, count, err := RevokeSelected(config.Dir, Selection{Subscriber: impi}, 0, now)
	require.NoError(t, err)
	assert.Equal(t, 3, count)
	list, _ := revoked(t, open(t, config))
	assert.Len(t, list, 4)
}

func TestOperatorRevokesBesideThePortal(t *testing.T) {
	config := Config{Dir: t.TempDir()}
	c := open(t, config)
	kept := must(c.Issue(bob, plain, nil)).Certificate.SerialNumber
	revoked(t, c) // which the CA now remembers

	var group sync.WaitGroup
	for range 10 {
		group.Go(func() {
			serial := must(c.Issue(alice, plain, nil)).Certificate.SerialNumber
			_, count, err := RevokeSelected(config.Dir, Selection{Serials: []*big.Int{serial}}, 1, time.Now())
			assert.NoError(t, err)
			assert.Equal(t, 1, count)
			assert.ErrorIs(t, c.Revoke(alice, serial, 0), ErrRevoked)
		})
	}
	group.Wait()
	_, _, err := RevokeSelected(config.Dir, Selection{Serials: []*big.Int{kept, big.NewInt(1)}}, 1, time.Now())
	require.ErrorContains(t, err, "no certificate was issued")

	list, _ := revoked(t, c)
	assert.Len(t, list, 10)
	assert.NotContains(t, list, serialText(kept))
	assert.Len(t, must(List(config.Dir, Selection{}, time.Now())), 11)
}

func TestOperatorKeepsClearOfAPortalThatDoesNotShareItsRecord(t *testing.T) {
	config := Config{Dir: t.TempDir()}
	c := open(t, config)
	must(c.Issue(alice, plain, nil))
	require.NoError(t, os.Remove(c.path(recordLockName)))
	_, _, err := RevokeSelected(config.Dir, Selection{Subscriber: impi}, 0, time.Now())
	require.ErrorContains(t, err, "older gbau")
}

func TestSpellingsOfAnIMPIAreOneSubscriber(t *testing.T) {
	const imsi = gba.IMSI("001010123456789")
	config := Config{Dir: t.TempDir()}
	c := open(t, config)
	subscriber := func(identities ...string) Subscriber { return Subscriber{Identities: identities, Authentication: true} }
	first := must(c.Issue(subscriber(strings.ToUpper(imsi.IMPI(2))), plain, nil))
	must(c.Issue(subscriber(imsi.IMPI(3), impu), subject(pkix.Name{CommonName: impu}), nil))
	must(c.Issue(bob, plain, nil))

	require.NoError(t, c.Revoke(subscriber(imsi.IMPI(2)), first.Certificate.SerialNumber, 0))
	for name, want := range map[string]int{string(imsi): 2, imsi.IMPI(2): 2, impu: 2, "Bob@IMS.example": 1, "00101012345678": 0} {
		assert.Len(t, must(List(config.Dir, Selection{Subscriber: name}, time.Now())), want, name)
	}
}

// A disk keeps through a power failure only what was synced.
type disk struct {
	journalFile
	durable []byte
	fault   error
}

func (d *disk) Sync() error {
	if d.fault == nil {
		d.durable = must(os.ReadFile(d.Name()))
	}
	return d.fault
}

func TestEachEntryIsOnTheDiskBeforeItsAnswer(t *testing.T) {
	c := open(t, Config{Dir: t.TempDir()})
	d := &disk{journalFile: c.journal.file}
	c.journal.file = d
	afterPowerFailure := func() *ledger {
		l := newLedger()
		require.NoError(t, new(journal).replay(bytes.NewReader(d.durable), l))
		return l
	}

	serial := must(c.Issue(alice, plain, nil)).Certificate.SerialNumber
	assert.Contains(t, afterPowerFailure().records, serialText(serial))
	require.NoError(t, c.Revoke(alice, serial, 0))
	assert.Len(t, afterPowerFailure().revoked, 1)
	must(c.CRL())
	assert.EqualValues(t, 1, afterPowerFailure().crlNumber)

	d.fault = errors.New("input/output error")
	_, err := c.Issue(alice, plain, nil)
	require.ErrorIs(t, err, d.fault)
	assert.Equal(t, d.durable, must(os.ReadFile(d.Name())))
}

func TestHealthFollowsTheDiskAndTheCA(t *testing.T) {
	clock := newClock()
	c := open(t, Config{Dir: t.TempDir(), Time: clock.Time})
	d := &disk{journalFile: c.journal.file, fault: errors.New("no space left on device")}
	c.journal.file = d
	before := must(os.ReadFile(d.Name()))
	require.NoError(t, c.Health())
	_, err := c.Issue(alice, plain, nil)
	require.Error(t, err)
	require.ErrorIs(t, c.Health(), d.fault)

	d.fault = nil
	require.NoError(t, c.Health())
	assert.Equal(t, before, must(os.ReadFile(d.Name())))
	clock.now = clock.now.AddDate(30, 0, 0)
	assert.ErrorContains(t, c.Health(), "valid only from")
}
