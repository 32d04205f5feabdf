package hss_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
)

func subscriber() hss.Subscriber { return hss.NewSubscriber(testenv.IMSI, testenv.Keys()) }

// serve starts an HSS that holds s, and returns a BSF's connection to it.
func serve(t *testing.T, config hss.Config, s hss.Subscriber) *zh.Client {
	t.Helper()
	if config.Store == nil {
		store, err := sqlstore.Open(t.Context(), filepath.Join(t.TempDir(), "hss.db"))
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, store.Close()) })
		require.NoError(t, store.Add(t.Context(), s))
		config.Store = store
	}
	server, err := hss.New(config)
	require.NoError(t, err)
	l := testenv.Listen(t)
	ended := make(chan error)
	go func() { ended <- server.ServeZh(l) }()
	client, err := zh.NewClient(diameter.ClientConfig{Peers: []string{l.Addr().String()}, Timeout: testenv.Patience}, config.Dialect)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, errors.Join(client.Close(), server.Shutdown(context.Background()), <-ended)) })
	return client
}

func ask(t *testing.T, client *zh.Client, resync *zh.Resync) *zh.Answer {
	t.Helper()
	answer, err := client.Vectors(t.Context(), &zh.Request{IMPI: testenv.IMPI, Vectors: 1, Resync: resync})
	require.NoError(t, err)
	return answer
}

func sqnOf(t *testing.T, keys aka.Keys, v aka.Vector) aka.SQN {
	t.Helper()
	sqn, err := keys.Engine().Verify(v.RAND, v.AUTN)
	require.NoError(t, err)
	return sqn
}

func refusal(sqnMS aka.SQN) *zh.Resync {
	rand := aka.RAND{1, 2, 3}
	return &zh.Resync{RAND: rand, AUTS: testenv.Keys().Engine().AUTS(rand, sqnMS)}
}

// The values are those of TS 35.208's first set, whose SQN is in slot 7.
func TestPublishedVector(t *testing.T) {
	s := subscriber()
	s.AMF, s.SQN = aka.AMF{0xb9, 0xb9}, 0xff9bb4d0b607-32
	rand := testenv.Hex("23553cbe9637a89d218ae64dae47bf35")
	client := serve(t, hss.Config{Slots: []int{7}, Rand: bytes.NewReader(rand)}, s)
	answer := ask(t, client, nil)
	v := answer.Vectors[0]
	assert.Equal(t, rand, v.RAND[:])
	assert.Equal(t, testenv.Hex("55f328b43577 b9b9 4a9ffac354dfafb3"), v.AUTN[:])
	assert.Equal(t, testenv.Hex("a54211d5e3ba50bf"), v.XRES.Bytes())
	assert.Equal(t, testenv.Hex("b40ba9a3c58b2a05bbf0d987b21bf8cb"), v.CK[:])
	assert.Equal(t, testenv.Hex("f769bcd751044604127672711c6d3441"), v.IK[:])
	assert.False(t, answer.SHA256)
	assert.Contains(t, string(answer.GUSS), "<uiccType>GBA_U</uiccType>")
	assert.Contains(t, string(answer.GUSS), "<flag>1</flag>")

	_, err := client.Vectors(t.Context(), &zh.Request{IMPI: testenv.IMPI, Vectors: 1})
	require.Error(t, err, "no vector is made once the randomness has run out")
}

func TestAlgorithmsAndRESLengths(t *testing.T) {
	k16, k32 := testenv.Hex(testenv.K), testenv.Hex(testenv.K+testenv.OPc)
	for _, p := range []aka.Params{
		{K: k16, OP: k16, RESLength: 4},
		{Algorithm: aka.TUAK, K: k16, OP: k32, RESLength: 8},
		{Algorithm: aka.TUAK, K: k32, OPc: k32, RESLength: 16, Iterations: 2},
		{Algorithm: aka.XOR, K: k16, RESLength: 16},
		{Algorithm: aka.XOR, K: k16, RESLength: 5},
	} {
		keys, err := aka.NewKeys(p)
		require.NoError(t, err)
		v := ask(t, serve(t, hss.Config{}, hss.NewSubscriber(testenv.IMSI, keys)), nil).Vectors[0]
		assert.Equal(t, keys.Engine().Vector(v.RAND, 32, aka.AMF{0x80, 0}), v)
		assert.Len(t, v.XRES.Bytes(), p.RESLength)
	}
}

func TestSettingsAndMask(t *testing.T) {
	s := subscriber()
	s.IMPI, s.Mask, s.Lifetime = "alice@ims.example.org", gba.MaskSHA256, time.Hour
	s.Settings = append(s.Settings, gba.USS{ID: "2", Type: gba.ServiceAuthenticationProxy, NAFGroup: "A", UIDs: []string{"sip:<a>&b"}, KeyChoice: gba.KeyChoiceUICC})
	client := serve(t, hss.Config{}, s)
	for _, impi := range []string{s.IMPI, testenv.IMPI} {
		answer, err := client.Vectors(t.Context(), &zh.Request{IMPI: impi, Vectors: 1})
		require.NoError(t, err)
		guss, err := gba.ParseGUSS(answer.GUSS)
		require.NoError(t, err)
		assert.Equal(t, gba.GUSS{IMPI: s.IMPI, Mode: gba.ModeU, Lifetime: time.Hour, Settings: s.Settings}, guss)
		assert.Equal(t, s.IMPI, answer.IMPI, "as stored, whatever was asked for")
		assert.True(t, answer.SHA256)
	}
}

func TestResynchronisation(t *testing.T) {
	for name, c := range map[string]struct{ hss, card aka.SQN }{
		"card ahead":      {0, 0x1000},
		"card far ahead":  {64, 0xf00000000020},
		"card far behind": {0xf00000000020, 64},
	} {
		s := subscriber()
		s.SQN = c.hss
		client, card := serve(t, hss.Config{}, s), aka.NewSQNArray(c.card)
		require.False(t, card.Accept(sqnOf(t, s.Keys, ask(t, client, nil).Vectors[0])), name)
		for _, resync := range []*zh.Resync{refusal(c.card), nil, refusal(c.card), nil} {
			assert.True(t, card.Accept(sqnOf(t, s.Keys, ask(t, client, resync).Vectors[0])), name)
		}
	}
}

func TestWrongAUTSChangesNothing(t *testing.T) {
	var log testenv.Buffer
	client := serve(t, hss.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, subscriber())
	corrupt, realAMF := refusal(0x1000), refusal(0x1000)
	corrupt.AUTS[0] ^= 1
	mac := testenv.Keys().Engine().MACS(realAMF.RAND, 0x1000, aka.AMF{0x80, 0})
	copy(realAMF.AUTS[6:], mac[:])
	for reason, resync := range map[string]*zh.Resync{"not made with this subscriber's keys": corrupt, "with the real AMF": realAMF} {
		_, err := client.Vectors(t.Context(), &zh.Request{IMPI: testenv.IMPI, Vectors: 1, Resync: resync})
		require.ErrorIs(t, err, zh.ErrRejected)
		require.ErrorContains(t, err, reason)
		testenv.Eventually(t, "the reason in the log", func() bool { return strings.Contains(log.String(), reason) })
	}
	assert.EqualValues(t, 32, sqnOf(t, testenv.Keys(), ask(t, client, nil).Vectors[0]))
	assert.NotContains(t, log.String(), testenv.K)
}

func TestTwoNetworksShareACard(t *testing.T) {
	busy := serve(t, hss.Config{Slots: []int{0, 1, 2}}, subscriber())
	quiet := serve(t, hss.Config{Slots: []int{31}}, subscriber())
	var card aka.SQNArray
	var slots []int
	for _, client := range []*zh.Client{busy, busy, busy, busy, quiet, busy, quiet} {
		sqn := sqnOf(t, testenv.Keys(), ask(t, client, nil).Vectors[0])
		require.True(t, card.Accept(sqn))
		slots = append(slots, sqn.IND())
	}
	assert.Equal(t, []int{0, 1, 2, 0, 31, 1, 31}, slots)
}

func TestDraftVectorCounts(t *testing.T) {
	client := serve(t, hss.Config{Dialect: gba.Draft}, subscriber())
	var seqs []uint64
	for _, count := range []int{3, 0, 2} {
		answer, err := client.Vectors(t.Context(), &zh.Request{IMPI: testenv.IMPI, Vectors: count})
		require.NoError(t, err)
		require.Len(t, answer.Vectors, count)
		assert.NotEmpty(t, answer.GUSS)
		for _, v := range answer.Vectors {
			seqs = append(seqs, sqnOf(t, testenv.Keys(), v).SEQ())
		}
	}
	assert.Equal(t, []uint64{1, 2, 3, 4, 5}, seqs)
}

func resultCode(t *testing.T, client *zh.Client, impi string) uint32 {
	t.Helper()
	_, err := client.Vectors(t.Context(), &zh.Request{IMPI: impi, Vectors: 1})
	if err == nil {
		return diameter.Success
	}
	result, ok := errors.AsType[*diameter.Error](err)
	require.True(t, ok, err)
	return result.Code
}

func TestUnknownUserAndNoGUSS(t *testing.T) {
	bare := hss.Subscriber{IMSI: testenv.IMSI, Keys: testenv.Keys()}
	published, draft := serve(t, hss.Config{}, bare), serve(t, hss.Config{Dialect: gba.Draft}, bare)
	assert.EqualValues(t, 5401, resultCode(t, published, "nobody@example.org"))
	assert.EqualValues(t, 5401, resultCode(t, draft, "nobody@example.org"))
	assert.Empty(t, ask(t, published, nil).GUSS)
	assert.EqualValues(t, 5402, resultCode(t, draft, testenv.IMPI))
}

type brokenStore struct{ hss.Store }

func (brokenStore) Reserve(context.Context, string, hss.Reservation) (hss.Subscriber, error) {
	return subscriber(), errors.New("/var/hss.db: disk full")
}

func TestNoVectorWithoutAStoredSQN(t *testing.T) {
	client := serve(t, hss.Config{Store: brokenStore{}}, hss.Subscriber{})
	_, err := client.Vectors(t.Context(), &zh.Request{IMPI: testenv.IMPI, Vectors: 1})
	require.ErrorIs(t, err, diameter.ErrUnavailable)
	assert.NotContains(t, err.Error(), "hss.db")
}

func TestNewRefusesBadConfig(t *testing.T) {
	for want, config := range map[string]hss.Config{
		"needs a Store":         {},
		"slot 32":               {Store: brokenStore{}, Slots: []int{32}},
		"slot -1":               {Store: brokenStore{}, Slots: []int{-1}},
		"slot 1":                {Store: brokenStore{}, Slots: []int{1, 1}},
		`"hss:3868" is not a h`: {Store: brokenStore{}, OriginHost: "hss:3868"},
		`"my lab" is not a hos`: {Store: brokenStore{}, OriginRealm: "my lab"},
	} {
		_, err := hss.New(config)
		assert.ErrorContains(t, err, want)
	}
}

func TestValidate(t *testing.T) {
	long := gba.USS{ID: "1", UIDs: make([]string, 64)}
	for i := range long.UIDs {
		long.UIDs[i] = strings.Repeat("&", 253)
	}
	for want, change := range map[string]func(*hss.Subscriber){
		"6 to 15 digits":  func(s *hss.Subscriber) { s.IMSI = testenv.K },
		"leading zeros":   func(s *hss.Subscriber) { s.IMSI = "1010000000001" },
		"semicolons":      func(s *hss.Subscriber) { s.IMPI = "a;=1+1@c" },
		"user@realm":      func(s *hss.Subscriber) { s.IMPI = testenv.K },
		"without spaces":  func(s *hss.Subscriber) { s.IMPI = "a\r\nb@c" },
		"253 bytes":       func(s *hss.Subscriber) { s.IMPI = "a@" + strings.Repeat("b", 252) },
		"ICCID":           func(s *hss.Subscriber) { s.ICCID = "89x1" },
		"no keys":         func(s *hss.Subscriber) { s.Keys = aka.Keys{} },
		"48 bits":         func(s *hss.Subscriber) { s.SQN = 1 << 48 },
		"whole number":    func(s *hss.Subscriber) { s.Lifetime = 1500 * time.Millisecond },
		"an earlier one":  func(s *hss.Subscriber) { s.Settings = append(s.Settings, s.Settings...) },
		"printable text":  func(s *hss.Subscriber) { s.Settings[0].UIDs = []string{"\x1b[2J"} },
		"type and flags":  func(s *hss.Subscriber) { s.Settings[0].Flags = []int{-1} },
		"48 KiB":          func(s *hss.Subscriber) { s.Settings = []gba.USS{long} },
		"most 64 setting": func(s *hss.Subscriber) { s.Settings = make([]gba.USS, 65) },
	} {
		s := subscriber()
		require.NoError(t, s.Validate())
		change(&s)
		err := s.Validate()
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), testenv.K)
	}
}
