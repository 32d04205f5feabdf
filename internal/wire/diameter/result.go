package diameter

import (
	"errors"
	"fmt"
)

// Result codes of the base protocol.
const (
	Success                = 2001
	CommandUnsupported     = 3001
	UnableToDeliver        = 3002
	RealmNotServed         = 3003
	TooBusy                = 3004
	LoopDetected           = 3005
	RedirectIndication     = 3006
	ApplicationUnsupported = 3007
	InvalidHeaderBits      = 3008
	UnknownPeer            = 3010
	AuthenticationRejected = 4001
	AVPUnsupported         = 5001
	AuthorizationRejected  = 5003
	InvalidAVPValue        = 5004
	MissingAVP             = 5005
	ResourcesExceeded      = 5006
	AVPOccursTooManyTimes  = 5009
	NoCommonApplication    = 5010
	UnsupportedVersion     = 5011
	UnableToComply         = 5012
	InvalidAVPLength       = 5014
	InvalidMessageLength   = 5015
	NoCommonSecurity       = 5017
)

var resultNames = map[uint32]string{
	CommandUnsupported:     "command unsupported",
	UnableToDeliver:        "unable to deliver",
	RealmNotServed:         "realm not served",
	TooBusy:                "too busy",
	LoopDetected:           "loop detected",
	RedirectIndication:     "redirect",
	ApplicationUnsupported: "application unsupported",
	InvalidHeaderBits:      "invalid header bits",
	UnknownPeer:            "unknown peer",
	AuthenticationRejected: "authentication rejected",
	AVPUnsupported:         "AVP unsupported",
	AuthorizationRejected:  "authorization rejected",
	InvalidAVPValue:        "invalid AVP value",
	MissingAVP:             "missing AVP",
	ResourcesExceeded:      "resources exceeded",
	AVPOccursTooManyTimes:  "AVP occurs too many times",
	NoCommonApplication:    "no common application",
	UnsupportedVersion:     "unsupported version",
	UnableToComply:         "unable to comply",
	InvalidAVPLength:       "invalid AVP length",
	InvalidMessageLength:   "invalid message length",
	NoCommonSecurity:       "no common security",
}

// ResultName returns the meaning of a failure code of the base protocol, or "".
func ResultName(code uint32) string { return resultNames[code] }

// ErrUnavailable means that no peer could serve a request. Trying later may help.
var ErrUnavailable = errors.New("no Diameter peer can serve the request")

// Error is a result other than success, as sent or as received.
type Error struct {
	Code         uint32
	Experimental bool   // Code is one of 3GPP's, and travels in Experimental-Result
	Message      string // travels in Error-Message
	Cause        error  // stays at this end, for logs and errors.Is

	failed *AVP
}

// Errorf returns an error with a result code of the base protocol.
func Errorf(code uint32, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	s := fmt.Sprintf("Diameter result %d", e.Code)
	if name, ok := resultNames[e.Code]; ok && !e.Experimental {
		s += ", " + name
	}
	if e.Message != "" {
		s += fmt.Sprintf(": %.300q", e.Message)
	}
	if e.Cause != nil && e.Cause.Error() != e.Message {
		return fmt.Sprintf("%v (%s)", e.Cause, s)
	}
	return s
}

// reason is for the log of the end that refuses, where the code stands beside it.
func (e *Error) reason() string {
	switch {
	case e.Cause != nil:
		return e.Cause.Error()
	case e.Message != "":
		return e.Message
	}
	return e.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// isProtocolError reports whether the answer takes the E bit.
func (e *Error) isProtocolError() bool { return !e.Experimental && e.Code/1000 == 3 }

// tryElsewhere reports whether the fault lies with the peer or the path to it.
func (e *Error) tryElsewhere() bool {
	switch e.Code {
	case UnableToDeliver, RealmNotServed, TooBusy, LoopDetected, UnableToComply:
		return !e.Experimental
	}
	return false
}

// asError gives any failure a result code. The text of an unforeseen one may
// name files and servers, so it is not sent.
func asError(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Code: UnableToComply, Cause: err}
}

// Err returns the failure that an answer reports, or nil for a success.
func (m *Message) Err() error {
	code, plain := m.Uint32(ResultCode)
	experimental, ok := m.Group(ExperimentalResult).Uint32(ExperimentalResultCode)
	// Some peers report a failure of the application beside a Result-Code of 2001.
	if ok && (!plain || code/1000 == 2) {
		code = experimental
		plain = false
	}
	switch {
	case code/1000 == 2:
		return nil
	case !plain && !ok:
		return errors.New("the Diameter answer has neither Result-Code nor Experimental-Result")
	}
	return &Error{Code: code, Experimental: !plain, Message: m.Text(ErrorMessage)}
}

// Results maps an application's errors to result codes and back. Of the rows
// that fit, the first counts.
type Results []Result

// Result is one row of Results.
type Result struct {
	Err          error
	Code         uint32
	Experimental bool
}

// Encode returns the result that reports err. Whatever err adds to the error in
// the table is sent as the reason.
func (r Results) Encode(err error) error {
	for _, row := range r {
		if errors.Is(err, row.Err) {
			e := &Error{Code: row.Code, Experimental: row.Experimental, Cause: err}
			if err.Error() != row.Err.Error() {
				e.Message = err.Error()
			}
			return e
		}
	}
	return err
}

// Decode makes a received result match its row's error.
func (r Results) Decode(err error) error {
	if e, ok := errors.AsType[*Error](err); ok {
		for _, row := range r {
			if row.Code == e.Code && row.Experimental == e.Experimental {
				e.Cause = row.Err
				break
			}
		}
	}
	return err
}
