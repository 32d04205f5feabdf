package modem

import (
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/apdu"
)

// failure is a fault of the modem, as opposed to a status word of its card.
type failure struct {
	device, reason string
	// refused is set if the modem has answered, with an error result.
	refused bool
	removed bool
}

func (f *failure) Error() string { return "modem " + f.device + ": " + f.reason }

func (f *failure) Is(target error) bool {
	switch target {
	case apdu.ErrRemoved:
		return f.removed
	case errors.ErrUnsupported:
		return f.refused && !f.removed
	}
	return target == apdu.ErrUnavailable
}

func (c *Card) fail(format string, args ...any) error {
	return &failure{device: c.device, reason: fmt.Sprintf(format, args...)}
}

// unsupported is the error for a command that a route cannot carry.
func (c *Card) unsupported(format string, args ...any) error {
	return &failure{device: c.device, reason: fmt.Sprintf(format, args...), refused: true}
}

// refused reports whether the modem has answered a command with an error result.
func refused(err error) bool {
	f, ok := errors.AsType[*failure](err)
	return ok && f.refused
}

// reason returns an error's text without the name of the port.
func reason(err error) string {
	if f, ok := errors.AsType[*failure](err); ok {
		return strings.Replace(err.Error(), f.Error(), f.reason, 1)
	}
	return err.Error()
}

// equipmentErrors are the +CME ERROR results that commands for the card meet, in both the
// numeric and the verbose form.
var equipmentErrors = []struct {
	code, text, advice string
	removed            bool
}{
	{"3", "operation not allowed", "the firmware filters this command, so use a reader", false},
	{"4", "operation not supported", "the firmware lacks this command, so use a reader", false},
	{"10", "SIM not inserted", "insert a card and restart the modem", true},
	{"11", "SIM PIN required", "unlock the modem with AT+CPIN first", false},
	{"12", "SIM PUK required", "the PIN is blocked", false},
	{"13", "SIM failure", "seat the card again and restart the modem", true},
	{"14", "SIM busy", "wait until the modem has started", false},
	{"15", "SIM wrong", "the modem does not accept this card", false},
}

// refusal explains the error result of the AT command name. The result is empty for a plain ERROR.
func refusal(device, name, result string) error {
	f := &failure{device: device, refused: true, reason: fmt.Sprintf("AT%s gives error %.80q", name, result)}
	if result == "" {
		f.reason = fmt.Sprintf("AT%s gives ERROR (no card, no such command, or a filter; after AT+CMEE=2 the modem says which)", name)
	}
	for _, e := range equipmentErrors {
		if result == e.code || strings.EqualFold(result, e.text) {
			f.reason = fmt.Sprintf("AT%s: %s; %s", name, e.text, e.advice)
			f.removed = e.removed
		}
	}
	return f
}
