package phone

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
)

func lv(value []byte) []byte { return append([]byte{byte(len(value))}, value...) }

func splitLV(data []byte) (fields [][]byte) {
	for len(data) > 0 && int(data[0]) < len(data) {
		fields = append(fields, data[1:1+data[0]])
		data = data[1+data[0]:]
	}
	return fields
}

// command sends a header in hex and its data by the rules of T=0.
func (p *Phone) command(header string, data []byte) ([]byte, error) {
	apdu, err := hex.DecodeString(header)
	if data != nil {
		apdu = append(apdu, lv(data)...)
	}
	for err == nil {
		var answer []byte
		answer, err = p.Card.Transmit(apdu)
		if err != nil {
			break
		}
		switch status := answer[len(answer)-2:]; status[0] {
		case 0x90:
			return slices.Clone(answer[:len(answer)-2]), nil
		case 0x61:
			apdu = []byte{0, 0xC0, 0, 0, status[1]}
		case 0x6C:
			apdu = append(apdu[:4:4], status[1])
		default:
			err = fmt.Errorf("the card answers %x to %s", status, header)
		}
	}
	return nil, err
}

func (p *Phone) selectFile(high, low byte) error {
	_, err := p.command("00a4000c", []byte{high, low})
	return err
}

func (p *Phone) read(high, low byte) ([]byte, error) {
	if err := p.selectFile(high, low); err != nil {
		return nil, err
	}
	return p.command("00b0000000", nil)
}

func (p *Phone) readCard() error {
	aid := []byte{0xA0, 0, 0, 0, 0x87, 0x10, 2}
	if p.has("ISIM") {
		aid[6] = 4
	}
	if _, err := p.command("00a4040c", aid); err != nil {
		return err
	}
	p.gbaU = true
	switch {
	case p.has("ISIM"):
		impi, err := p.read(0x6F, 0x02)
		if err == nil {
			p.impi = string(impi[2 : 2+impi[1]])
		}
		return err
	case p.has("GBA_ME only"):
		p.gbaU = false
	case !p.has("reads no service table"):
		services, err := p.read(0x6F, 0x38)
		if err != nil {
			return err
		}
		p.gbaU = len(services) > 8 && services[8]&8 != 0 // service 68
	}
	return p.readIMSI()
}

func (p *Phone) readIMSI() error {
	file, err := p.read(0x6F, 0x07)
	if err != nil {
		return err
	}
	var digits string
	for _, b := range file[1:] {
		digits += fmt.Sprintf("%x%x", b&15, b>>4)
	}
	imsi := digits[1:]
	mnc := "0" + imsi[3:5]
	if p.has("MNC of three digits") {
		mnc = imsi[3:6]
	}
	p.impi = fmt.Sprintf("%s@ims.mnc%s.mcc%s.3gppnetwork.org", imsi, mnc, imsi[:3])
	if p.has("another IMPI") {
		p.impi = imsi + "@example.org"
	}
	return nil
}

func (p *Phone) authenticate(nonce []byte) ([]byte, error) {
	rand := nonce[:16]
	autn := slices.Clone(nonce[16:32])
	switch {
	case p.has("RAND and AUTN swapped"):
		rand, autn = autn, rand
	case p.has("RAND reversed"):
		rand = slices.Clone(rand)
		slices.Reverse(rand)
	case p.has("AMF cleared"):
		autn[6] = 0
	case p.has("nonce as text"):
		text := []byte(base64.StdEncoding.EncodeToString(nonce))
		rand = text[:16]
		autn = text[16:32]
	}
	if p.gbaU {
		return p.command("00880084", slices.Concat([]byte{0xDD}, lv(rand), lv(autn)))
	}
	return p.command("00880081", slices.Concat(lv(rand), lv(autn)))
}

func (p *Phone) writeGBABP(fields []byte) error {
	if err := p.selectFile(0x6F, map[bool]byte{false: 0xD6, true: 0xD5}[p.has("ISIM")]); err != nil {
		return err
	}
	offset := 17
	if p.has("writes RAND too") {
		offset = 0
		fields = slices.Concat(lv(p.rand), fields)
	}
	size := len(fields)
	if p.has("erases, and writes in parts") {
		size = 10
		if _, err := p.command("00d60011", bytes.Repeat([]byte{0xFF}, 150)); err != nil {
			return err
		}
	}
	for part := range slices.Chunk(fields, size) {
		if _, err := p.command(fmt.Sprintf("00d600%02x", offset), part); err != nil {
			return err
		}
		offset += len(part)
	}
	return nil
}

func (p *Phone) derive(nafID, impi string) ([]byte, error) {
	data := append([]byte{0xDE}, lv([]byte(nafID))...)
	if !p.has("ISIM") {
		data = append(data, lv([]byte(impi))...)
	}
	answer, err := p.command("00880084", data)
	if err != nil {
		return nil, err
	}
	return splitLV(answer[1:])[0], nil
}
