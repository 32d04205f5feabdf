package card

import (
	"bytes"
	"cmp"
	"encoding/json"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

// captured is a command of a phone with a real card's whole answer. Without a command it is a reset.
type captured struct {
	frame           int
	command, answer []byte
	status          apdu.Status
}

// phoneCapture returns what a phone said to a sysmoISIM-SJA2, with our AIDs in place of that card's.
func phoneCapture(t *testing.T) (exchanges []captured) {
	content, err := os.ReadFile(testenv.Shared(t, "real-cards/phone-and-sja2.json"))
	require.NoError(t, err)
	var capture struct {
		Frames []struct {
			Frame            int
			Header, Data, SW text.Hex
		}
	}
	require.NoError(t, json.Unmarshal(content, &capture))
	for _, frame := range capture.Frames {
		if frame.Header == nil {
			exchanges = append(exchanges, captured{frame: frame.Frame})
			continue
		}
		x := captured{frame.Frame, frame.Header, frame.Data, apdu.Status(frame.SW[0])<<8 | apdu.Status(frame.SW[1])}
		if instruction, _ := uicc.LookupInstruction(x.command[1]); instruction.Sends {
			data := bytes.Replace(frame.Data, testenv.Hex("8907090000"), testenv.Hex("8900000100"), 1)
			x.command, x.answer = slices.Concat(x.command, data), nil
		}
		if x.command[1] == uicc.InsGetResponse {
			last := &exchanges[len(exchanges)-1]
			last.answer, last.status = x.answer, x.status
			continue
		}
		exchanges = append(exchanges, x)
	}
	require.Greater(t, len(exchanges), 600)
	return exchanges
}

// TestPhoneFindsItsFiles replays the phone on the standard card. Like a phone, it takes lengths and record numbers from the FCP.
func TestPhoneFindsItsFiles(t *testing.T) {
	c := issue(t, Config{})
	var selects, found, transfers int
	lost := map[int]bool{} // the channels on which the phone works on a file that we lack
	for _, x := range phoneCapture(t) {
		if x.command == nil {
			require.NoError(t, c.Reset())
			clear(lost)
			continue
		}
		cmd, err := apdu.Parse(x.command)
		require.NoError(t, err)
		switch {
		case cmd.INS == uicc.InsSelect:
			_, status := converse(t, c, x.command)
			require.Contains(t, []apdu.Status{apdu.StatusOK, apdu.StatusFileNotFound}, status, "frame %d", x.frame)
			if x.status == apdu.StatusOK {
				lost[cmd.Channel()] = status != apdu.StatusOK
				selects++
			}
			if x.status == apdu.StatusOK && status == apdu.StatusOK {
				found++
			}
		case lost[cmd.Channel()] && cmd.INS != uicc.InsManageChannel:
		case cmd.INS == uicc.InsSearchRecord: // what it finds depends on the content
			_, status := converse(t, c, x.command)
			require.Contains(t, []apdu.Status{apdu.StatusOK, apdu.StatusRecordNotFound}, status, "frame %d", x.frame)
		default:
			if fitToFile(t, c, &cmd) {
				transfers++
				x.command = cmd.Bytes()
			}
			_, status := converse(t, c, x.command)
			require.Equal(t, x.status, status, "frame %d: %X", x.frame, x.command)
		}
	}
	t.Logf("%d of %d SELECTs, and %d reads and writes", found, selects, transfers)
	require.GreaterOrEqual(t, 100*found, 95*selects)
	require.Greater(t, transfers, 100)
}

// fitToFile gives a read or a write the lengths of our card's file, and reports whether the command is one.
func fitToFile(t *testing.T, c *Card, cmd *apdu.Command) bool {
	ch := c.channel(cmd.Channel())
	f := ch.ef
	switch cmd.INS {
	case uicc.InsReadBinary, uicc.InsUpdateBinary:
		if sfi, ok := sfiInP1(cmd.P1); ok {
			f = ch.dir.childBySFI(sfi)
		} else {
			cmd.P1 = 0
		}
		cmd.P2 = 0
	case uicc.InsReadRecord, uicc.InsUpdateRecord:
		f = cmp.Or(ch.dir.childBySFI(cmd.P2>>3), f)
	default:
		return false
	}
	require.NotNil(t, f, "%X", cmd.Bytes())
	fcp, err := uicc.ParseFCP(c.fcp(f))
	require.NoError(t, err)
	length := min(fcp.Size, 255)
	if fcp.Structure.HasRecords() {
		length = fcp.RecordLength
		cmd.P1 = min(cmd.P1, byte(fcp.Records))
	}
	if len(cmd.Data) > 0 {
		cmd.Data = uicc.Pad(cmd.Data, length)[:length]
	} else {
		cmd.Le = length
	}
	return true
}

// TestPhoneGetsTheRealCardsAnswers gives our card each file as the real one shows it. Every status must then be the same.
func TestPhoneGetsTheRealCardsAnswers(t *testing.T) {
	c := issue(t, Config{Profile: &Profile{}}) // a profile of its own, as the files will be changed
	for _, x := range phoneCapture(t) {
		if x.command == nil {
			require.NoError(t, c.Reset())
			continue
		}
		cmd, err := apdu.Parse(x.command)
		require.NoError(t, err)
		if cmd.INS == uicc.InsSelect && cmd.P1 == uicc.SelectByAID && !bytes.HasPrefix(cmd.Data, testenv.Hex("A000000087")) {
			dialogue(t, c, step(x.command, "6A82")) // an applet
			continue
		}
		if cmd.INS == uicc.InsSelect && cmd.P1 != uicc.SelectByAID && x.status == apdu.StatusOK {
			imitate(t, c, cmd, x.answer)
		}
		data, status := converse(t, c, x.command)
		if cmd.INS == uicc.InsSearchRecord { // what it finds depends on content that the capture lacks
			require.Contains(t, []apdu.Status{apdu.StatusOK, apdu.StatusRecordNotFound}, status, "frame %d", x.frame)
			continue
		}
		require.Equal(t, x.status, status, "frame %d: %X", x.frame, x.command)
		if cmd.INS != uicc.InsSelect {
			require.Len(t, data, len(x.answer), "frame %d: %X", x.frame, x.command)
		}
	}
}

// imitate makes the file that a SELECT found on the real card, if ours lacks it, and gives it the size in its FCP.
func imitate(t *testing.T, c *Card, cmd apdu.Command, answer []byte) {
	ch := c.channel(cmd.Channel())
	f, _ := c.locate(ch, cmd)
	if f == nil {
		f = ch.dir
		if cmd.P1 == uicc.SelectFromMF || cmd.Data[0] == 0x7F {
			f = c.layout.mf()
		}
		for fid := range slices.Chunk(cmd.Data, 2) {
			parent := f
			if f = ch.follow(parent, fid); f == nil {
				f = c.layout.add(parent, &file{fid: fidAt(fid), structure: uicc.DF, arr: parent.arr, arrRecord: 1})
			}
		}
	}
	if answer == nil {
		return
	}
	fcp, err := uicc.ParseFCP(answer)
	require.NoError(t, err)
	if f.declared != nil {
		require.Equal(t, fcp.Structure, f.structure, f.path())
	} else if fcp.Structure != uicc.DF {
		f.structure, f.rule = fcp.Structure, uicc.NewRule(fcp.Structure, uicc.PIN, uicc.PIN)
	}
	f.personal, f.records, f.recordLength = nil, 1, fcp.Size
	if fcp.Structure.HasRecords() {
		f.records, f.recordLength = fcp.Records, fcp.RecordLength
	}
}
