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
	"example.com/gbau/internal/flow/tcpstream"
)

// MaxPacket is the size of the largest packet or block in a capture.
const MaxPacket = 16 << 20

const clipped = "the capture kept only the start of the packet"

type packet struct {
	number   int
	link     layers.LinkType
	time     time.Time
	data     []byte
	clipped  bool
	comments []string
}

func (p packet) cardEvent(kind record.Kind, data []byte) record.Event {
	e := cardEvent(kind, p.number, data)
	e.Time = p.time
	return e
}

// firstLayer returns a link type that gopacket can decode.
func (p packet) firstLayer() layers.LinkType {
	if p.link == layers.LinkTypeIPv4 || p.link == layers.LinkTypeIPv6 {
		return layers.LinkTypeRaw // it reads both
	}
	return p.link
}

// transport returns the UDP or TCP layer, or nil.
func (p packet) transport() gopacket.TransportLayer {
	return gopacket.NewPacket(p.data, p.firstLayer(), gopacket.DecodeOptions{Lazy: true, NoCopy: true}).TransportLayer()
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
		return packet{link: link, time: info.Timestamp, data: data, clipped: info.CaptureLength < info.Length, comments: options.Comments}, nil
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

// A capture offers each packet to the readers of all formats, and starts its handler with the
// first format that finds something.
type capture struct {
	record.Handler
	format  string // of the reader at work
	started bool
	network *tcpstream.Reader
}

func (c *capture) start() {
	if !c.started {
		c.started = true
		c.Start(record.Source{Format: c.format, Unit: "packet"})
	}
}

// Event implements record.Handler.
func (c *capture) Event(e record.Event) {
	c.start()
	c.Handler.Event(e)
}

// Problem implements record.Handler.
func (c *capture) Problem(p record.Problem) {
	c.start()
	c.Handler.Problem(p)
}

func readCapture(r io.Reader, open captureOpener, h record.Handler) error {
	in := &budget{r, MaxPacket}
	next, err := open(in)
	if err != nil {
		return err
	}
	c := &capture{Handler: h}
	c.network = tcpstream.NewReader(networkHandler{c})
	pairs := &pairer{handler: c}
	var readers []packetReader
	for _, f := range packetFormats {
		readers = append(readers, f.new(pairs))
	}
	var link layers.LinkType
	for number := 1; ; number++ {
		in.left = MaxPacket
		p, err := next()
		if err != nil {
			return c.end(pairs, number, link, err)
		}
		link = p.link
		p.number = number
		// A tracer without a clock counts from 1970, which says nothing about lifetimes.
		if p.time.Year() < 2000 || p.time.Year() > 9999 {
			p.time = time.Time{}
		}
		c.add(readers, p)
	}
}

// offer reports whether a reader took the packet.
func (c *capture) offer(readers []packetReader, p packet) bool {
	before := c.format
	for i, reader := range readers {
		c.format = packetFormats[i].name
		if reader.read(p) {
			return true
		}
	}
	c.format = before
	return false
}

// end takes the error with which packet number could not be read.
func (c *capture) end(pairs *pairer, number int, link layers.LinkType, err error) error {
	others := c.network.Close()
	reason := "the capture is damaged from here on: " + err.Error()
	if errors.Is(err, io.ErrUnexpectedEOF) {
		reason = "the file ends in the middle of a packet"
	}
	switch {
	case errors.Is(err, io.EOF):
		pairs.end()
	case c.format == "":
		return fmt.Errorf("packet %d: %s", number, reason)
	default:
		pairs.lose(number, reason)
	}
	if !c.started {
		return fmt.Errorf("none of the capture's %d packets (link type %d) holds an APDU or a message of GBA: gbau reads GSMTAP (UDP port %d), "+
			"a USB reader's CCID messages, Ub, Ua, Zh and Zn on TCP without TLS, and what it recorded itself%s",
			number-1, link, gsmtapPort, describeOthers(others))
	}
	c.passOver(others)
	return nil
}
