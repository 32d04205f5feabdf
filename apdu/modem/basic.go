package modem

import (
	"bytes"
	"slices"

	"example.com/gbau/apdu"
)

var (
	fidAD = []byte{0x6F, 0xAD} // in every USIM, and open to all
	// fidNone is reserved, so selecting it fails and changes nothing.
	fidNone = []byte{0xFF, 0xFF}
)

// basic is the route over the basic channel, through AT+CSIM. The modem works there too:
// it selects files when it likes, and expects to find its USIM selected.
type basic struct {
	card *Card
	// writeByName sends a write to a file of the USIM through AT+CRSM, which names the file.
	writeByName bool

	usim   []byte // the AID that the modem had selected, if the card tells
	moved  bool   // the caller has selected something
	inUSIM bool   // the caller has selected the modem's USIM, and since then only its EFs
	file   []byte // the last of those
}

func (*basic) String() string { return "the basic channel by AT+CSIM" }

func (b *basic) open() error {
	// STATUS would prove nothing: the nRF91 passes that, and no SELECT.
	if _, err := b.card.Transmit(apdu.Command{INS: insSelect, P2: returnNoData, Data: fidNone}.Bytes()); err != nil {
		return err
	}
	name, _ := askStatus(b.card, returnAID)
	if aid := findTag(name, tagDFName); bytes.HasPrefix(aid, usimAID) {
		b.usim = aid
	}
	if b.writeByName {
		_, err := restricted{card: b.card, fid: fidAD}.fcp()
		b.writeByName = err == nil && b.usim != nil
	}
	return nil
}

func (b *basic) Transmit(command []byte) ([]byte, error) {
	c, malformed := apdu.Parse(command)
	switch {
	case malformed != nil || c.Channel() != 0:
	case c.INS == insSelect:
		return b.selectFile(c, command)
	case c.INS == insUpdateBinary && c.P1 < 0x80 && len(c.Data) > 0 && b.canName():
		return b.write(command)
	case c.INS != insGetResponse && !(c.INS == insReadBinary && c.P1 < 0x80):
		b.file = nil // a short file identifier, for one, makes another file current
	}
	return b.card.Transmit(command)
}

// canName reports whether a write to the caller's current file would go through AT+CRSM.
func (b *basic) canName() bool { return b.writeByName && b.file != nil }

func (b *basic) selectFile(c apdu.Command, command []byte) ([]byte, error) {
	response, err := b.card.Transmit(command)
	if err == nil && !selected(response) {
		return response, nil
	}
	b.moved = true
	b.file = nil
	switch {
	case err == nil && c.P1 == selectByAID:
		b.inUSIM = len(c.Data) >= len(usimAID) && bytes.HasPrefix(b.usim, c.Data)
	case err == nil && b.inUSIM && c.P1 == selectByFID && len(c.Data) == 2 && c.Data[0] == 0x6F:
		b.file = slices.Clone(c.Data)
	default:
		b.inUSIM = false
	}
	return response, err
}

// write gives up AT+CRSM if it does not reach the file. It may have moved the
// selection by then, so the caller must select again before another write.
func (b *basic) write(command []byte) ([]byte, error) {
	response, err := restricted{card: b.card, fid: b.file}.Transmit(command)
	if refused(err) || err == nil && !statusOf(response).OK() {
		b.writeByName = false
		return nil, b.card.unsupported("AT+CRSM does not write file %X", b.file)
	}
	return response, err
}

func (b *basic) close() error {
	if !b.moved {
		return nil
	}
	if b.usim != nil {
		if _, err := selectFile(b.card, selectByAID, b.usim); err == nil {
			return nil
		}
	}
	if err := selectUSIM(b.card); err != nil {
		return b.card.fail("it may need a restart to find its USIM again: %s", reason(err))
	}
	return nil
}
