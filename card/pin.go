package card

import (
	"cmp"
	"crypto/subtle"
	"fmt"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

const (
	pinTries = 3
	pukTries = 10

	statusTriesLeft apdu.Status = 0x63C0
)

// pinReferences gives the order of state.pins and session.verified.
// TS 31.102 6.4: PIN is a global key reference, and PIN2 a local one.
var pinReferences = [...]uicc.Access{uicc.PIN, uicc.PIN2, uicc.ADM}

// code is a secret with its count of tries left.
type code struct {
	value [uicc.PINLength]byte
	tries uint8
}

// pin is a PIN with its PUK. ADM has no PUK.
type pin struct {
	code
	puk     code
	enabled bool
}

// Places in pinReferences.
const (
	indexPIN = iota
	indexPIN2
	indexADM
)

func newPINs(config Config) ([len(pinReferences)]pin, error) {
	first, firstErr := newCode("PIN", cmp.Or(config.PIN, "1234"), pinTries)
	puk, pukErr := newCode("PUK", cmp.Or(config.PUK, "12345678"), pukTries)
	second, secondErr := newCode("PIN2", cmp.Or(config.PIN2, "5678"), pinTries)
	puk2, puk2Err := newCode("PUK2", cmp.Or(config.PUK2, "87654321"), pukTries)
	adm, admErr := newCode("ADM key", cmp.Or(config.ADM, "88888888"), pinTries)
	return [...]pin{
		indexPIN:  {code: first, puk: puk, enabled: config.PIN != ""},
		indexPIN2: {code: second, puk: puk2, enabled: true},
		indexADM:  {code: adm, enabled: true},
	}, cmp.Or(firstErr, pukErr, secondErr, puk2Err, admErr)
}

func newCode(name, digits string, tries uint8) (code, error) {
	value, err := uicc.EncodePIN(digits)
	switch {
	case tries == pukTries && (err != nil || len(digits) != uicc.PINLength):
		return code{}, fmt.Errorf("the %s must have 8 digits", name)
	case err != nil:
		return code{}, fmt.Errorf("the %s must have 4 to 8 digits", name)
	}
	return code{value, tries}, nil
}

func (k *code) digits() string { return string(uicc.Unpad(k.value[:])) }

// triesLeft answers a command without data.
func (k *code) triesLeft() apdu.Status {
	if k.tries == 0 {
		return apdu.StatusPINBlocked
	}
	return statusTriesLeft | apdu.Status(k.tries)
}

// present spends a try on a guess, and gives all the tries back if it is right.
func (c *Card) present(k *code, guess []byte, tries uint8) apdu.Status {
	if k.tries == 0 {
		return apdu.StatusPINBlocked
	}
	// A right guess is saved too. Otherwise a full disk would give wrong guesses away free.
	c.dirty = true
	if subtle.ConstantTimeCompare(k.value[:], guess) == 1 {
		k.tries = tries
		return apdu.StatusOK
	}
	k.tries--
	return statusTriesLeft | apdu.Status(k.tries)
}

func (c *Card) presentPIN(i int, guess []byte) apdu.Status {
	status := c.present(&c.pins[i].code, guess, pinTries)
	c.verified[i] = status == apdu.StatusOK
	return status
}

// allows reports whether an access condition is met.
func (c *Card) allows(a uicc.Access) bool {
	i := slices.Index(pinReferences[:], a)
	return a == uicc.Always || i >= 0 && (c.verified[i] || !c.pins[i].enabled)
}

// pinCommand returns the PIN that a command names, having checked that its data has one of the lengths.
func pinCommand(cmd apdu.Command, lengths ...int) (int, apdu.Status) {
	i := slices.Index(pinReferences[:], uicc.Access(cmd.P2))
	onlyForPINs := cmd.INS != uicc.InsVerifyPIN && cmd.INS != uicc.InsChangePIN
	switch {
	case cmd.P1 != 0:
		return 0, apdu.StatusIncorrectP1P2
	case i < 0, onlyForPINs && pinReferences[i] == uicc.ADM:
		return 0, apdu.StatusReferenceNotFound
	case !slices.Contains(lengths, len(cmd.Data)):
		return 0, apdu.StatusWrongLength
	case len(cmd.Data) == 2*uicc.PINLength:
		if _, err := uicc.EncodePIN(string(uicc.Unpad(cmd.Data[uicc.PINLength:]))); err != nil {
			return 0, apdu.StatusWrongData
		}
	}
	return i, apdu.StatusOK
}

func (c *Card) verifyPIN(_ *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	i, status := pinCommand(cmd, 0, uicc.PINLength)
	switch {
	case status != apdu.StatusOK:
		return nil, status
	case len(cmd.Data) == 0:
		return nil, c.pins[i].triesLeft()
	case !c.pins[i].enabled:
		return nil, apdu.StatusDataInvalidated
	}
	return nil, c.presentPIN(i, cmd.Data)
}

func (c *Card) changePIN(_ *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	i, status := pinCommand(cmd, 2*uicc.PINLength)
	switch {
	case status != apdu.StatusOK:
		return nil, status
	case !c.pins[i].enabled:
		return nil, apdu.StatusDataInvalidated
	}
	status = c.presentPIN(i, cmd.Data[:uicc.PINLength])
	if status == apdu.StatusOK {
		copy(c.pins[i].value[:], cmd.Data[uicc.PINLength:])
	}
	return nil, status
}

// switchPIN is ENABLE PIN and DISABLE PIN.
func (c *Card) switchPIN(_ *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	i, status := pinCommand(cmd, uicc.PINLength)
	enable := cmd.INS == uicc.InsEnablePIN
	switch {
	case status != apdu.StatusOK:
		return nil, status
	case c.pins[i].enabled == enable:
		return nil, apdu.StatusConditionsNotSatisfied
	}
	status = c.presentPIN(i, cmd.Data)
	if status == apdu.StatusOK {
		c.pins[i].enabled = enable
	}
	return nil, status
}

func (c *Card) unblockPIN(_ *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	i, status := pinCommand(cmd, 0, 2*uicc.PINLength)
	p := &c.pins[i]
	switch {
	case status != apdu.StatusOK:
		return nil, status
	case len(cmd.Data) == 0:
		return nil, p.puk.triesLeft()
	}
	status = c.present(&p.puk, cmd.Data[:uicc.PINLength], pukTries)
	if status == apdu.StatusOK {
		p.code = code{[uicc.PINLength]byte(cmd.Data[uicc.PINLength:]), pinTries}
		p.enabled = true
		c.verified[i] = true
	}
	return nil, status
}
