package terminal

import (
	"cmp"
	"errors"
	"fmt"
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

// PINError says why an application stays locked, or why a secret was not sent.
type PINError struct {
	Reason    error
	TriesLeft int
	// Secret names a PUK, an ADM key or another PIN, if that is what Reason is about.
	Secret string
}

func (e *PINError) Unwrap() error { return e.Reason }

func (e *PINError) Error() string {
	reason := strings.Replace(e.Reason.Error(), "PIN", cmp.Or(e.Secret, "PIN"), 1)
	switch e.TriesLeft {
	case TriesUnknown:
		return reason + " (the number of tries left is unknown)"
	case 0:
		return reason
	case 1:
		return reason + " (1 try left)"
	}
	return fmt.Sprintf("%s (%d tries left)", reason, e.TriesLeft)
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
	state, err := t.filesLock()
	if err != nil || state == lockDisabled || state == lockUnknown && t.lock != lockEnabled {
		return err
	}
	return t.presentPIN(state == lockEnabled)
}

// PINEnabled reports whether the FCP says that the selected application has an enabled PIN.
func (t *Terminal) PINEnabled() bool { return t.lock == lockEnabled }

// UnlockAfterReset is Unlock for a card that has just been reset. An enabled PIN is then
// unverified, even if the issuer has opened the files by which Unlock would tell.
func (t *Terminal) UnlockAfterReset() error {
	if !t.PINEnabled() {
		return t.Unlock()
	}
	state, err := t.filesLock()
	if err != nil {
		return err
	}
	return t.presentPIN(state == lockEnabled)
}

// presentPIN sends the PIN if that is safe. Some cards answer 9000 to every empty VERIFY,
// so that does not count as "verified" while a file is denied.
func (t *Terminal) presentPIN(denied bool) error {
	tries, verified, err := triesLeft((*link)(t), 0, uicc.InsVerifyPIN, byte(t.lockedBy))
	switch {
	case err != nil || verified && !denied:
		return err
	case tries == 0:
		return &PINError{Reason: ErrPINBlocked}
	case t.config.PIN == "":
		return &PINError{Reason: ErrPINNeeded, TriesLeft: tries}
	case t.pin != nil && t.pin.failure != nil:
		return t.pin.failure
	case tries <= 1 && !t.config.LastPINTry:
		return &PINError{Reason: ErrPINLastTry, TriesLeft: tries}
	}
	iccid, err := t.ICCID()
	if broken(err) {
		return err
	}
	if err := t.enter(); err != nil {
		return err
	}
	if t.pin != nil && t.pin.iccid != iccid {
		return &PINError{Reason: ErrPINForeign, TriesLeft: tries}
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
		t.pin.failure = &PINError{Reason: ErrPINWrong, TriesLeft: tries}
	case wrong || status == apdu.StatusPINBlocked:
		t.pin.failure = &PINError{Reason: ErrPINBlocked}
	default:
		t.pin.failure = &PINError{Reason: ErrPINUnsure, TriesLeft: TriesUnknown}
		return fmt.Errorf("verifying the PIN: %w", err)
	}
	return t.pin.failure
}

// locked reports whether the application waits for its PIN. Where no file tells, the FCP does.
func (t *Terminal) locked() (bool, error) {
	state, err := t.filesLock()
	if state == lockUnknown {
		state = t.lock
	}
	return err == nil && state == lockEnabled, err
}

// filesLock finds out by reading files that need the PIN. An ISIM may lack the
// service table, and an issuer may have opened either file to all.
func (t *Terminal) filesLock() (lock, error) {
	identity := uicc.USIMIMSI
	if t.App() == uicc.AppISIM {
		identity = uicc.ISIMIMPI
	}
	state := lockUnknown
	for _, f := range [...]*uicc.File{t.App().ServiceTable, identity} {
		switch _, err := t.ReadStart(f, 1); {
		case errors.Is(err, apdu.StatusSecurityNotSatisfied):
			return lockEnabled, nil
		case err == nil:
			state = lockDisabled
		case !Refused(err):
			return lockUnknown, err
		}
	}
	return state, nil
}

// triesLeft sends a PIN command without data, which costs no try. It goes
// round Exchange, which after 6Cxx would announce data that does not follow.
func triesLeft(card apdu.Transmitter, cla, ins, reference byte) (tries int, verified bool, err error) {
	status, err := probePIN(card, cla, ins, reference)
	return triesIn(status), status.OK(), err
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
