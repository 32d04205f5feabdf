package cli

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/file/text"
)

const (
	ExitSuccess     = 0
	ExitFailed      = 1 // the card, peer or trace under test failed
	ExitBadInput    = 2 // bad usage or an unreadable input
	ExitUnreachable = 3 // the reader or peer could not be reached
)

// ErrReported ends a command with status 1 when its output has already said why.
var ErrReported = errors.New("failed")

type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

// BadInput marks err, if there is one, as bad usage or an unreadable input.
func BadInput(err error) error { return WithStatus(err, ExitBadInput) }

// Unreachable marks err, if there is one, as a reader or peer out of reach.
func Unreachable(err error) error { return WithStatus(err, ExitUnreachable) }

func WithStatus(err error, status int) error {
	if err == nil {
		return nil
	}
	return statusError{err, status}
}

// HasStatus reports whether err has been marked with an exit status.
func HasStatus(err error) bool {
	_, marked := errors.AsType[statusError](err)
	return marked
}

// ExitStatus returns the status with which err ends a command.
func ExitStatus(err error) int {
	if marked, ok := errors.AsType[statusError](err); ok {
		return marked.status
	}
	network, isNetwork := errors.AsType[*net.OpError](err)
	if isNetwork && network.Op == "dial" || errors.Is(err, apdu.ErrUnavailable) || errors.Is(err, apdu.ErrRemoved) {
		return ExitUnreachable
	}
	return ExitFailed
}

// Failure is the JSON of a command that ended before it had a result.
type Failure struct {
	Error      string `json:"error"`
	ExitStatus int    `json:"exit_status"`
}

// PrintError escapes each line, since an error may quote a card, file or peer.
func PrintError(w io.Writer, err error) {
	prefix := "gbau: "
	for line := range strings.SplitSeq(strings.TrimRight(err.Error(), "\n"), "\n") {
		fmt.Fprintln(w, prefix+text.Safe(strings.ReplaceAll(line, "\t", "  ")))
		prefix = ""
	}
}
