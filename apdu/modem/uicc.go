package modem

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/apdu"
)

// What the routes need to know of a UICC (TS 102 221).
const (
	insManageChannel = 0x70
	insSelect        = 0xA4
	insReadBinary    = 0xB0
	insReadRecord    = 0xB2
	insGetResponse   = 0xC0
	insUpdateBinary  = 0xD6
	insStatus        = 0xF2

	selectByFID  = 0x00
	selectByAID  = 0x04
	selectFromMF = 0x08
	returnFCP    = 0x04
	returnAID    = 0x01
	returnNoData = 0x0C

	recordAbsolute = 0x04

	tagAID         = 0x4F
	tagApplication = 0x61
	tagFCP         = 0x62
	tagDescriptor  = 0x82
	tagDFName      = 0x84

	maxDIRRecords = 32
)

var (
	fidMF          = []byte{0x3F, 0x00}
	fidDIR         = []byte{0x2F, 0x00}
	fidApplication = []byte{0x7F, 0xFF}

	// Every USIM's and every ISIM's AID starts with these.
	usimAID = []byte{0xA0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x02}
	isimAID = []byte{0xA0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x04}
)

func channelOf(command []byte) int { return apdu.Command{CLA: command[0]}.Channel() }

func statusOf(response []byte) apdu.Status {
	return apdu.Status(binary.BigEndian.Uint16(response[len(response)-2:]))
}

func responseOf(status apdu.Status) []byte { return binary.BigEndian.AppendUint16(nil, uint16(status)) }

// selected reports whether an answer to SELECT is a success or a warning, with or without data to fetch.
func selected(response []byte) bool {
	return slices.Contains([]byte{0x90, 0x91, 0x9F, 0x61, 0x62}, response[len(response)-2])
}

// declined reports whether the card or the modem has said no, as opposed to nothing.
func declined(err error) bool {
	_, byCard := errors.AsType[apdu.Status](err)
	return byCard || refused(err)
}

// selectFile returns the FCP, which is empty if the card has selected the file and gives none.
func selectFile(t apdu.Transmitter, p1 byte, name []byte) ([]byte, error) {
	c := apdu.Command{INS: insSelect, P1: p1, P2: returnFCP, Data: name}
	fcp, err := apdu.Exchange(t, c)
	if errors.Is(err, apdu.StatusWrongLength) { // the modem may speak T=1 to the card
		c.Le = 256
		fcp, err = apdu.Exchange(t, c)
	}
	if errors.Is(err, apdu.ErrResponseLost) {
		return nil, nil
	}
	return fcp, err
}

// askStatus sends STATUS, which changes nothing.
func askStatus(t apdu.Transmitter, p2 byte) ([]byte, error) {
	data, err := apdu.Exchange(t, apdu.Command{CLA: 0x80, INS: insStatus, P2: p2, Le: 256})
	if err != nil {
		return nil, fmt.Errorf("STATUS: %w", err)
	}
	return data, nil
}

// selectUSIM selects the USIM. It is no error if EF_DIR shows that the card has none.
func selectUSIM(t apdu.Transmitter) error {
	_, err := selectFile(t, selectByAID, usimAID)
	if declined(err) { // the card may want the whole AID
		listed := readDirectory(t)
		if len(listed) > 0 && len(listed.matching(usimAID)) == 0 {
			return nil
		}
		for _, aid := range listed.matching(usimAID) {
			_, err = selectFile(t, selectByAID, aid)
			if !declined(err) {
				break
			}
		}
	}
	if err != nil {
		return fmt.Errorf("selecting the USIM: %w", err)
	}
	return nil
}

// directory holds the AIDs of EF_DIR. It is empty if that could not be read.
type directory [][]byte

func (d directory) matching(start []byte) directory {
	return slices.DeleteFunc(slices.Clone(d), func(aid []byte) bool { return !bytes.HasPrefix(aid, start) })
}

func readDirectory(t apdu.Transmitter) directory {
	fcp, err := selectFile(t, selectFromMF, fidDIR)
	if declined(err) { // not every card takes a path
		_, _ = selectFile(t, selectByFID, fidMF)
		fcp, err = selectFile(t, selectByFID, fidDIR)
	}
	if err != nil {
		return nil
	}
	return readRecords(t, fcp)
}

// readRecords reads EF_DIR's records up to the first that fails.
func readRecords(t apdu.Transmitter, fcp []byte) directory {
	length := 256 // the card corrects it with 6Cxx
	if descriptor := findTag(findTag(fcp, tagFCP), tagDescriptor); len(descriptor) >= 4 && descriptor[3] > 0 {
		length = int(descriptor[3])
	}
	var aids directory
	for n := byte(1); n <= maxDIRRecords; n++ {
		record, err := apdu.Exchange(t, apdu.Command{INS: insReadRecord, P1: n, P2: recordAbsolute, Le: length})
		if err != nil && len(record) == 0 {
			break
		}
		if aid := findTag(findTag(record, tagApplication), tagAID); len(aid) > 0 {
			aids = append(aids, aid)
		}
	}
	return aids
}

// findTag returns the value of the first object with a tag of one byte, or nil.
func findTag(objects []byte, tag byte) []byte {
	for len(objects) >= 2 {
		start := 2
		if objects[1] == 0x81 && len(objects) > 2 {
			start = 3
		}
		end := start + int(objects[start-1])
		if end > len(objects) {
			return nil
		}
		if objects[0] == tag {
			return objects[start:end]
		}
		objects = objects[end:]
	}
	return nil
}
