package ue_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/ue"
)

func TestKeyBootstrapsOnlyWhenItMust(t *testing.T) {
	for name, c := range map[string]struct {
		event      func(s *scene)
		bootstraps int
	}{
		"nothing":           {func(*scene) {}, 0},
		"a reset":           {func(s *scene) { require.NoError(t, s.card.Reset()) }, 0},
		"another file":      {func(s *scene) { _, _ = s.card.Transmit(testenv.Hex("00A4080C022FE2")) }, 0},
		"another bootstrap": {func(s *scene) { s.succeeds(s.phone(ue.Config{PIN: "0123"})) }, 0},
		"the lifetime ends": {func(s *scene) {
			s.now, s.bsf.body = s.now.AddDate(1, 0, 0), "<BootstrappingInfo><btid>BTID</btid><lifetime>2036-01-01T00:00:00Z</lifetime></BootstrappingInfo>"
		}, 1},
		"the card loses Ks": {func(s *scene) {
			s.slot.Once("00880084", func([]byte) ([]byte, error) { return testenv.Hex("6985"), nil })
		}, 1},
		"a bootstrap that left the old B-TID": {func(s *scene) {
			_, _ = s.card.Transmit(testenv.Hex("00D6000101EE"))
		}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, card.Config{PIN: "0123"})
			phone := s.phone(ue.Config{PIN: "0123"})
			s.succeeds(phone)
			c.event(s)
			s.bsf.requests = nil
			nafs := []gba.NAFID{"other" + nafID, nafID}
			if name == "the card loses Ks" {
				nafs = nafs[:1] // the key that was derived before stays
			}
			for _, naf := range nafs {
				key, err := phone.Key(t.Context(), naf)
				require.NoError(t, err)
				assert.Equal(t, s.bsf.btid(), key.BTID)
				assert.True(t, s.bsf.key(naf) == key.Key)
			}
			assert.Len(t, s.bsf.requests, 2*c.bootstraps)
		})
	}
}

func TestDeriveContactsNoServer(t *testing.T) {
	for _, noGBA := range []bool{false, true} {
		s := newScene(t, card.Config{NoGBA: noGBA})
		phone := s.phone(ue.Config{})
		_, err := phone.Derive(t.Context(), nafID)
		require.ErrorIs(t, err, ue.ErrNoBootstrap)
		s.succeeds(phone)
		_, err = s.phone(ue.Config{}).Derive(t.Context(), nafID)
		assert.Equal(t, noGBA, err != nil, "only GBA_U leaves Ks on the card")

		s.now = s.now.AddDate(1, 0, 0)
		_, err = phone.Derive(t.Context(), nafID)
		require.ErrorIs(t, err, ue.ErrNoBootstrap)
		assert.ErrorContains(t, err, lifetime)
		assert.Len(t, s.bsf.requests, 2)
	}
}

func TestALifetimeInThePastBlamesTheClocks(t *testing.T) {
	s := newScene(t, card.Config{})
	s.now = time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC)
	_, err := s.phone(ue.Config{}).Key(t.Context(), nafID)
	require.ErrorIs(t, err, ue.ErrNoBootstrap)
	assert.ErrorContains(t, err, "clock")
	assert.Zero(t, s.slot.Count(derivationAPDU))
}

func TestKeysAreRememberedUpToALimit(t *testing.T) {
	s := newScene(t, card.Config{})
	phone := s.phone(ue.Config{})
	key := func(naf gba.NAFID) {
		_, err := phone.Key(t.Context(), naf)
		require.NoError(t, err)
	}
	for i := range 64 {
		key(nafID)
		key(gba.NAFID(fmt.Sprint("naf", i)))
	}
	assert.Equal(t, 1, s.slot.Count(derivationAPDU))
	key(nafID)
	assert.Equal(t, 2, s.slot.Count(derivationAPDU))
}

func tmpiScene(t *testing.T, sim card.Config) *scene {
	s := newScene(t, sim)
	s.bsf.server = "SomeBSF/1.0 3gpp-gba-tmpi"
	return s
}

func TestTheTMPIReplacesTheIMPI(t *testing.T) {
	for _, noGBA := range []bool{false, true} {
		s := tmpiScene(t, card.Config{NoGBA: noGBA})
		phone := s.phone(ue.Config{})
		assert.False(t, s.succeeds(phone).UsedTMPI)
		assert.Contains(t, s.bsf.requests[0].UserAgent(), "3gpp-gba-tmpi")
		for range 2 {
			want := s.bsf.tmpi
			s.bsf.requests = nil
			assert.True(t, s.succeeds(phone).UsedTMPI)
			assert.Equal(t, []string{want}, s.bsf.usernames())
		}
		assert.Equal(t, !noGBA, s.succeeds(s.phone(ue.Config{})).UsedTMPI, "under GBA_U the next terminal gets it from the card")
	}
}

func TestAnUnknownTMPIIsDropped(t *testing.T) {
	s := tmpiScene(t, card.Config{})
	phone := s.phone(ue.Config{})
	s.succeeds(phone)
	forgotten := s.bsf.tmpi
	s.bsf.tmpi, s.bsf.requests = "", nil
	assert.False(t, s.succeeds(phone).UsedTMPI)
	assert.Equal(t, []string{forgotten, testenv.IMPI}, s.bsf.usernames())
}

func TestANetworkWithAWrongMACIsNotShownTheIMPI(t *testing.T) {
	s := tmpiScene(t, card.Config{})
	phone := s.phone(ue.Config{})
	s.succeeds(phone)
	s.bsf.gbaME, s.bsf.requests = true, nil
	_, err := phone.Bootstrap(t.Context())
	require.ErrorIs(t, err, aka.ErrMACFailure)
	assert.NotContains(t, s.bsf.usernames(), testenv.IMPI)
}

func TestATMPINeedsBothSides(t *testing.T) {
	for name, c := range map[string]struct {
		config ue.Config
		edit   func(*httptest.ResponseRecorder)
	}{
		"NoTMPI":    {config: ue.Config{NoTMPI: true}},
		"the draft": {config: ue.Config{Dialect: gba.Draft}},
		"no token":  {edit: func(w *httptest.ResponseRecorder) { w.Header().Set("Server", "not-3gpp-gba-tmpi") }},
	} {
		s := tmpiScene(t, card.Config{})
		s.bsf.edit = c.edit
		phone := s.phone(c.config)
		s.succeeds(phone)
		s.succeeds(phone)
		assert.Equal(t, []string{testenv.IMPI}, s.bsf.usernames(), name)
		assert.Len(t, s.card.NAFKeys(), 1, name)
	}
}

func TestACardThatDerivesNoTMPIStillBootstraps(t *testing.T) {
	s := tmpiScene(t, card.Config{})
	s.slot.Answer("0088008448DE14627366", "9866")
	assert.Contains(t, strings.Join(s.succeeds(s.phone(ue.Config{})).Warnings, "\n"), "derives no TMPI")
}

func TestTheTMPIGoesWithTheCard(t *testing.T) {
	for name, change := range map[string]func(s *scene){
		"taken out and put back": func(s *scene) {
			s.slot.Once("", func([]byte) ([]byte, error) { return nil, apdu.ErrRemoved })
		},
		"changed without a sign": func(s *scene) { s.slot.Swap(newScene(t, card.Config{IMSI: "001010000000002"}).card) },
	} {
		s := tmpiScene(t, card.Config{})
		phone := s.phone(ue.Config{})
		s.succeeds(phone)
		change(s)
		result, err := phone.Bootstrap(t.Context())
		require.NoError(t, err, name)
		assert.False(t, result.UsedTMPI, name)
	}
}

func TestACardThatRefusesTheBTIDStillGivesAKey(t *testing.T) {
	for _, refusal := range [][2]string{{"00D6", "6982"}, {"00D6", "6581"}, {"00A4000C026FD6", "6A82"}} {
		s := newScene(t, card.Config{})
		s.slot.Answer(refusal[0], refusal[1]).Answer(strings.Replace(refusal[0], "000C", "0004", 1), refusal[1])
		assert.Regexp(t, "not stored on the card: .*"+refusal[1], strings.Join(s.succeeds(s.phone(ue.Config{})).Warnings, "\n"))
	}
}

// Some cards write RAND and leave the rest of EF_GBABP, so an opaque B-TID would pass for that of the new Ks.
func TestAFailedBootstrapLeavesNoOldBTIDBesideANewKs(t *testing.T) {
	s := newScene(t, card.Config{})
	s.bsf.body = "<BootstrappingInfo><btid>opaque</btid><lifetime>LIFETIME</lifetime></BootstrappingInfo>"
	s.succeeds(s.phone(ue.Config{}))
	s.slot.Once(bootstrapAPDU, s.card.Transmit).Once("00C000000A", func(command []byte) ([]byte, error) {
		response, err := s.card.Transmit(command)
		for _, keepOld := range []string{"00A4000C026FD6", fmt.Sprintf("00D600111C 06%X 14%X", "opaque", lifetime)} {
			status, _ := s.card.Transmit(testenv.Hex(keepOld))
			require.Equal(t, testenv.Hex("9000"), status)
		}
		return response, err
	})
	s.bsf.edit = on(200, becomes(503, "Server", ""))
	assert.ErrorContains(t, s.fails(s.phone(ue.Config{})), "503")
}

// sharedReader lets another program select the MF whenever no transaction keeps it out.
type sharedReader struct {
	*scene
	held bool
}

func (r *sharedReader) Begin() error { r.held = true; return nil }

func (r *sharedReader) End() error {
	r.held = false
	_, err := r.card.Transmit(testenv.Hex("00A4000C023F00"))
	return err
}

func (r *sharedReader) Transmit(command []byte) ([]byte, error) {
	assert.True(r.t, r.held, "%X was sent outside a transaction", command)
	return r.card.Transmit(command)
}

func TestASharedCardIsUsedInTransactions(t *testing.T) {
	s := newScene(t, card.Config{PIN: "0123"})
	reader := &sharedReader{scene: s}
	phone, err := ue.New(reader, ue.Config{Transport: s.bsf, PIN: "0123", Time: func() time.Time { return s.now }})
	require.NoError(t, err)
	s.succeeds(phone)
	assert.False(t, reader.held)
}
