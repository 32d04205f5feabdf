package terminal

import (
	"encoding/binary"
	"maps"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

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

// A PINGuard keeps raw commands from spending the last try of a PIN, PUK or ADM key, and from
// repeating a secret that the card has refused. The zero value knows nothing of the card yet.
//
// It lets a secret through only if the card has shown that two tries are left. 9000 to an empty
// VERIFY does not show that.
type PINGuard struct {
	verdicts map[counter]verdict
	refused  map[attempt]int // with the tries that were then left
}

// A counter is one of the card's counts of tries.
type counter struct {
	reference byte
	puk       bool
}

// A verdict is what the card's answer to the last secret said of a counter.
type verdict struct {
	tries int
	class byte
	// current is cleared by whatever may have spent a try unseen, or given the reference another meaning.
	current bool
}

// An attempt is a secret as a counter sees it, whichever command carries it.
type attempt struct {
	counter
	secret [uicc.PINLength]byte
}

// spareTries is the fewest with which a wrong secret blocks nothing. A right one restores at least these.
const spareTries = 2

func attemptOf(command []byte) attempt {
	a := attempt{counter: counter{reference: command[3], puk: command[1] == uicc.InsUnblockPIN}}
	if key, ok := uicc.CHVReference(command[1], command[3]); ok && command[0] == uicc.ClassGSM {
		a.reference = byte(key) // a UICC has the same counters behind both classes
	}
	copy(a.secret[:], command[5:])
	return a
}

// local reports whether the reference belongs to the selected application.
func (c counter) local() bool { return c.reference&0x80 != 0 }

func (c counter) String() string {
	switch number := c.reference & 0x0F; {
	case c.puk && c.local():
		return "PUK2"
	case c.puk:
		return "PUK"
	case number >= 0x0A && number <= 0x0E:
		return "ADM key"
	case c.local():
		return "PIN2"
	}
	return "PIN"
}

// Allow returns a PINError for a command that is not safe to send. It passes a
// command without a secret, and does not speak to the card for that.
func (g *PINGuard) Allow(card apdu.Transmitter, command []byte) error {
	if !PresentsPIN(command) {
		return nil
	}
	a := attemptOf(command)
	if tries, refused := g.refused[a]; refused {
		return &PINError{Reason: ErrPINRepeated, TriesLeft: tries, Secret: a.counter.String()}
	}
	tries, err := g.triesLeft(card, command[0], a.counter)
	if err != nil {
		return err
	}
	if tries == 1 || tries == TriesUnknown {
		return &PINError{Reason: ErrPINLastTry, TriesLeft: tries, Secret: a.counter.String()}
	}
	return nil
}

// triesLeft takes the lower of what the card says now and what it said to the last secret.
func (g *PINGuard) triesLeft(card apdu.Transmitter, class byte, c counter) (int, error) {
	last, presented := g.verdicts[c]
	if presented && last.tries == 1 {
		return 1, nil
	}
	tries, err := askTries(card, class, c)
	switch {
	case !presented:
		return tries, err
	case tries > 0 && last.tries > 0:
		return min(tries, last.tries), err
	case tries == TriesUnknown && last.current && last.class == class:
		return last.tries, err
	}
	return tries, err
}

// askTries returns 0 where no try can be lost: the counter is at its end, or the command cannot reach one.
func askTries(card apdu.Transmitter, class byte, c counter) (int, error) {
	if class == uicc.ClassGSM {
		return askTriesGSM(card, c)
	}
	instruction := byte(uicc.InsVerifyPIN)
	if c.puk {
		instruction = uicc.InsUnblockPIN
	}
	status, err := probePIN(card, class, instruction, c.reference)
	switch status {
	case apdu.StatusUnknownClass, apdu.StatusChannelNotSupported, apdu.StatusSecureMessaging:
		return 0, err
	case apdu.StatusReferenceNotFound:
		// Believe that only of a card that understands the question.
		control, err := probePIN(card, class, instruction, byte(uicc.PIN))
		if triesIn(control) != TriesUnknown {
			return 0, err
		}
		return TriesUnknown, err
	}
	return triesIn(status), err
}

// askTriesGSM reads the directory's header, since class A0 has no empty VERIFY. The header says nothing of ADM.
func askTriesGSM(card apdu.Transmitter, c counter) (int, error) {
	response, err := card.Transmit([]byte{uicc.ClassGSM, uicc.InsStatus, 0, 0, uicc.GSMDirHeaderLength})
	if err != nil || len(response) < 2 {
		return TriesUnknown, err
	}
	data := response[:len(response)-2]
	status := apdu.Status(binary.BigEndian.Uint16(response[len(data):]))
	if status == apdu.StatusUnknownClass {
		return 0, nil
	}
	header, err := uicc.ParseGSMHeader(data)
	tries, listed := map[counter]uint8{
		{reference: byte(uicc.PIN)}:             header.Tries.CHV1,
		{reference: byte(uicc.PIN), puk: true}:  header.Tries.PUK1,
		{reference: byte(uicc.PIN2)}:            header.Tries.CHV2,
		{reference: byte(uicc.PIN2), puk: true}: header.Tries.PUK2,
	}[c]
	if err == nil && status.OK() && header.Structure == uicc.DF && listed {
		return int(tries), nil
	}
	return TriesUnknown, nil
}

// Watch returns the card, with the guard learning from each of its answers.
func (g *PINGuard) Watch(card apdu.Transmitter) apdu.Transmitter { return watchedCard{g, card} }

type watchedCard struct {
	guard *PINGuard
	card  apdu.Transmitter
}

func (w watchedCard) Link() apdu.Link { return apdu.LinkOf(w.card) }

func (w watchedCard) Transmit(command []byte) ([]byte, error) {
	response, err := w.card.Transmit(command)
	switch {
	case err != nil || len(response) < 2:
		w.guard.outdate(func(counter) bool { return true })
	case PresentsPIN(command):
		w.guard.learn(command, apdu.Status(binary.BigEndian.Uint16(response[len(response)-2:])))
	case len(command) > 1 && command[1] == uicc.InsSelect:
		w.guard.outdate(counter.local)
	}
	return response, err
}

func (g *PINGuard) learn(command []byte, status apdu.Status) {
	if g.verdicts == nil {
		g.verdicts = map[counter]verdict{}
		g.refused = map[attempt]int{}
	}
	a := attemptOf(command)
	if status.OK() {
		restored := verdict{tries: spareTries, class: command[0], current: true}
		g.verdicts[a.counter] = restored
		g.verdicts[counter{reference: a.reference}] = restored // a PUK restores its PIN too
		// The PIN may have been changed to one that was wrong before.
		maps.DeleteFunc(g.refused, func(r attempt, _ int) bool { return r.reference == a.reference })
		return
	}
	g.outdate(func(counter) bool { return true }) // two references may share a counter
	if tries, wrong := status.TriesLeft(); wrong {
		g.verdicts[a.counter] = verdict{tries: tries, class: command[0], current: true}
		g.refused[a] = tries
	}
	if status == uicc.GSMStatusDenied { // a wrong secret, with no word of the tries
		g.refused[a] = TriesUnknown
	}
}

func (g *PINGuard) outdate(affected func(counter) bool) {
	for c, v := range g.verdicts {
		if affected(c) {
			v.current = false
			g.verdicts[c] = v
		}
	}
}
