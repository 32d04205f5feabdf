package tracefile

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"example.com/gbau/internal/flow/record"
)

// MaxPacket is the size of the largest packet or block in a capture.
const MaxPacket = 16 << 20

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

func readCapture(r io.Reader, open captureOpener, h record.Handler) (string, error) {
	in := &budget{r, MaxPacket}
	next, err := open(in)
	if err != nil {
		return "", err
	}
	var format string
	for number := 1; ; number++ {
		in.left = MaxPacket
		p, err := next()
		if err != nil {
			return endCapture(format, number, err, h)
		}
		found, e, err := parsePacket(p)
		if errors.Is(err, record.ErrForeignPacket) {
			continue
		}
		if format == "" {
			format = found
			h.Start(record.Source{Format: format, Unit: "packet"})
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

func endCapture(format string, number int, err error, h record.Handler) (string, error) {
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

// parsePacket offers p to each format.
func parsePacket(p packet) (format string, e record.Event, err error) {
	for _, f := range packetFormats {
		e, err := f.parse(p)
		if !errors.Is(err, record.ErrForeignPacket) {
			return f.name, e, err
		}
	}
	return "", record.Event{}, record.ErrForeignPacket
}
