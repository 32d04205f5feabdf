package pcsc

// Reader is the state of one reader.
type Reader struct {
	Name string
	// Present reports a card in the reader. ATR is empty if the card is mute.
	Present bool
	ATR     []byte
	// Busy reports that another program holds the card exclusively.
	Busy bool
	// Changes counts insertions and removals, so that it shows a swap between two
	// calls of Readers. It wraps round, and stays 0 on a system that does not count.
	Changes uint16
	// Err is set when the state of this reader could not be read.
	Err error
}

// Readers lists the system's readers without connecting to any card, so it
// disturbs no other program. Having no reader is not an error.
func Readers() ([]Reader, error) {
	s, err := establish()
	if err != nil {
		return nil, err
	}
	defer s.release()
	return list(s)
}

// Matching is Readers for those that a selector of [Open] names. It is an error if there is none.
func Matching(selector string) ([]Reader, error) {
	readers, err := Readers()
	if err != nil {
		return nil, err
	}
	return match(readers, selector)
}

func list(s service) ([]Reader, error) {
	names, err := s.readerNames()
	if err != nil {
		return nil, err
	}
	readers := make([]Reader, len(names))
	for i, name := range names {
		state, atr, err := s.readerState(name)
		readers[i] = Reader{
			Name:    name,
			Present: state&statePresent != 0,
			ATR:     atr,
			Busy:    state&stateExclusive != 0,
			Changes: uint16(state >> 16),
			Err:     err,
		}
	}
	return readers, nil
}
