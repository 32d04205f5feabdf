package record

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// LinkType is Wireshark's "exported PDU": each packet names its dissector, so
// one file holds every layer without invented IP and TCP headers.
const LinkType layers.LinkType = 252

const (
	captureVersion = 1
	versionFormat  = "gbau capture version %d"
	tagEnd         = 0
	tagDissector   = 12
	maxFailure     = 1000
)

// These may follow in a packet's first comment, where version 1 ignores further words.
const (
	connectionMark = " connection "
	suiteMark      = " tls "
	cutMark        = " cut"
	probeMark      = " probe"
)

var dissectors = [...]string{APDU: "gsm_sim", Reset: "iso7816.atr", HTTP: "http", Diameter: "diameter"}

// A CaptureWriter writes events as a pcapng file.
type CaptureWriter struct{ file *pcapgo.NgWriter }

// NewCaptureWriter starts a capture on w.
func NewCaptureWriter(w io.Writer) (*CaptureWriter, error) {
	file, err := pcapgo.NewNgWriterInterface(w,
		pcapgo.NgInterface{Name: "gbau", LinkType: LinkType, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: fmt.Sprintf(versionFormat, captureVersion)}})
	if err != nil {
		return nil, err
	}
	return &CaptureWriter{file}, file.Flush()
}

// Write adds one packet and flushes it, so that an interrupted run leaves a whole file.
// The packet's comment holds what its bytes cannot tell: the parties, and where a command ends.
func (c *CaptureWriter) Write(e Event) error {
	if int(e.Kind) >= len(dissectors) {
		return nil // nothing was on a wire
	}
	name := dissectors[e.Kind]
	padded := (len(name) + 3) &^ 3
	packet := make([]byte, 4+padded+4)
	binary.BigEndian.PutUint16(packet, tagDissector)
	binary.BigEndian.PutUint16(packet[2:], uint16(padded))
	copy(packet[4:], name)

	packet = append(packet, e.Data...)
	if e.Kind == APDU && len(e.Data) == 4 {
		packet = append(packet, 0) // the dissector reads T=0, where a header always has five bytes
	}
	packet = append(packet, e.Response...)

	comments := []string{fmt.Sprintf("%s > %s %d %d", e.From, e.To, len(e.Data), len(e.Response))}
	if e.Connection != 0 {
		comments[0] += connectionMark + strconv.FormatUint(e.Connection, 10)
	}
	if e.CipherSuite != 0 {
		comments[0] += fmt.Sprintf("%s%#04x", suiteMark, e.CipherSuite)
	}
	if e.MayBeCut {
		comments[0] += cutMark
	}
	if e.Probe {
		comments[0] += probeMark
	}
	if e.Failure != "" {
		comments = append(comments, strings.ToValidUTF8(e.Failure[:min(len(e.Failure), maxFailure)], "?"))
	}
	info := gopacket.CaptureInfo{Timestamp: e.Time, CaptureLength: len(packet), Length: len(packet)}
	if err := c.file.WritePacketWithOptions(info, packet, pcapgo.NgPacketOptions{Comments: comments}); err != nil {
		return err
	}
	return c.file.Flush()
}

// CheckCaptureVersion refuses a capture that a newer gbau wrote, given the application named in its header.
func CheckCaptureVersion(application string) error {
	var version int
	if n, _ := fmt.Sscanf(application, versionFormat, &version); n == 1 && version > captureVersion {
		return fmt.Errorf("the capture has version %d, and this gbau reads up to version %d: upgrade gbau", version, captureVersion)
	}
	return nil
}

// ErrForeignPacket marks an exported PDU of a protocol that plays no part in GBA.
var ErrForeignPacket = errors.New("not an APDU, HTTP or Diameter packet")

// ParsePacket reverses Write. If the comments were stripped, From and To are
// empty, and Data holds the whole payload: for an APDU, the command and its answer.
func ParsePacket(packet []byte, comments []string) (Event, error) {
	name, payload, err := cutTags(packet)
	if err != nil {
		return Event{}, err
	}
	kind := slices.Index(dissectors[:], name)
	if kind < 0 {
		return Event{}, ErrForeignPacket
	}
	e := Event{Kind: Kind(kind), Data: payload}
	if len(comments) == 0 {
		return e, nil
	}
	var from, to Party
	var data, response uint
	n, _ := fmt.Sscanf(comments[0], "%s > %s %d %d", &from, &to, &data, &response)
	if n < 4 || !slices.Contains(Parties, from) || !slices.Contains(Parties, to) {
		return e, nil // somebody's own remark
	}
	size := uint(len(payload))
	if data > size || response > size-data {
		return Event{}, errors.New("the packet is shorter than its comment says")
	}
	e.From = from
	e.To = to
	e.Data = payload[:data:data]
	e.Response = payload[size-response:]
	if _, number, ok := strings.Cut(comments[0], connectionMark); ok {
		_, _ = fmt.Sscan(number, &e.Connection) // it stays unknown, then
	}
	if _, number, ok := strings.Cut(comments[0], suiteMark); ok {
		_, _ = fmt.Sscan(number, &e.CipherSuite)
	}
	e.MayBeCut = strings.Contains(comments[0], cutMark)
	e.Probe = strings.HasSuffix(comments[0], probeMark)
	if len(comments) > 1 && response == 0 {
		e.Failure = comments[1]
	}
	return e, nil
}

func cutTags(packet []byte) (dissector string, payload []byte, err error) {
	for len(packet) >= 4 {
		tag := binary.BigEndian.Uint16(packet)
		end := 4 + int(binary.BigEndian.Uint16(packet[2:]))
		if end > len(packet) {
			break
		}
		switch tag {
		case tagDissector:
			dissector = string(bytes.TrimRight(packet[4:end], "\x00"))
		case tagEnd:
			return dissector, packet[end:], nil
		}
		packet = packet[end:]
	}
	return "", nil, errors.New("the packet ends inside its list of tags")
}
