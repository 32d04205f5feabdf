package apdu

// Protocol is a transmission protocol of ISO/IEC 7816-3.
type Protocol string

// Under T0 a command never carries both data and Le. Under T1 it reaches the card as it is written.
const (
	T0 Protocol = "T=0"
	T1 Protocol = "T=1"
)

// Link is what a Transmitter knows about the way to its card.
type Link struct {
	// Protocol is empty if it is not known.
	Protocol Protocol
	// Shared reports that others can select a file between any two commands, and
	// that nothing keeps them out. A modem's basic channel is like that.
	Shared bool
	// NamedWrite reports that, although the link is shared, an UPDATE BINARY that
	// is sent now reaches the file that the caller selected last, and no other.
	NamedWrite bool
}

// LinkReporter is a Transmitter that describes its link. One that wraps another should pass it on.
type LinkReporter interface {
	Link() Link
}

// LinkOf returns t's link, or the zero Link if t reports none.
func LinkOf(t Transmitter) Link {
	if reporter, ok := t.(LinkReporter); ok {
		return reporter.Link()
	}
	return Link{}
}
