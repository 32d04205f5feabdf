package keyfile

import "errors"

// A rowReader reads one kind of file.
type rowReader interface {
	name() string
	// next reads the next subscriber's row, or returns io.EOF.
	next(*row) error
}

// A detector looks at the head of a file. It returns a reader for "mine", errNotMine,
// or another error for "mine, but damaged".
type detector func(in *source, head string) (rowReader, error)

var errNotMine = errors.New("another kind of file")

// detectors are tried in this order, the strict ones first. None is the fallback.
var detectors = []detector{
	detectContainer,
	detectJSON,
	detectUERANSIM,
	detectVendor,
	detectTable,
}

var errUnknownFormat = errors.New("no keys found: this is not a key file that gbau knows; " +
	"a CSV file needs a header that names IMSI, Ki and OPc (or OP)")

func detect(in *source) (rowReader, error) {
	head, err := in.head()
	if err != nil {
		return nil, err
	}
	if isEmpty(head) {
		return nil, errors.New("the file is empty")
	}
	for _, detect := range detectors {
		rows, err := detect(in, head)
		if !errors.Is(err, errNotMine) {
			return rows, err
		}
	}
	return nil, errUnknownFormat
}
