package pcsc

import (
	"fmt"
	"runtime"
	"syscall"

	"example.com/gbau/apdu"
)

// unavailable is a reason why no card can be reached.
type unavailable string

func (u unavailable) Error() string { return string(u) }
func (unavailable) Unwrap() error   { return apdu.ErrUnavailable }

const errClosed = unavailable("the connection to the reader is closed")

// returnCode is the result of a PC/SC function.
type returnCode uint32

const (
	errInvalidHandle   returnCode = 0x80100003
	errSmallBuffer     returnCode = 0x80100008
	errUnknownReader   returnCode = 0x80100009
	errTimeout         returnCode = 0x8010000A
	errSharing         returnCode = 0x8010000B
	errNoCard          returnCode = 0x8010000C
	errProtocol        returnCode = 0x8010000F
	errCommunication   returnCode = 0x80100013
	errNotTransacted   returnCode = 0x80100016
	errReaderGone      returnCode = 0x80100017
	errNoService       returnCode = 0x8010001D
	errServiceStopped  returnCode = 0x8010001E
	errNoReaders       returnCode = 0x8010002E
	errDataLost        returnCode = 0x8010002F
	errUnsupportedCard returnCode = 0x80100065
	errMuteCard        returnCode = 0x80100066
	errUnpoweredCard   returnCode = 0x80100067
	errResetCard       returnCode = 0x80100068
	errRemovedCard     returnCode = 0x80100069
	errSecurity        returnCode = 0x8010006A

	// errDeviceFailure is a code of Windows itself, which WinSCard passes on.
	errDeviceFailure returnCode = 0x1F
)

const noAnswer = "the card did not answer; check that it is still in the reader"

var reasons = map[returnCode]string{
	errInvalidHandle:   "the PC/SC service has dropped the connection; try again",
	errUnknownReader:   "the reader has been unplugged",
	errTimeout:         "the reader did not answer in time; plug it in again",
	errSharing:         "the card is busy in another program; close that program",
	errNoCard:          "no card in the reader; insert one",
	errProtocol:        "the card speaks neither T=0 nor T=1",
	errCommunication:   "the PC/SC service broke off the exchange; " + startService,
	errNotTransacted:   noAnswer,
	errDataLost:        noAnswer,
	errDeviceFailure:   noAnswer,
	errReaderGone:      "the reader has been unplugged",
	errNoService:       "the PC/SC service is not running; " + startService,
	errNoReaders:       "no smart card reader found; " + findReader,
	errUnsupportedCard: "the reader cannot use this card's ATR; try another reader",
	errMuteCard:        "the card is mute; check which way round it is, its adapter, and that the reader has its voltage",
	errUnpoweredCard:   "the card has lost power",
	errResetCard:       "the card was reset by another program",
	errRemovedCard:     "the card was removed from the reader",
	errServiceStopped: "the PC/SC service has stopped, or its version does not fit this PC/SC library's, as when a container " +
		"borrows the host's pcscd socket; use the same version of pcsc-lite on both sides, or " + startService,
	errSecurity: "the PC/SC service denies access; on Linux, polkit lets in only an active local session, so use sudo, or allow this user " +
		"org.debian.pcsc-lite.access_pcsc and access_card with the rule for /etc/polkit-1/rules.d in docs/real-cards.md",
}

func (c returnCode) Error() string {
	if reason, ok := reasons[c]; ok {
		return reason
	}
	if runtime.GOOS == "windows" {
		return fmt.Sprintf("PC/SC error %08X: %v", uint32(c), syscall.Errno(c))
	}
	return fmt.Sprintf("PC/SC error %08X", uint32(c))
}

// Is maps a code to the errors of the seam.
func (c returnCode) Is(target error) bool {
	switch target {
	case apdu.ErrReset:
		return c == errResetCard || c == errUnpoweredCard
	case apdu.ErrRemoved:
		return c == errRemovedCard || c == errNoCard || c == errReaderGone
	case apdu.ErrUnavailable:
		return c != errResetCard && c != errUnpoweredCard
	}
	return false
}
