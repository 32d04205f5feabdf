package tracefile

import (
	"bytes"
	"fmt"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

const (
	noStatus = "the answer does not end in a status word"
	tagFCP   = 0x62
	kcLength = 8
)

// An answer is a card's data and status word, and how well the recording vouches for them.
type answer struct {
	response []byte
	// counted is set if the recording states a length, and the bytes agree with it.
	counted bool
	// fragile is set if the answer could lose bytes and keep its status word: it has several
	// lines, or its status comes first.
	fragile bool
	// headless is set if even its first bytes could be lost.
	headless bool
}

func (a answer) data() []byte { return a.response[:len(a.response)-2] }

func statusOf(response []byte) apdu.Status {
	n := len(response)
	return apdu.Status(response[n-2])<<8 | apdu.Status(response[n-1])
}

func sw1(s apdu.Status) byte { return byte(s >> 8) }

// endsInStatus reports whether the last two bytes can be a status word. The start of an FCP cannot.
func endsInStatus(response []byte) bool {
	if len(response) < 2 {
		return false
	}
	status := statusOf(response)
	if sw1(status) == tagFCP {
		return byte(status) == 0 || byte(status) >= 0x81
	}
	return sw1(status)>>4 == 9 || sw1(status)>>4 == 6 && sw1(status) != 0x60
}

func announcesData(s apdu.Status) bool { return sw1(s) == 0x61 || sw1(s) == 0x9E || sw1(s) == 0x9F }

func isWarning(s apdu.Status) bool { return sw1(s) == 0x62 || sw1(s) == 0x63 }

func isWrongLe(s apdu.Status) bool { return sw1(s) == 0x6C }

func isRefusal(s apdu.Status) bool { return !s.OK() && !announcesData(s) && !isWarning(s) }

// mayFollowData tells a status word from two bytes of data, at which a cut answer happens to end.
func mayFollowData(command []byte, s apdu.Status, size int) bool {
	switch {
	case announcesData(s):
		return command[1] == uicc.InsGetResponse || size == 256 || size == requested(command)
	case isWarning(s):
		return byte(s) <= 0x10 || byte(s) >= 0x81
	}
	return s.OK()
}

// requested returns Le, or 0 if the command asks for whatever there is.
func requested(command []byte) int {
	c, _ := apdu.Parse(command) // a malformed one asks for nothing
	if c.Le%256 == 0 {
		return 0
	}
	return c.Le
}

func isRead(command []byte) bool {
	return command[1] == uicc.InsReadBinary || command[1] == uicc.InsReadRecord
}

// usesSFI reports a command that selects its file by itself.
func usesSFI(command []byte) bool {
	switch command[1] {
	case uicc.InsReadBinary, uicc.InsUpdateBinary:
		return command[2]&0x80 != 0
	case uicc.InsReadRecord, uicc.InsUpdateRecord, uicc.InsSearchRecord:
		return command[3]>>3 != 0
	}
	return false
}

// A history is what the exchanges so far say about the length of the next answer.
type history struct {
	status apdu.Status // of the last exchange, or 0 if it was lost
	// ins and line are those of the last command other than GET RESPONSE.
	ins  byte
	line int
	// file is the FCP of the selected file, for the class byte and session that selected it.
	file    uicc.FCP
	class   byte
	session string
}

// announced returns the length that 61xx or 6Cxx gave, or 0.
func (h *history) announced() int {
	if announcesData(h.status) || isWrongLe(h.status) {
		return int(byte(h.status))
	}
	return 0
}

// owedLength returns how many bytes T=0 obliges the card to send, or 0 if it is free.
func (h *history) owedLength(command []byte, got int) int {
	le := requested(command)
	fetches := command[1] == uicc.InsGetResponse
	switch {
	case fetches && (le == 0 || got > 0 && got == h.announced()):
		return h.announced()
	case fetches, isWrongLe(h.status) && command[1] == h.ins && le == h.announced():
		return le
	}
	return 0
}

// fileLength returns how many bytes the selected file has for a read, or 0 if that is unknown.
// A card may send less than Le, when the file has no more.
func (h *history) fileLength(command []byte) int {
	length := h.file.RecordLength
	if command[1] == uicc.InsReadBinary {
		length = h.file.Size - int(command[2])<<8 - int(command[3])
	}
	if le := requested(command); le > 0 {
		length = min(length, le)
	}
	if !isRead(command) || usesSFI(command) || command[0] != h.class || length < 0 || length > 255 {
		return 0
	}
	return length
}

// confirms reports whether some length shows that a has all its bytes.
func (h *history) confirms(command []byte, a answer) bool {
	got := len(a.data())
	return a.counted || got > 0 && (got == requested(command) || got == h.owedLength(command, got) || got == h.fileLength(command))
}

// damage says why a is not all of the answer to command, or returns "".
func (h *history) damage(command []byte, a answer) string {
	if !endsInStatus(a.response) {
		return noStatus
	}
	status := statusOf(a.response)
	got := len(a.data())
	owed := h.owedLength(command, got)
	switch {
	case got == 0 && !status.OK():
		return ""
	case owed > 0 && got != owed:
		return fmt.Sprintf("the answer has %s of data, but %d were announced", countBytes(got), owed)
	case h.confirms(command, a):
		return ""
	case runsIntoCommand(a.data()):
		return "the answer runs into the next command, so a line break is missing"
	case got > 0 && !mayFollowData(command, status, got):
		return noStatus
	case (a.fragile || requested(command) > 0) && status.OK() && got < h.fileLength(command):
		return fmt.Sprintf("the answer has %s of data, but the file has %d", countBytes(got), h.fileLength(command))
	case a.fragile && got == 0 && isRead(command):
		return "the answer's data is missing"
	case status.OK() && lacksContent(command, a):
		return "the answer is shorter than the lengths in it announce"
	}
	return ""
}

// runsIntoCommand reports data in which a status word is followed by a command's header.
// Past the start only 9000 counts, since other status words would turn up in keys by chance.
func runsIntoCommand(data []byte) bool {
	for end := len(success); end < len(data); end++ {
		status := statusOf(data[:end])
		alone := end == len(success) && (status.OK() || announcesData(status) || isWrongLe(status))
		if (alone || status == apdu.StatusOK) && hasKnownHeader(data[end:]) {
			return true
		}
	}
	return false
}

// lacksContent reports an answer that ends before its own structure does.
func lacksContent(command []byte, a answer) bool {
	data := a.data()
	overruns := len(data) == 1 || len(data) > 1 && int(data[1]) > len(data)-2
	if command[1] == uicc.InsSelect {
		return len(data) > 0 && data[0] == tagFCP && overruns
	}
	c, _ := apdu.Parse(command) // a malformed one has no kind
	kind := uicc.AuthKindOf(c.P2, c.Data)
	if c.INS != uicc.InsAuthenticate || kind == 0 {
		return false
	}
	if r, err := uicc.ParseAuthResponse(kind, data); err == nil {
		return a.fragile && kind == uicc.AuthAKA && bytes.HasPrefix(r.Extra, []byte{kcLength})
	}
	switch {
	case len(data) == 0 || kind.Context().Untagged:
		return a.fragile
	case data[0] != uicc.TagSuccess && data[0] != uicc.TagSyncFailure:
		return a.headless
	}
	return overruns || kind == uicc.AuthAKA && data[0] == uicc.TagSuccess && (a.fragile || fieldsOverrun(data[1:]))
}

func fieldsOverrun(fields []byte) bool {
	for len(fields) > 0 {
		_, rest, ok := uicc.NextLV(fields)
		if !ok {
			return true
		}
		fields = rest
	}
	return false
}

// add notes an exchange.
func (h *history) add(line int, session string, command, response []byte) {
	h.status = statusOf(response)
	if command[1] != uicc.InsGetResponse {
		h.ins = command[1]
		h.line = line
	}
	if h.ins == uicc.InsSelect {
		h.file, _ = uicc.ParseFCP(response[:len(response)-2]) // often there is none
		h.class = command[0]
		h.session = session
	} else if usesSFI(command) {
		h.file = uicc.FCP{}
	}
}
