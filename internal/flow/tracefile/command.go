package tracefile

import (
	"bytes"
	"fmt"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

const (
	apduHeader     = 4
	tpduHeader     = 5 // with P3
	extendedHeader = 7
	minTPDU        = tpduHeader + 2
	classGSM       = 0xA0

	noHeader = "the command is shorter than the 4 bytes of a header"
)

func wellFormed(command []byte) bool {
	_, err := apdu.Parse(command)
	return err == nil
}

// hasCommonClass reports the class bytes of nearly all traffic: the first four channels, and GSM.
func hasCommonClass(b []byte) bool { return len(b) > 0 && (b[0]&0x7C == 0 || b[0] == classGSM) }

// hasKnownHeader reports bytes that start as a command to a UICC or a SIM does.
func hasKnownHeader(b []byte) bool {
	if len(b) < apduHeader || !hasCommonClass(b) {
		return false
	}
	instruction, known := uicc.LookupInstruction(b[1])
	return known && (b[0] == classGSM || instruction.Proprietary == (b[0]&0x80 != 0))
}

// isKnownCommand reports bytes that are a whole command, and hardly anything else by chance.
func isKnownCommand(b []byte) bool { return hasKnownHeader(b) && wellFormed(b) && missingBytes(b) <= 0 }

// sendsData reports whether the instruction is known to take P3 for Lc.
func sendsData(header []byte) bool {
	instruction, _ := uicc.LookupInstruction(header[1])
	return instruction.Sends && (header[1] != uicc.InsSelect || header[2] != uicc.SelectParent)
}

// missingBytes returns how many more bytes a command needs at least. It is -1 for one with Le.
func missingBytes(command []byte) int {
	n := len(command)
	switch {
	case n < apduHeader:
		return apduHeader - n
	case n == apduHeader && needsData(command[1]):
		return 1
	case n == apduHeader, n == tpduHeader && !sendsData(command):
		return 0
	case command[4] == 0 && n > extendedHeader:
		return extendedHeader + int(command[5])<<8 + int(command[6]) - n
	}
	return tpduHeader + int(command[4]) - n
}

func needsData(ins byte) bool {
	return ins == uicc.InsAuthenticate || ins == uicc.InsUpdateBinary || ins == uicc.InsUpdateRecord
}

// commandDamage says why bytes are not all of a command, or returns "".
// Under T=0 no card answers one that is shorter than its Lc, so the recording has lost the rest.
func commandDamage(command []byte) string {
	switch missing := missingBytes(command); {
	case len(command) < apduHeader:
		return noHeader
	case missing > 0 && len(command) == apduHeader:
		return "the command ends before its data"
	case missing > 0:
		return fmt.Sprintf("the command is %s shorter than its Lc", countBytes(missing))
	}
	return ""
}

// isSurplus reports bytes that the recording added to a command, or took for one: the card
// accepted more than Lc, or they look like something else.
func isSurplus(command, response []byte) bool {
	switch {
	case wellFormed(command):
		return response == nil && !hasKnownHeader(command) && bytes.HasSuffix(command, success)
	case response == nil:
		return !hasKnownHeader(command) || endsInStatus(command)
	}
	return !hasKnownHeader(command) || !isRefusal(statusOf(response))
}

// tpduLength returns the length of a T=0 exchange in which the data was sent, given its header.
func tpduLength(header []byte) int {
	if instruction, known := uicc.LookupInstruction(header[1]); header[4] == 0 && known && !instruction.Sends {
		return minTPDU + 256
	}
	return minTPDU + int(header[4])
}

// isTPDU reports bytes that are a header, all of the data or none, and a status word.
func isTPDU(b []byte) bool {
	if len(b) < minTPDU || !endsInStatus(b) {
		return false
	}
	if len(b) > minTPDU {
		return len(b) == tpduLength(b)
	}
	// The first two bytes of the data may look like a status word, as those of a file identifier do.
	status := statusOf(b)
	switch {
	case b[4] == 0:
		return true
	case sw1(status) == 0x6F:
		return status == apdu.StatusTechnicalProblem
	case sendsData(b):
		return isRefusal(status)
	}
	return !status.OK()
}

func countBytes(n int) string {
	if n == 1 {
		return "1 byte"
	}
	return fmt.Sprintf("%d bytes", n)
}
