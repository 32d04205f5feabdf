package modem

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// restricted carries commands to one file through AT+CRSM. The modem selects the file
// itself, in the MF or in its own USIM, so that none of its other work can come between.
type restricted struct {
	card *Card
	fid  []byte
}

// fcp sends GET RESPONSE, which here describes the file.
func (r restricted) fcp() ([]byte, error) {
	response, err := r.run(insGetResponse, "")
	if err != nil {
		return nil, err
	}
	if !statusOf(response).OK() {
		return nil, statusOf(response)
	}
	return response[:len(response)-2], nil
}

// Transmit takes a READ or an UPDATE with the five bytes of a T=0 header.
func (r restricted) Transmit(command []byte) ([]byte, error) {
	parameters := fmt.Sprintf(",%d,%d,%d", command[2], command[3], command[4])
	if len(command) > 5 {
		parameters += fmt.Sprintf(`,"%X"`, command[5:])
	}
	return r.run(command[1], parameters)
}

func (r restricted) run(ins byte, parameters string) ([]byte, error) {
	answer, err := r.card.run("+CRSM", fmt.Sprintf("%d,%d%s", ins, binary.BigEndian.Uint16(r.fid), parameters))
	if err != nil {
		return nil, err
	}
	response, err := parseRestricted(answer)
	if err != nil {
		return nil, r.card.fail("%v", err)
	}
	return response, nil
}

// parseRestricted reads `sw1,sw2[,"data"]`, whose status is in decimal.
func parseRestricted(answer string) ([]byte, error) {
	first, rest, _ := strings.Cut(answer, ",")
	second, digits, _ := strings.Cut(rest, ",")
	sw1, err1 := strconv.ParseUint(strings.TrimSpace(first), 10, 8)
	sw2, err2 := strconv.ParseUint(strings.TrimSpace(second), 10, 8)
	data, err := hex.DecodeString(strings.Trim(digits, ` "`))
	if errors.Join(err1, err2, err) != nil {
		return nil, errors.New("+CRSM does not hold a status word and hex")
	}
	return append(data, byte(sw1), byte(sw2)), nil
}
