package apdu

import "fmt"

// Status is a status word. As an error it compares with errors.Is and comes out with errors.As.
type Status uint16

// The status words that a UICC answers with.
const (
	StatusOK                     Status = 0x9000
	StatusEndOfFile              Status = 0x6282
	StatusDeactivated            Status = 0x6283
	StatusMemoryProblem          Status = 0x6581
	StatusWrongLength            Status = 0x6700
	StatusChannelNotSupported    Status = 0x6881
	StatusSecureMessaging        Status = 0x6882
	StatusWrongFileStructure     Status = 0x6981
	StatusSecurityNotSatisfied   Status = 0x6982
	StatusPINBlocked             Status = 0x6983
	StatusDataInvalidated        Status = 0x6984
	StatusConditionsNotSatisfied Status = 0x6985
	StatusNoCurrentEF            Status = 0x6986
	StatusWrongData              Status = 0x6A80
	StatusFunctionNotSupported   Status = 0x6A81
	StatusFileNotFound           Status = 0x6A82
	StatusRecordNotFound         Status = 0x6A83
	StatusIncorrectP1P2          Status = 0x6A86
	StatusReferenceNotFound      Status = 0x6A88
	StatusWrongParameters        Status = 0x6B00
	StatusUnknownInstruction     Status = 0x6D00
	StatusUnknownClass           Status = 0x6E00
	StatusTechnicalProblem       Status = 0x6F00
	StatusMaximumReached         Status = 0x9850
	StatusMACFailure             Status = 0x9862 // TS 31.102 7.3.1, as are the next two
	StatusContextNotSupported    Status = 0x9864
	StatusNoMemoryForKey         Status = 0x9866
)

var meanings = map[Status]string{
	StatusOK:                     "success",
	StatusEndOfFile:              "end of file reached",
	StatusDeactivated:            "the file is deactivated",
	StatusMemoryProblem:          "memory problem",
	StatusWrongLength:            "wrong length",
	StatusChannelNotSupported:    "logical channel not open",
	StatusSecureMessaging:        "secure messaging not supported",
	StatusWrongFileStructure:     "command does not suit the file's structure",
	StatusSecurityNotSatisfied:   "access denied",
	StatusPINBlocked:             "PIN blocked",
	StatusDataInvalidated:        "referenced data invalidated",
	StatusConditionsNotSatisfied: "conditions of use not satisfied",
	StatusNoCurrentEF:            "no EF selected",
	StatusWrongData:              "incorrect data",
	StatusFunctionNotSupported:   "function not supported",
	StatusFileNotFound:           "file not found",
	StatusRecordNotFound:         "record not found",
	StatusIncorrectP1P2:          "incorrect P1 or P2",
	StatusReferenceNotFound:      "referenced data not found",
	StatusWrongParameters:        "wrong parameters or offset",
	StatusUnknownInstruction:     "instruction not supported",
	StatusUnknownClass:           "class not supported",
	StatusTechnicalProblem:       "technical problem",
	StatusMaximumReached:         "maximum value reached",
	StatusMACFailure:             "incorrect MAC",
	StatusContextNotSupported:    "security context not supported",
	StatusNoMemoryForKey:         "no memory for the NAF key",

	// Rarer ones, which recordings of other cards show.
	0x6200: "warning, nothing changed",
	0x6281: "the data may be corrupted",
	0x6285: "the file is terminated",
	0x62F1: "more data available",
	0x6300: "verification failed",
	0x63F1: "more data expected",
	0x6400: "execution error, nothing changed",
	0x6500: "execution error, memory changed",
	0x6800: "function of the class not supported",
	0x6900: "command not allowed",
	0x6999: "the applet cannot be selected",
	0x6A84: "not enough memory",
	0x6A87: "Lc does not suit P1 and P2",
	0x6A89: "the file exists already",
	0x9300: "the toolkit is busy",
	0x9863: "the security session has expired",

	// A 2G SIM's, in class A0.
	0x9240: "memory problem",
	0x9400: "no EF selected",
	0x9402: "offset or record out of range",
	0x9404: "file or pattern not found",
	0x9408: "command does not suit the file",
	0x9802: "no such CHV",
	0x9804: "access denied, or a wrong CHV",
	0x9808: "the CHV's state does not allow it",
	0x9810: "the file is invalidated",
	0x9840: "CHV blocked",
}

// First bytes of the status words whose second byte is a length.
const (
	sw1MoreData    = 0x61
	sw1WrongLe     = 0x6C
	sw1Proactive   = 0x91
	sw1MoreDataGSM = 0x9F
)

func (s Status) sw1() byte { return byte(s >> 8) }

// length reads the second byte as a length, where 00 is 256.
func (s Status) length() int { return int(byte(s)-1) + 1 }

func (s Status) moreData() bool { return s.sw1() == sw1MoreData || s.sw1() == sw1MoreDataGSM }

// OK reports whether the command is complete and succeeded: 9000, or 91xx.
func (s Status) OK() bool { return s == StatusOK || s.sw1() == sw1Proactive }

// TriesLeft returns x if the status is 63Cx, a PIN's remaining tries.
func (s Status) TriesLeft() (tries int, ok bool) {
	if s&0xFFF0 != 0x63C0 {
		return 0, false
	}
	return int(s & 0x0F), true
}

// Meaning says in a few words what the status means.
func (s Status) Meaning() string {
	tries, isPIN := s.TriesLeft()
	switch {
	case meanings[s] != "":
		return meanings[s]
	case isPIN && tries == 1:
		return "1 try left"
	case isPIN:
		return fmt.Sprintf("%d tries left", tries)
	case s.moreData():
		return fmt.Sprintf("%d bytes to fetch", s.length())
	case s.sw1() == sw1WrongLe:
		return fmt.Sprintf("ask for %d bytes", s.length())
	case s&0xFF00 == StatusWrongLength:
		return fmt.Sprintf("wrong length, %d is right", byte(s))
	case s.sw1() == sw1Proactive:
		return "success, with a proactive command waiting"
	}
	return "unknown status"
}

// Error returns the status word and its meaning, such as "9862 (incorrect MAC)".
func (s Status) Error() string { return fmt.Sprintf("%04X (%s)", uint16(s), s.Meaning()) }
