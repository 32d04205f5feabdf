package record

import (
	"bytes"

	"example.com/gbau/apdu"
)

// Card records the commands sent to t. The result has exactly the optional
// interfaces of package apdu that t has, so recording never changes a run.
func (r *Recorder) Card(t apdu.Transmitter) apdu.Transmitter { return r.card(t, false) }

// Probes is Card for commands that test the card, and that no terminal would send. It marks them so.
func (r *Recorder) Probes(t apdu.Transmitter) apdu.Transmitter { return r.card(t, true) }

func (r *Recorder) card(t apdu.Transmitter, probes bool) apdu.Transmitter {
	if r == nil {
		return t
	}
	c := card{r, t, probes}
	atr, hasATR := t.(apdu.ATRReader)
	transactor, transacts := t.(apdu.Transactor)
	plainReset, resets := t.(apdu.Resetter)
	reset := resetter{r, plainReset, atr}

	switch {
	case resets && hasATR && transacts:
		return struct {
			card
			resetter
			apdu.ATRReader
			apdu.Transactor
		}{c, reset, atr, transactor}
	case resets && hasATR:
		return struct {
			card
			resetter
			apdu.ATRReader
		}{c, reset, atr}
	case resets && transacts:
		return struct {
			card
			resetter
			apdu.Transactor
		}{c, reset, transactor}
	case hasATR && transacts:
		return struct {
			card
			apdu.ATRReader
			apdu.Transactor
		}{c, atr, transactor}
	case resets:
		return struct {
			card
			resetter
		}{c, reset}
	case hasATR:
		return struct {
			card
			apdu.ATRReader
		}{c, atr}
	case transacts:
		return struct {
			card
			apdu.Transactor
		}{c, transactor}
	}
	return c
}

type card struct {
	recorder *Recorder
	next     apdu.Transmitter
	probes   bool
}

func (c card) Link() apdu.Link { return apdu.LinkOf(c.next) }

func (c card) Transmit(command []byte) ([]byte, error) {
	e := Event{Kind: APDU, From: ME, To: UICC, Data: bytes.Clone(command), Probe: c.probes}
	response, err := c.next.Transmit(command)
	switch {
	case err != nil:
		e.Failure = err.Error()
	case len(response) < 2:
		e.Failure = "the answer has no status word"
	default:
		e.Response = bytes.Clone(response)
	}
	c.recorder.emit(e)
	return response, err
}

type resetter struct {
	recorder *Recorder
	next     apdu.Resetter
	atr      apdu.ATRReader // may be nil
}

func (r resetter) Reset() error {
	if err := r.next.Reset(); err != nil {
		return err
	}
	e := Event{Kind: Reset, From: ME, To: UICC}
	if r.atr != nil {
		atr, _ := r.atr.ATR() // the reset is recorded without it, then
		e.Data = bytes.Clone(atr)
	}
	r.recorder.emit(e)
	return nil
}
