package tracefile

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"
)

// The link types of USB captures.
const (
	linkUSBLinux       layers.LinkType = 189
	linkUSBLinuxPadded layers.LinkType = 220
	linkUSBPcap        layers.LinkType = 249
)

const (
	usbBulk = 3
	usbIn   = 0x80 // in an endpoint's address

	usbmonHeader       = 48
	usbmonPaddedHeader = 64
	usbPcapHeader      = 27
)

type usbDevice struct{ bus, address uint16 }

// A bulkTransfer is data on its way to a USB device, or from it.
type bulkTransfer struct {
	device usbDevice
	in     bool
	data   []byte
}

// bulk returns the transfer that p records. It has no data if p is any other packet.
func (p packet) bulk() bulkTransfer {
	switch p.link {
	case linkUSBLinux:
		return usbmonBulk(p.data, usbmonHeader)
	case linkUSBLinuxPadded:
		return usbmonBulk(p.data, usbmonPaddedHeader)
	case linkUSBPcap:
		return usbPcapBulk(p.data)
	}
	return bulkTransfer{}
}

// usbmonBulk reads Linux's header. The bus only tells devices apart, so its byte order does not matter.
func usbmonBulk(b []byte, header int) bulkTransfer {
	if len(b) < header || b[9] != usbBulk {
		return bulkTransfer{}
	}
	device := usbDevice{bus: binary.LittleEndian.Uint16(b[12:]), address: uint16(b[11])}
	return bulkTransfer{device: device, in: b[10]&usbIn != 0, data: b[header:]}
}

// usbPcapBulk reads the header of USBPcap, for Windows, which starts with its own length.
func usbPcapBulk(b []byte) bulkTransfer {
	if len(b) < usbPcapHeader || b[22] != usbBulk {
		return bulkTransfer{}
	}
	header := int(binary.LittleEndian.Uint16(b))
	if header < usbPcapHeader || header > len(b) {
		return bulkTransfer{}
	}
	device := usbDevice{bus: binary.LittleEndian.Uint16(b[17:]), address: binary.LittleEndian.Uint16(b[19:])}
	return bulkTransfer{device: device, in: b[21]&usbIn != 0, data: b[header:]}
}
