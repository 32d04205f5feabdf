package pysim

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"reflect"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

func (b *builder) addEF(e *entry, n *node) error {
	if e.header != nil {
		n.measureByHeader()
	} else {
		n.measureByContent(e)
	}
	if reason := n.unfit(); reason != "" {
		return reason
	}
	if err := n.takeContent(e); err != nil {
		return err
	}
	// pySim has two names for some files.
	if known := b.byPath[n.Path]; known != nil {
		if known.Structure != n.Structure || !reflect.DeepEqual(known.Content, n.Content) {
			return atLine(e.line, fmt.Errorf("%q is in the dump twice, with different content", e.name))
		}
		return nil
	}
	if len(e.content) < n.Records && n.RecordLength > 0 {
		b.NotRead = append(b.NotRead, Note{e.name, e.whyNotRead()})
	}
	return b.keep(e, n)
}

func (n *node) measureByHeader() {
	n.Structure = n.header.Structure
	n.Deactivated = n.header.Deactivated
	if n.header.SFI <= uicc.MaxSFI {
		n.SFI = n.header.SFI
	}
	n.Records = 1
	n.RecordLength = n.header.Size
	if n.Structure.HasRecords() {
		n.Records = n.header.Records
		n.RecordLength = n.header.RecordLength
	}
}

// measureByContent serves scripts from before February 2022. What the content does not show is the standard card's.
func (n *node) measureByContent(e *entry) {
	n.Structure = e.structure
	n.Deactivated = e.status == "6984" || e.status == "9810"
	if n.declared != nil && n.declared.Structure == n.Structure && (n.declared.Size > 0 || e.content != nil) {
		n.SFI = n.declared.SFI
		n.Records = max(n.declared.Records, 1)
		n.RecordLength = n.declared.Size
	}
	if len(e.content) > 0 {
		n.Records = len(e.content)
		n.RecordLength = len(e.content[0].data)
	}
}

func (n *node) unfit() leftOut {
	switch {
	case n.Structure == uicc.BERTLV:
		return "a BER-TLV file"
	case n.Structure == 0:
		return "its structure is not known"
	case n.Records == 0, n.Structure.HasRecords() && n.RecordLength == 0:
		return "its size is not known"
	case n.RecordLength > uicc.MaxFileSize, n.Records > uicc.MaxRecords, n.Structure.HasRecords() && n.RecordLength > uicc.MaxRecordLength:
		return "it is larger than a software card's file can be"
	}
	return ""
}

// takeContent wants all of the file or none of it, unless pySim has said that it failed.
func (n *node) takeContent(e *entry) error {
	for _, c := range e.content {
		if len(c.data) != n.RecordLength {
			return atLine(c.line, fmt.Errorf("%q is damaged or cut short: %d bytes stand for %d", e.name, len(c.data), n.RecordLength))
		}
		n.Content = append(n.Content, c.data)
	}
	read := len(n.Content)
	if read > n.Records || read > 0 && read < n.Records && !e.failed {
		return atLine(e.content[read-1].line, fmt.Errorf("%q is damaged or cut short: %d records stand for %d", e.name, read, n.Records))
	}
	if read == 0 && (n.declared == uicc.USIMUST || n.declared == uicc.ISIMIST) {
		n.Content = [][]byte{make([]byte, n.RecordLength)} // FF would announce every service
	}
	return nil
}

func (e *entry) whyNotRead() string {
	if !e.failed {
		return "the dump has no content for it"
	}
	return "pySim could not read it" + e.cause()
}

func (e *entry) cause() string {
	if sw, err := hex.DecodeString(e.status); err == nil && len(sw) == 2 {
		return ": " + apdu.Status(binary.BigEndian.Uint16(sw)).Error()
	}
	return ""
}
