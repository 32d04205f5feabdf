package main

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
	exitSuccess     = 0
	exitFailed      = 1 // the card, peer or trace under test failed
	exitBadInput    = 2 // bad usage or an unreadable input
	exitUnreachable = 3 // the reader or peer could not be reached
)

// errReported ends a command with status 1 when its output has already said why.
var errReported = errors.New("failed")

type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

// badInput marks err, if there is one, as bad usage or an unreadable input.
func badInput(err error) error { return withStatus(err, exitBadInput) }

// unreachable marks err, if there is one, as a reader or peer out of reach.
func unreachable(err error) error { return withStatus(err, exitUnreachable) }

func withStatus(err error, status int) error {
	if err == nil {
		return nil
	}
	return statusError{err, status}
}

func exitStatus(err error) int {
	if marked, ok := errors.AsType[statusError](err); ok {
		return marked.status
	}
	network, isNetwork := errors.AsType[*net.OpError](err)
	if isNetwork && network.Op == "dial" || errors.Is(err, apdu.ErrUnavailable) || errors.Is(err, apdu.ErrRemoved) {
		return exitUnreachable
	}
	return exitFailed
}

// failure is the JSON of a command that ended before it had a result.
type failure struct {
	Error      string `json:"error"`
	ExitStatus int    `json:"exit_status"`
}

// printError escapes each line, since an error may quote a card, file or peer.
func printError(w io.Writer, err error) {
	prefix := "gbau: "
	for line := range strings.SplitSeq(strings.TrimRight(err.Error(), "\n"), "\n") {
		fmt.Fprintln(w, prefix+text.Safe(strings.ReplaceAll(line, "\t", "  ")))
		prefix = ""
	}
}
