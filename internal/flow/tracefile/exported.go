package tracefile

import (
	"example.com/gbau/internal/flow/record"
)

// FormatGBAU is a capture that gbau recorded.
const FormatGBAU = "gbau"

func parseExported(p packet) (record.Event, error) {
	if p.link != record.LinkType {
		return record.Event{}, record.ErrForeignPacket
	}
	e, err := record.ParsePacket(p.data, p.comments)
	switch {
	case err != nil || e.From != "":
		return e, err
	case e.Kind == record.APDU:
		return splitTPDU(e.Data)
	case e.Kind == record.Reset:
		return cardEvent(record.Reset, 0, e.Data), nil
	}
	return e, nil
}
