package tracefile_test

import (
	"bytes"
	"encoding/binary"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/flow/tracefile"
)

func pcap(t testing.TB, link layers.LinkType, packets [][]byte) string {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(t, w.WriteFileHeader(1<<16, link))
	for _, p := range packets {
		require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1.8e9, 0), CaptureLength: len(p), Length: len(p)}, p))
	}
	return file.String()
}

const flowSample = "annex-d.pcscd.log"

func gsmtapPackets(t testing.TB, ip gopacket.SerializableLayer) (packets [][]byte) {
	for _, e := range mustRead(t, load(t, flowSample)).events {
		header := append([]byte{2, 4, 4}, make([]byte, 13)...)
		buffer := gopacket.NewSerializeBuffer()
		require.NoError(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
			ip, &layers.UDP{SrcPort: 1, DstPort: 4729}, gopacket.Payload(slices.Concat(header, e.Data, e.Response))))
		packets = append(packets, buffer.Bytes())
	}
	return packets
}

func TestGSMTAPOverRawIP(t *testing.T) {
	for link, ip := range map[layers.LinkType]gopacket.SerializableLayer{
		228: &layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: make([]byte, 4), DstIP: make([]byte, 4)},
		229: &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: make([]byte, 16), DstIP: make([]byte, 16)},
	} {
		r := mustRead(t, pcap(t, link, gsmtapPackets(t, ip)))
		assert.Empty(t, r.problems)
		assert.Equal(t, expected(t, flowSample), r.exchanges)
	}
	_, err := read(strings.NewReader(pcap(t, 147, [][]byte{{1, 2, 3}})))
	assert.ErrorContains(t, err, "link type 147")
}

// A usbCapture makes the packets of a reader at address 5.
type usbCapture struct {
	link     layers.LinkType
	split    int // the size of a transfer, or 0 for whole messages
	sequence byte
	packets  [][]byte
}

func (c *usbCapture) transfer(address, endpoint byte, data []byte) {
	var header []byte
	if c.link == 249 {
		header = make([]byte, 27)
		header[0] = 27
		header[16] = endpoint >> 7
		copy(header[17:], []byte{1, 0, address, 0, endpoint, 3})
		binary.LittleEndian.PutUint32(header[23:], uint32(len(data)))
	} else {
		header = make([]byte, map[layers.LinkType]int{189: 48, 220: 64}[c.link])
		copy(header[8:], []byte{"SC"[endpoint>>7], 3, endpoint, address, 1, 0, '-', 0})
		binary.LittleEndian.PutUint32(header[32:], uint32(len(data)))
		binary.LittleEndian.PutUint32(header[36:], uint32(len(data)))
	}
	c.packets = append(c.packets, append(header, data...))
}

func (c *usbCapture) message(kind, status byte, data []byte) {
	m := binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(data)))
	m = append(append(m, 0, c.sequence, status, 0, 0), data...)
	size := len(m)
	if c.split > 0 {
		size = c.split
	}
	for part := range slices.Chunk(m, size) {
		c.transfer(5, kind&0x80|2, part)
		c.transfer(6, 0x81, []byte("USBS, from a disk"))
	}
}

func (c *usbCapture) roundTrip(kind byte, sent, received []byte) {
	c.sequence++
	c.message(kind, 0, sent)
	c.message(0x80, 0x80, nil) // more time, please
	c.message(0x80, 0, received)
}

func t1Block(pcb byte, data []byte) []byte {
	block := append([]byte{0, pcb, byte(len(data))}, data...)
	var lrc byte
	for _, b := range block {
		lrc ^= b
	}
	return append(block, lrc)
}

// inBlocks sends an APDU and takes its answer in chains of 32 bytes.
func (c *usbCapture) inBlocks(command, response []byte) {
	const size, more, ready = 32, 0x20, 0x90
	for ; len(command) > size; command = command[size:] {
		c.roundTrip(0x6F, t1Block(more, command[:size]), t1Block(ready, nil))
	}
	sent := t1Block(0x40, command)
	for ; len(response) > size; response = response[size:] {
		c.roundTrip(0x6F, sent, t1Block(more, response[:size]))
		sent = t1Block(ready, nil)
	}
	c.roundTrip(0x6F, sent, t1Block(0x40, response))
}

func usbFlow(t testing.TB, c usbCapture, blocks bool) [][]byte {
	c.roundTrip(0x62, nil, testenv.Hex("3b00"))
	c.roundTrip(0x6F, testenv.Hex("ff109679"), testenv.Hex("ff109679"))
	for _, e := range mustRead(t, load(t, flowSample)).events {
		if blocks {
			c.inBlocks(e.Data, e.Response)
		} else {
			c.roundTrip(0x6F, e.Data, e.Response)
		}
	}
	return c.packets
}

func TestCCIDOverUSB(t *testing.T) {
	for _, link := range []layers.LinkType{189, 220, 249} {
		for _, split := range []int{0, 16, 64} {
			for _, blocks := range []bool{false, true} {
				r := mustRead(t, pcap(t, link, usbFlow(t, usbCapture{link: link, split: split}, blocks)))
				assert.Equal(t, tracefile.FormatCCID, r.format)
				assert.Empty(t, r.problems)
				assert.Equal(t, record.Reset, r.events[0].Kind)
				assert.Equal(t, expected(t, flowSample), r.exchanges)
			}
		}
	}
}

func TestCCIDWithALostPacket(t *testing.T) {
	packets := usbFlow(t, usbCapture{link: 220, split: 32}, false)
	whole := mustRead(t, pcap(t, 220, packets)).exchanges
	for i := range packets {
		r := mustRead(t, pcap(t, 220, slices.Delete(slices.Clone(packets), i, i+1)))
		if len(r.problems) == 0 {
			assert.Equal(t, whole, r.exchanges, "without packet %d", i+1)
		}
	}
}

// Wireshark's reading of the test's packets shows that their headers are those of real captures.
func TestTsharkAgreesOnUSBHeaders(t *testing.T) {
	tshark := testenv.Need(t, "tshark")
	for _, link := range []layers.LinkType{220, 249} {
		c := usbCapture{link: link}
		c.roundTrip(0x6F, testenv.Hex("00b0000001"), testenv.Hex("019000"))
		cmd := exec.Command(tshark, "-n", "-r", "-", "-Y", "usb.device_address == 5", "-T", "fields",
			"-e", "usb.transfer_type", "-e", "usb.endpoint_address", "-e", "usb.capdata")
		cmd.Stdin = strings.NewReader(pcap(t, link, c.packets))
		out, err := cmd.Output()
		require.NoError(t, err)
		assert.Contains(t, string(out), "0x03\t0x02\t6f05000000000100000000b0000001\n")
		assert.Contains(t, string(out), "0x03\t0x82\t80030000000001000000019000\n")
	}
}
