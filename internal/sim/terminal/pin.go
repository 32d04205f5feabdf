package terminal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// Why an application stays locked. Each comes inside a PINError.
var (
	ErrPINNeeded   = errors.New("the card needs its PIN")
	ErrPINWrong    = errors.New("the PIN is wrong")
	ErrPINBlocked  = errors.New("the PIN is blocked, and only its PUK unblocks it")
	ErrPINLastTry  = errors.New("the PIN was not sent, since a wrong one could block the card")
	ErrPINUnsure   = errors.New("the PIN was not sent again, since the card's verdict on it was lost")
	ErrPINRepeated = errors.New("the PIN was not sent again, since the card has just refused it")
	ErrPINForeign  = errors.New("the PIN was not sent, since it belongs to the card that was here before")
)

// TriesUnknown is the count of a card that will not say how many tries are left.
const TriesUnknown = -1

// PINError says why an application stays locked.
type PINError struct {
	Reason    error
	TriesLeft int
}

func (e *PINError) Unwrap() error { return e.Reason }

func (e *PINError) Error() string {
	switch e.TriesLeft {
	case TriesUnknown:
		return e.Reason.Error() + " (the number of tries left is unknown)"
	case 0:
		return e.Reason.Error()
	case 1:
		return e.Reason.Error() + " (1 try left)"
	}
	return fmt.Sprintf("%s (%d tries left)", e.Reason, e.TriesLeft)
}

// CheckPIN refuses a PIN that cannot be right, so that it costs no try. An empty one is none.
func CheckPIN(pin string) error {
	_, err := uicc.EncodePIN(pin)
	switch {
	case pin == "" || err == nil:
		return nil
	case len(pin) < 4 && strings.Trim(pin, "0123456789") == "":
		return fmt.Errorf("%w, and this one has %d: a spreadsheet may have dropped its leading zeros", err, len(pin))
	}
	return err
}

// lock is what an application's FCP says about its PIN.
type lock uint8

const (
	lockUnknown lock = iota
	lockDisabled
	lockEnabled
)

const universalPIN uicc.Access = 0x11

// lockOf goes by the FCP, since an empty VERIFY counts tries for a disabled PIN too.
func lockOf(fcp uicc.FCP) (lock, uicc.Access) {
	state := lockUnknown
	reference := uicc.PIN
	universal := false
	for _, p := range fcp.PINs {
		switch {
		case p.Reference == universalPIN:
			universal = p.Enabled
		case p.Reference < 0x01 || p.Reference > 0x08 || state != lockUnknown:
		case p.Enabled:
			return lockEnabled, p.Reference
		default:
			state = lockDisabled
			reference = p.Reference
		}
	}
	if universal { // it may or may not stand in for the application's PIN
		return lockUnknown, universalPIN
	}
	return state, reference
}

// pinHistory is what became of the PIN that was sent.
type pinHistory struct {
	iccid   string
	failure error
}

// Unlock verifies the PIN if the selected application needs it. It sends a PIN
// a second time only if that same card has accepted it before.
func (t *Terminal) Unlock() error {
	if err := t.enter(); err != nil || t.lock == lockDisabled {
		return err
	}
	// Many cards count tries for a verified PIN too, and a wrong one would lock them again.
	if locked, err := t.locked(); !locked {
		return err
	}
	tries, verified, err := triesLeft((*link)(t), 0, uicc.InsVerifyPIN, byte(t.lockedBy))
	switch {
	case err != nil || verified:
		return err
	case tries == 0:
		return &PINError{ErrPINBlocked, 0}
	case t.config.PIN == "":
		return &PINError{ErrPINNeeded, tries}
	case t.pin != nil && t.pin.failure != nil:
		return t.pin.failure
	case tries <= 1 && !t.config.LastPINTry:
		return &PINError{ErrPINLastTry, tries}
	}
	iccid, err := t.ICCID()
	if broken(err) {
		return err
	}
	if err := t.enter(); err != nil {
		return err
	}
	if t.pin != nil && t.pin.iccid != iccid {
		return &PINError{ErrPINForeign, tries}
	}
	return t.verify(iccid)
}

func (t *Terminal) verify(iccid string) error {
	pin, err := uicc.EncodePIN(t.config.PIN)
	if err != nil {
		return err
	}
	t.pin = &pinHistory{iccid: iccid}
	_, err = t.exchange(apdu.Command{INS: uicc.InsVerifyPIN, P2: byte(t.lockedBy), Data: pin[:]})
	if err == nil {
		return nil
	}
	status, _ := errors.AsType[apdu.Status](err)
	switch tries, wrong := status.TriesLeft(); {
	case wrong && tries > 0:
		t.pin.failure = &PINError{ErrPINWrong, tries}
	case wrong || status == apdu.StatusPINBlocked:
		t.pin.failure = &PINError{ErrPINBlocked, 0}
	default:
		t.pin.failure = &PINError{ErrPINUnsure, TriesUnknown}
		return fmt.Errorf("verifying the PIN: %w", err)
	}
	return t.pin.failure
}

// locked finds out by reading files that need the PIN. An ISIM may lack the
// service table, and an issuer may have opened either file to all.
func (t *Terminal) locked() (bool, error) {
	identity := uicc.USIMIMSI
	if t.App() == uicc.AppISIM {
		identity = uicc.ISIMIMPI
	}
	read := false
	for _, f := range [...]*uicc.File{t.App().ServiceTable, identity} {
		switch _, err := t.ReadStart(f, 1); {
		case errors.Is(err, apdu.StatusSecurityNotSatisfied):
			return true, nil
		case err == nil:
			read = true
		case !Refused(err):
			return false, err
		}
	}
	return !read && t.lock == lockEnabled, nil // with neither file, only the FCP can tell
}

// triesLeft sends a PIN command without data, which costs no try. It goes
// round Exchange, which after 6Cxx would announce data that does not follow.
func triesLeft(card apdu.Transmitter, cla, ins, reference byte) (tries int, verified bool, err error) {
	status, err := probePIN(card, cla, ins, reference)
	return triesIn(status), status.OK(), err
}

func probePIN(card apdu.Transmitter, cla, ins, reference byte) (apdu.Status, error) {
	response, err := card.Transmit([]byte{cla, ins, 0, reference, 0})
	if err != nil || len(response) != 2 {
		return apdu.StatusTechnicalProblem, err
	}
	return apdu.Status(binary.BigEndian.Uint16(response)), nil
}

func triesIn(status apdu.Status) int {
	if tries, ok := status.TriesLeft(); ok {
		return tries
	}
	if status == apdu.StatusPINBlocked {
		return 0
	}
	return TriesUnknown
}

// PresentsPIN reports whether a raw command carries a PIN, PUK or ADM key.
func PresentsPIN(command []byte) bool {
	if len(command) <= 5 {
		return false
	}
	switch command[1] {
	case uicc.InsVerifyPIN, uicc.InsChangePIN, uicc.InsDisablePIN, uicc.InsEnablePIN, uicc.InsUnblockPIN:
		return true
	}
	return false
}

// noSuchPIN are the answers that show that a command cannot reach a PIN's counter.
var noSuchPIN = []apdu.Status{
	apdu.StatusReferenceNotFound, apdu.StatusIncorrectP1P2, apdu.StatusWrongParameters, apdu.StatusUnknownClass,
	apdu.StatusUnknownInstruction, apdu.StatusChannelNotSupported, apdu.StatusSecureMessaging,
}

// GuardLastTry refuses a raw command that would, or for all the card says could,
// present a PIN, PUK or ADM key with its last try. It passes any other command
// without speaking to the card.
func GuardLastTry(card apdu.Transmitter, command []byte) error {
	if !PresentsPIN(command) {
		return nil
	}
	probe := byte(uicc.InsVerifyPIN)
	if command[1] == uicc.InsUnblockPIN {
		probe = uicc.InsUnblockPIN
	}
	status, err := probePIN(card, command[0], probe, command[3])
	if err != nil || slices.Contains(noSuchPIN, status) {
		return err
	}
	// These answers mean verified or disabled. ENABLE and UNBLOCK spend a try even then.
	if (status.OK() || status == apdu.StatusDataInvalidated) && command[1] != uicc.InsEnablePIN && command[1] != uicc.InsUnblockPIN {
		return nil
	}
	if tries := triesIn(status); tries == 1 || tries == TriesUnknown {
		return &PINError{ErrPINLastTry, tries}
	}
	return nil
}
