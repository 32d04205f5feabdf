package card

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

// unmarshal issues the card that a file describes, and brings it to the file's state.
func unmarshal(content []byte) (*Card, error) {
	f, err := decodeCardFile(content)
	if err != nil {
		return nil, err
	}
	config, err := f.config()
	if err != nil {
		return nil, err
	}
	c, err := newCard(config, f.Twin)
	if err != nil {
		return nil, err
	}
	for i, stored := range [...]storedPIN{f.PIN, f.PIN2, f.ADM} {
		if err := c.pins[i].restore(stored); err != nil {
			return nil, fmt.Errorf("%v: %w", pinReferences[i], err)
		}
	}
	for _, stored := range f.Changed {
		if err := c.restoreFile(stored); err != nil {
			return nil, fmt.Errorf("changed file %q: %w", stored.Path, err)
		}
	}
	for _, app := range c.layout.apps {
		if err := c.restoreApp(app, *f.application(app.kind)); err != nil {
			return nil, fmt.Errorf("%v: %w", app.kind, err)
		}
	}
	c.dirty = false
	return c, nil
}

func (f *cardFile) config() (Config, error) {
	k, kErr := f.K.parse("k", 0, 32)
	opc, opcErr := f.OPc.parse("opc", 0, 32)
	keys, err := aka.NewKeys(aka.Params{Algorithm: f.Algorithm, K: k, OPc: opc, RESLength: f.RESLength, Iterations: f.Iterations})
	return Config{
		IMSI: f.IMSI, MNCLength: f.MNCLength, ICCID: f.ICCID, IMPI: f.IMPI, IMPUs: f.IMPUs,
		Keys: keys, Mask: f.Mask, Fault: f.Fault, NoISIM: f.ISIM == nil, NoGBA: f.NoGBA,
		PIN: f.PIN.Value, PUK: f.PIN.PUK, PIN2: f.PIN2.Value, PUK2: f.PIN2.PUK, ADM: f.ADM.Value,
		GBABPSize: f.GBABPSize, GBANLRecords: f.GBANLRecords, GBANLRecordLength: f.GBANLRecordLength,
		Profile: &Profile{document: profileDocument{profileFiles: f.Profile}},
	}, cmp.Or(kErr, opcErr, err)
}

func (h storedHex) parse(name string, shortest, longest int) ([]byte, error) {
	b, err := text.ParseHex(string(h))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	case len(b) > longest:
		return nil, fmt.Errorf("%s has %d bytes, but at most %d fit", name, len(b), longest)
	case len(b) < shortest:
		return nil, fmt.Errorf("%s has %d bytes, but needs %d", name, len(b), shortest)
	}
	return b, nil
}

// restore takes nothing for granted: a default would give spent tries back.
func (p *pin) restore(s storedPIN) error {
	hasPUK := p.puk != code{}
	switch {
	case s.Value == "" || s.Tries == nil:
		return errors.New("value or tries_left is missing")
	case hasPUK && (s.PUK == "" || s.PUKTries == nil):
		return errors.New("puk or puk_tries_left is missing")
	case !hasPUK && (s.Disabled || s.PUK != "" || s.PUKTries != nil):
		return errors.New("it has no PUK and cannot be disabled")
	}
	p.tries = uint8(*s.Tries)
	p.enabled = !s.Disabled
	err := within("tries_left", *s.Tries, 0, pinTries)
	if hasPUK {
		p.puk.tries = uint8(*s.PUKTries)
		err = cmp.Or(err, within("puk_tries_left", *s.PUKTries, 0, pukTries))
	}
	return err
}

func (c *Card) restoreFile(s storedFile) error {
	f := c.layout.byPath(s.Path)
	switch {
	case f == nil || f.isDir():
		return errors.New("the card has no such EF")
	case f.structure == uicc.Transparent && len(s.Records) > 0:
		return errors.New("it is transparent, so it has data and no records")
	case f.structure != uicc.Transparent && s.Data != nil:
		return errors.New("it has records and no data")
	case s.Data != nil:
		s.Records = map[int]storedHex{1: *s.Data}
	}
	if s.Deactivated {
		c.setDeactivated(f, true)
	}
	for record, content := range s.Records {
		data, err := content.parse("its content", 0, f.recordLength)
		if err := cmp.Or(within("a record's number", record, 1, f.records), err); err != nil {
			return err
		}
		if f.isServiceTable() {
			data = f.app.completeTable(data)
		}
		c.write(f, record, data)
	}
	return nil
}

// completeTable reads a service table that was saved without its padding, by a card that had no further
// files. Within the size that it had there the padding is FF, and the services past that are off.
func (app *application) completeTable(data []byte) []byte {
	data = uicc.Pad(data, app.basicTableSize)
	return append(data, make([]byte, app.services.recordLength-len(data))...)
}

func (c *Card) restoreApp(app *application, s *storedApp) error {
	switch {
	case s == nil:
		return errors.New("it is missing")
	case len(s.SEQ) != aka.Slots:
		return fmt.Errorf("seq_by_ind has %d numbers, not %d", len(s.SEQ), aka.Slots)
	case s.HighestSQN > aka.MaxSQN:
		return errors.New("highest_sqn has more than 48 bits")
	case slices.Max(s.SEQ) > s.HighestSQN.SEQ():
		return errors.New("seq_by_ind holds a number above highest_sqn divided by 32")
	case app.gbabp == nil && (s.Ks != "" || len(s.NAFKeys) > 0):
		return errors.New("it holds GBA keys, but no_gba is set")
	}
	state := c.appState(app)
	state.sqn = aka.SQNArray{Highest: s.HighestSQN, SEQ: [aka.Slots]uint64(s.SEQ)}
	state.hasKs = s.Ks != "" || s.RAND != ""
	if state.hasKs {
		if err := cmp.Or(s.Ks.into("ks", state.ks[:]), s.RAND.into("rand", state.rand[:])); err != nil {
			return err
		}
	}
	for _, stored := range s.NAFKeys {
		k := nafKey{record: uint8(stored.Record)}
		if err := cmp.Or(within("gbanl_record", stored.Record, 1, app.gbanl.records), stored.Key.into("ks_int_naf", k.key[:])); err != nil {
			return err
		}
		if len(c.listedNAF(app, stored.Record).NAFID) == 0 {
			return fmt.Errorf("a key belongs to record %d of EF_GBANL, which names no NAF", stored.Record)
		}
		state.dropNAFKey(stored.Record)
		state.nafKeys = append(state.nafKeys, k)
	}
	return nil
}

func (h storedHex) into(name string, dst []byte) error {
	b, err := h.parse(name, len(dst), len(dst))
	copy(dst, b)
	return err
}
