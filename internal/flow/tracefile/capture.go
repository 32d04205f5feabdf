package tracefile

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// MaxPacket is the size of the largest packet or block in a capture.
const MaxPacket = 16 << 20

const (
	gsmtapPort    = 4729
	gsmtapHeader  = 16
	gsmtapTypeSIM = 4
	gsmtapAPDU    = 0
	gsmtapATR     = 1
)

type packet struct {
	link     layers.LinkType
	time     time.Time
	data     []byte
	clipped  bool
	comments []string
}

// A captureOpener reads a file's header, and returns a function that reads one packet.
type captureOpener func(io.Reader) (func() (packet, error), error)

var captureMagic = map[string]captureOpener{
	"\x0a\x0d\x0d\x0a": openPcapng,
	"\xd4\xc3\xb2\xa1": openPcap,
	"\xa1\xb2\xc3\xd4": openPcap,
	"\x4d\x3c\xb2\xa1": openPcap,
	"\xa1\xb2\x3c\x4d": openPcap,
}

func openPcap(r io.Reader) (func() (packet, error), error) {
	file, err := pcapgo.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("the capture's header is damaged: %w", err)
	}
	return func() (packet, error) {
		data, info, err := file.ReadPacketData()
		if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		return packet{link: file.LinkType(), time: info.Timestamp, data: data, clipped: info.CaptureLength < info.Length}, err
	}, nil
}

func openPcapng(r io.Reader) (func() (packet, error), error) {
	file, err := pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	if err != nil {
		return nil, fmt.Errorf("the capture's header is damaged: %w", err)
	}
	if err := record.CheckCaptureVersion(file.SectionInfo().Application); err != nil {
		return nil, err
	}
	return func() (packet, error) {
		data, info, options, err := file.ReadPacketDataWithOptions()
		if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return packet{}, err
		}
		link, _ := info.AncillaryData[0].(layers.LinkType)
		return packet{link, info.Timestamp, data, info.CaptureLength < info.Length, options.Comments}, nil
	}, nil
}

// A budget bounds what one packet may make the capture reader take in.
type budget struct {
	r    io.Reader
	left int
}

func (b *budget) Read(p []byte) (int, error) {
	if b.left <= 0 {
		return 0, fmt.Errorf("a packet is larger than %d MiB", MaxPacket>>20)
	}
	n, err := b.r.Read(p)
	b.left -= n
	return n, err
}

func readCapture(r io.Reader, open captureOpener, h Handler) (Format, error) {
	in := &budget{r, MaxPacket}
	next, err := open(in)
	if err != nil {
		return "", err
	}
	var format Format
	for number := 1; ; number++ {
		in.left = MaxPacket
		p, err := next()
		if err != nil {
			return endCapture(format, number, err, h)
		}
		parse, found := parseGSMTAP, FormatGSMTAP
		if p.link == record.LinkType {
			parse, found = parseExported, FormatGBAU
		}
		e, err := parse(p)
		if errors.Is(err, record.ErrForeignPacket) {
			continue
		}
		if format == "" {
			format = found
			h.Start(format)
		}
		switch {
		case p.clipped:
			report(h, number, "the capture kept only the start of the packet")
		case err != nil:
			report(h, number, err.Error())
		default:
			e.Line = number
			// A tracer without a clock counts from 1970, which says nothing about lifetimes.
			if p.time.Year() >= 2000 && p.time.Year() <= 9999 {
				e.Time = p.time
			}
			h.Event(e)
		}
	}
}

func endCapture(format Format, number int, err error, h Handler) (Format, error) {
	reason := "the capture is damaged from here on: " + err.Error()
	if errors.Is(err, io.ErrUnexpectedEOF) {
		reason = "the file ends in the middle of a packet"
	}
	switch whole := errors.Is(err, io.EOF); {
	case format == "" && whole:
		return "", fmt.Errorf("none of the capture's %d packets is a GSMTAP SIM packet (UDP port %d) or one that gbau recorded", number-1, gsmtapPort)
	case format == "":
		return "", fmt.Errorf("packet %d: %s", number, reason)
	case !whole:
		report(h, number, reason)
	}
	return format, nil
}

func parseExported(p packet) (record.Event, error) {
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

// parseGSMTAP takes the UDP datagram that a packet carries itself, not one that an ICMP error quotes.
func parseGSMTAP(p packet) (record.Event, error) {
	udp, ok := gopacket.NewPacket(p.data, p.link, gopacket.DecodeOptions{Lazy: true, NoCopy: true}).TransportLayer().(*layers.UDP)
	if !ok || udp.DstPort != gsmtapPort && udp.SrcPort != gsmtapPort || len(udp.Payload) < 3 || udp.Payload[2] != gsmtapTypeSIM {
		return record.Event{}, record.ErrForeignPacket
	}
	header := 4 * int(udp.Payload[1])
	if header < gsmtapHeader || header > len(udp.Payload) {
		return record.Event{}, errors.New("the GSMTAP header has a wrong length")
	}
	switch udp.Payload[12] {
	case gsmtapAPDU:
		return splitTPDU(udp.Payload[header:])
	case gsmtapATR:
		return cardEvent(record.Reset, 0, udp.Payload[header:]), nil
	}
	return record.Event{}, record.ErrForeignPacket // PPS and the like
}

// splitTPDU cuts a T=0 exchange, in which only the instruction tells which way the data went.
func splitTPDU(blob []byte) (record.Event, error) {
	if len(blob) < 7 || !endsInStatus(blob) {
		return record.Event{}, errors.New("the packet does not hold a header and a status word")
	}
	end := 5
	if instruction, known := uicc.LookupInstruction(blob[1]); instruction.Sends || !known {
		end = min(5+int(blob[4]), len(blob)-2) // a card may refuse a command before its data is sent
	}
	e := cardEvent(record.APDU, 0, blob[:end:end])
	e.Response = blob[end:]
	return e, nil
}
