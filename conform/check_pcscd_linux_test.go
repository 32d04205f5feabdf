package conform_test

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/internal/dev/testenv"
)

// slot lets cards take turns in one reader, which spares waiting for pcscd to poll it.
type slot struct {
	*testenv.Bent
	atr  []byte
	card *atomic.Pointer[card.Card]
}

func (s slot) insert(c *card.Card) {
	s.card.Store(c)
	s.Swap(c)
}

func (s slot) Reset() error { return s.card.Load().Reset() }

func (s slot) ATR() ([]byte, error) { return s.atr, nil }

func TestCheckThroughPCSCD(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "pcscd")
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	first := newCard(t, card.Config{})
	atr, err := first.ATR()
	require.NoError(t, err)
	inserted := slot{testenv.Bend(first), atr, new(atomic.Pointer[card.Card])}
	inserted.insert(first)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() { _ = vpcd.Serve(ctx, inserted, vpcd.Config{Address: testenv.VPCD0}) }()
	var reader *pcsc.Card
	testenv.Eventually(t, "pcscd to notice the card", func() bool {
		reader, err = pcsc.Open("")
		return err == nil
	})
	defer reader.Close()

	forEveryCorrectCard(t, func(_ *testing.T, c *card.Card) apdu.Transmitter {
		inserted.insert(c)
		return reader
	})
	for _, fault := range card.Faults() {
		inserted.insert(newCard(t, card.Config{Fault: fault.Name, GBANLRecords: 2}))
		report := checkCard(t, reader, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
		assert.Contains(t, checksWith(report, conform.Fail), fault.Rule, fault.Name)
	}
}
