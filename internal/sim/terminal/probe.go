package terminal

import (
	"encoding/binary"

	"example.com/gbau/apdu"
)

// probePIN sends a PIN command without data, which costs no try. Its fifth byte belongs
// to T=0: under T=1 that would be an Le, which a strict card refuses.
func probePIN(card apdu.Transmitter, cla, ins, reference byte) (apdu.Status, error) {
	command := []byte{cla, ins, 0, reference, 0}
	if apdu.LinkOf(card).Protocol == apdu.T1 {
		command = command[:4]
	}
	response, err := card.Transmit(command)
	if err != nil || len(response) < 2 {
		return apdu.StatusTechnicalProblem, err
	}
	// Some modems put zeros before the status word.
	return apdu.Status(binary.BigEndian.Uint16(response[len(response)-2:])), nil
}
