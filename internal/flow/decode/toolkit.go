package decode

import (
	"cmp"
	"fmt"

	"example.com/gbau/internal/sim/uicc"
)

// Tags of the card application toolkit (TS 102 223). The top bit of an inner one says only whether it must be understood.
const (
	tagProactiveCommand = 0xD0
	tagCommandDetails   = 0x01
	tagResult           = 0x03
)

var proactiveCommands = map[byte]string{
	0x01: "REFRESH", 0x02: "MORE TIME", 0x03: "POLL INTERVAL", 0x04: "POLLING OFF", 0x05: "SET UP EVENT LIST",
	0x10: "SET UP CALL", 0x11: "SEND SS", 0x12: "SEND USSD", 0x13: "SEND SHORT MESSAGE", 0x14: "SEND DTMF", 0x15: "LAUNCH BROWSER",
	0x20: "PLAY TONE", 0x21: "DISPLAY TEXT", 0x22: "GET INKEY", 0x23: "GET INPUT", 0x24: "SELECT ITEM", 0x25: "SET UP MENU",
	0x26: "PROVIDE LOCAL INFORMATION", 0x27: "TIMER MANAGEMENT", 0x28: "SET UP IDLE MODE TEXT",
	0x34: "RUN AT COMMAND", 0x35: "LANGUAGE NOTIFICATION",
	0x40: "OPEN CHANNEL", 0x41: "CLOSE CHANNEL", 0x42: "RECEIVE DATA", 0x43: "SEND DATA", 0x44: "GET CHANNEL STATUS",
}

var envelopes = map[byte]string{
	0xD1: "SMS-PP download", 0xD2: "cell broadcast download", 0xD3: "menu selection", 0xD4: "call control",
	0xD5: "short message control", 0xD6: "event download", 0xD7: "timer expiration", 0xD9: "USSD download",
}

func describeFetch(m *Message, x *Exchange) {
	if command, _, err := uicc.NextTLV(x.Data); err == nil && command.Tag == tagProactiveCommand {
		nameProactiveCommand(m, ", ", command.Value)
	}
}

func describeTerminalResponse(m *Message, x *Exchange) {
	nameProactiveCommand(m, " to ", x.Sent)
	// The results from 20 on say that the command was not carried out.
	if result := toolkitValue(x.Sent, tagResult); len(result) > 0 && result[0] >= 0x20 {
		m.add(Text("not performed", fmt.Sprintf("result %02X", result[0])))
		m.Routine = false
	}
}

func nameProactiveCommand(m *Message, joint string, objects []byte) {
	if details := toolkitValue(objects, tagCommandDetails); len(details) == 3 {
		m.Summary += joint + cmp.Or(proactiveCommands[details[1]], fmt.Sprintf("command %02X", details[1]))
	}
}

// toolkitValue looks among the first objects, whose lengths take one byte.
func toolkitValue(objects []byte, tag byte) []byte {
	for len(objects) > 0 {
		value, rest, ok := uicc.NextLV(objects[1:])
		if !ok || objects[0]&0x7F == tag {
			return value
		}
		objects = rest
	}
	return nil
}

func describeEnvelope(m *Message, x *Exchange) {
	if len(x.Sent) > 0 && envelopes[x.Sent[0]] != "" {
		m.Summary += ", " + envelopes[x.Sent[0]]
	}
}
