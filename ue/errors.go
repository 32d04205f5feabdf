package ue

import (
	"errors"
	"fmt"
	"net/http"

	"example.com/gbau/aka"
	"example.com/gbau/internal/sim/terminal"
)

// ErrNoBootstrap means that there is no valid Ks to derive a key from.
var ErrNoBootstrap = errors.New("no valid bootstrap")

// PINError means that the card stays locked: its PIN is missing, wrong or
// blocked, or was held back to protect the card.
type PINError struct {
	// TriesLeft is -1 if the card does not say.
	TriesLeft int
	// Wrong reports that the card has refused Config.PIN, and has tries left.
	Wrong bool
	cause error
}

func (e *PINError) Error() string { return e.cause.Error() }
func (e *PINError) Unwrap() error { return e.cause }

// SyncError means that the card's sequence number is ahead, and that the network
// did not follow its AUTS. A resynchronisation that works is no error.
type SyncError struct {
	// RAND is the last challenge, and AUTS the card's answer to it.
	RAND  aka.RAND
	AUTS  aka.AUTS
	cause error
}

func (e *SyncError) Error() string { return e.cause.Error() }
func (e *SyncError) Unwrap() error { return e.cause }

// BSFError is the BSF's refusal to bootstrap, or a response of it that cannot be used.
type BSFError struct {
	// StatusCode is the HTTP status of the BSF's last response.
	StatusCode int
	// Answered reports that the card had accepted the challenge, so that the
	// last request held its Digest response.
	Answered bool
	detail   string
	fault    error // what is wrong with a response that is no refusal
}

func (e *BSFError) Unwrap() error { return e.fault }

func (e *BSFError) Error() string {
	if e.fault != nil {
		return e.fault.Error()
	}
	what := "the request for a challenge"
	if e.Answered {
		what = "the card's response"
	}
	return fmt.Sprintf("the BSF refuses %s with %d %s%s", what, e.StatusCode, http.StatusText(e.StatusCode), e.detail)
}

// publicError gives the terminal's errors the types that callers can name.
func publicError(err error) error {
	if locked, ok := errors.AsType[*terminal.PINError](err); ok {
		return &PINError{TriesLeft: locked.TriesLeft, Wrong: errors.Is(err, terminal.ErrPINWrong), cause: err}
	}
	if stale, ok := errors.AsType[*terminal.SyncError](err); ok {
		return &SyncError{RAND: stale.RAND, AUTS: stale.AUTS, cause: err}
	}
	return err
}
