package tracefile

import "example.com/gbau/internal/file/text"

// logFormats has every format of text. Of two that read a file equally well, the earlier is taken.
var logFormats = []*logFormat{
	&modemManagerFormat,
	&atFormat,
	&wpaFormat,
	&srsUEFormat,
	&globalPlatformFormat,
	&pcscdFormat,
	&simtrace1Format,
	&simtrace2Format,
	&openSCFormat,
	&gscriptorFormat,
	&pySimFormat,
	&pyscardFormat,
	&scriptorFormat,
	&labelledPairsFormat,
	&scriptFormat,
	&barePairsFormat,
	&tpduLinesFormat,
}

// packetFormats are offered each packet of a capture, in this order.
var packetFormats = []packetFormat{
	{FormatGBAU, newExportedReader},
	{FormatGSMTAP, newGSMTAPReader},
	{FormatCCID, newCCIDReader},
}

// A logFormat is the log of one tool. Its functions see lines in upper case.
type logFormat struct {
	name string
	// mark finds a line that may be of this format. Only then is the reader tried on the file.
	mark func(text string) bool
	new  func(*log) logReader
	// broken matches a line that mail wrapped before its bytes began. It is joined with the next.
	broken func(text string) bool
	// bare is set if the lines are nothing but hex, so that it takes more to tell them from prose.
	bare bool
	// mayLackAnswers is set if a list of commands alone is a recording.
	mayLackAnswers bool
}

// pattern compiles a regular expression when it is first used.
var pattern = text.Pattern

func matching(expression string) func(string) bool {
	compiled := pattern(expression)
	return func(s string) bool { return compiled().MatchString(s) }
}

// A logReader hands the commands and answers in its format's lines to a log.
type logReader interface {
	// read reports whether the line is one of the format's own.
	read(line) bool
	// end hands over what was held back.
	end()
}

// A packetFormat is one way in which packets carry a flow.
type packetFormat struct {
	name string
	new  func(*pairer) packetReader
}

// A packetReader hands the content of its format's packets to a pairer.
// It lasts for the file, so it may put a message together from several.
type packetReader interface {
	// read reports whether the packet is one of the format's own.
	read(packet) bool
}
