package conform

import (
	"cmp"
	"errors"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// An appRun is the part of a check that goes to one application.
type appRun struct {
	*cardRun
	observations
	terminal   *terminal.Terminal
	selectable bool

	stopped   string // why the steps ended early
	wrongKeys string // what shows that they are wrong

	probed   probe.Result // its SQN follows the card's
	firstSQN *aka.SQN     // if the card told it at the start
	engine   *aka.Engine  // nil until the keys are proved

	ks    *liveBootstrap // the one whose Ks the card holds, if that is sure
	gbabp *gbabpRead     // as last read; nil if that failed
	list  nafList        // likewise
	used  []gba.NAFID    // the NAFs derived for, the latest last
}

const needsKeys = "the card's keys are needed"

func newAppRun(c *cardRun, application gba.Application) (*appRun, error) {
	t, err := terminal.New(c, terminal.Config{Application: application, PIN: c.config.PIN, LastPINTry: c.config.LastPINTry})
	if err != nil {
		return nil, err
	}
	a := &appRun{cardRun: c, terminal: &t}
	a.observations = observations{application: application, dialect: c.config.Dialect, showKeys: c.config.ShowKeys}
	return a, t.Select()
}

func (a *appRun) run() {
	a.do(a.unlock, a.identify, a.readGBAFiles, a.deriveWithoutKs, a.sendFirstForgeries)
	if a.config.Keys.IsZero() {
		a.do(a.sendMalformed)
		a.stop(needsKeys)
		return
	}
	a.do(a.proveKeys, a.runGBA, a.runOrdinaryAKA, a.crossContexts, a.sendMalformed, a.finishBootstraps, a.overfillList)
}

// do runs steps until one of them stops.
func (a *appRun) do(steps ...func()) {
	for _, step := range steps {
		if a.running() && a.stopped == "" {
			step()
		}
	}
}

// stop records why the remaining rules are not judged, unless that is already known.
func (a *appRun) stop(why string) {
	if a.running() {
		a.stopped = cmp.Or(a.stopped, why)
	}
}

func (a *appRun) reselect() bool {
	if err := a.terminal.Select(); err != nil {
		a.halt("the check could not go on: " + err.Error())
	}
	return a.running()
}

// locked reports whether the application waits for its PIN.
func (a *appRun) locked() bool {
	locked, err := a.terminal.Locked()
	a.heed(err)
	a.pinEnabled = a.pinEnabled || locked || a.terminal.PINEnabled()
	a.pinKnown = a.running()
	return locked
}

// tryWithoutPIN sends AUTHENTICATE in every context and mode, before any PIN.
func (a *appRun) tryWithoutPIN() {
	locked := a.locked() || a.wasReset && a.terminal.PINEnabled()
	a.verifiedBefore = !locked && a.pinEnabled
	if !locked || len(a.withoutPIN) > 0 {
		return
	}
	commands := []uicc.AuthCommand{
		a.forgery(uicc.AuthAKA, "no PIN"),
		a.forgery(uicc.AuthBootstrap, "no PIN"),
		a.derivationFor(a.firstNAF(), cmp.Or(a.impi, otherIMPI)),
		{Kind: uicc.AuthGSM, RAND: a.anyRAND(uicc.AuthGSM, "no PIN")},
	}
	for _, command := range commands {
		if r, ok := a.send(command); ok {
			a.withoutPIN = append(a.withoutPIN, r)
			a.haltIfHarmed(r)
		}
	}
}

func (a *appRun) unlock() {
	locked := a.locked()
	switch {
	case a.pinSent && locked:
		// The PIN that opened the other application may be wrong for this one.
		a.stop("this application has a PIN of its own: check it alone, with that PIN")
	case a.pinSent || !a.pinEnabled:
	case a.config.PIN == "" && a.anyIgnoresPIN():
		a.stop("the card's PIN is needed") // an error would hide the finding
	case a.wasReset:
		a.pinSent = true
		a.abort(a.terminal.UnlockAfterReset())
	default:
		a.pinSent = locked
		a.abort(a.terminal.Unlock())
	}
}

func (c *cardRun) anyIgnoresPIN() bool {
	for _, a := range c.apps {
		for _, r := range a.withoutPIN {
			if r.examined() {
				return true
			}
		}
	}
	return false
}

func (a *appRun) identify() {
	id, err := a.terminal.Identity()
	if err != nil {
		a.stop("the identity cannot be read: " + err.Error())
		return
	}
	a.impi = id.IMPI
	a.imsi = cmp.Or(a.imsi, id.IMSI)
	a.readServices()
	if a.config.Keys.IsZero() && a.config.FindKeys != nil {
		a.do(func() { a.lookUp(id) })
	}
}

func (a *appRun) readServices() {
	app := a.terminal.App()
	table, err := a.terminal.Read(app.ServiceTable)
	absent := errors.Is(err, apdu.StatusFileNotFound) || errors.Is(err, apdu.StatusDeactivated)
	// TS 31.102 4.2.8: only an ISIM may lack it.
	if err != nil && (!absent || a.application == gba.USIM) {
		a.stop("the service table cannot be read: " + err.Error())
		return
	}
	a.services = append(uicc.Services{}, table...)
	a.announced = a.services.Has(app.GBAService)
}

func (a *appRun) lookUp(id terminal.Identity) {
	user, _, _ := strings.Cut(id.IMPI, "@")
	imsi, _ := gba.ParseIMSI(user) // an ISIM's IMPI need not hold one
	if imsi == "" {
		imsi = a.usimsIMSI()
	}
	a.imsi = cmp.Or(a.imsi, imsi)
	if a.running() {
		a.findKeys(imsi, a.iccid)
	}
}

// usimsIMSI looks beside an ISIM, without a PIN, and returns to it.
func (a *appRun) usimsIMSI() gba.IMSI {
	var id terminal.Identity
	if usim, err := terminal.New(a.cardRun, terminal.Config{Application: gba.USIM}); err == nil && usim.Select() == nil {
		id, _ = usim.Identity() // the ICCID may do
	}
	a.reselect()
	return id.IMSI
}

// proveKeys finds the mask and the SQN. Its challenges count as evidence only if the keys prove to be the card's.
func (a *appRun) proveKeys() {
	var replies []reply
	found, err := probe.Card(a.terminal, probe.Config{
		Keys: a.config.Keys,
		OP:   a.op,
		Rand: a.source(0, "probe"),
		Observe: func(command uicc.AuthCommand, answer terminal.Answer) {
			replies = append(replies, reply{answer, command, a.lastExchange()})
		},
	})
	wrong, keysAreWrong := errors.AsType[*probe.WrongKeysError](err)
	switch {
	case !a.running():
	case keysAreWrong:
		a.wrongKeys = wrong.Error()
		a.stop("the keys are not this application's")
	case errors.Is(err, probe.ErrTookForgery):
		taken := a.keepChallenge(replies[len(replies)-1], madeUpMAC)
		a.haltIfHarmed(taken.reply)
	case err != nil:
		a.stop(err.Error())
	default:
		a.adopt(found, replies)
	}
}

func (a *appRun) adopt(found probe.Result, replies []reply) {
	a.probed = found
	if found.SQNKnown {
		a.firstSQN = &found.FirstSQN
	}
	a.keys = a.config.Keys
	a.engine = a.keys.Engine()
	a.context = found.Context
	a.mask = found.Mask
	a.noGBA = !a.announced && !a.canBootstrap()
	for _, r := range replies {
		a.keepChallenge(r, "a challenge of the search for mask and SQN")
	}
	if a.probed.SQN > probe.LastSQN {
		a.stop("the card's SQN is too near its end to spend any")
	}
}

// send sends one AUTHENTICATE. There is no reply once the check has ended.
func (a *appRun) send(command uicc.AuthCommand) (r reply, ok bool) {
	answer, err := a.terminal.Ask(command)
	return a.replyTo(command, answer, err)
}

func (a *appRun) replyTo(command uicc.AuthCommand, answer terminal.Answer, err error) (r reply, ok bool) {
	if err != nil {
		a.halt("the check could not go on: " + err.Error())
	}
	return reply{answer, command, a.lastExchange()}, a.running()
}

// sendUnlocked is send for an application that should be open. A modem may reset its card unasked.
func (a *appRun) sendUnlocked(command uicc.AuthCommand) (r reply, ok bool) {
	r, _ = a.send(command)
	a.haltIfLocked(r.Status)
	return r, a.running()
}

func (a *appRun) haltIfLocked(status apdu.Status) {
	if status == apdu.StatusSecurityNotSatisfied && a.locked() {
		a.halt("the PIN is no longer verified, so something has reset the card")
	}
}
