package tracefile

import (
	"regexp"

	"example.com/gbau/internal/flow/record"
)

// logFormats are tried in this order, the strict ones first.
var logFormats = []logFormat{
	{FormatAT, atMark, newATLog},
	{FormatPCSCD, pcscdMark, newPCSCDLog},
	{FormatOpenSC, openSCMark, newOpenSCLog},
	{FormatPySim, pySimMark, newPySimLog},
	{FormatScriptor, scriptorMark, newScriptorLog},
}

// packetFormats are tried in this order on each packet of a capture.
var packetFormats = []packetFormat{
	{FormatGBAU, parseExported},
	{FormatGSMTAP, parseGSMTAP},
}

// A logFormat is the log of one tool. A line that matches mark is written by no other.
type logFormat struct {
	name string
	mark *regexp.Regexp
	new  func(*pairer) logParser
}

// A logParser feeds the lines of one format to a pairer.
type logParser interface {
	parse(line)
	// end hands over an answer that the file did not finish.
	end()
}

// A packetFormat is one way in which packets carry APDUs. For any other packet, parse returns record.ErrForeignPacket.
type packetFormat struct {
	name  string
	parse func(packet) (record.Event, error)
}
