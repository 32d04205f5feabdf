package card

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// Fault describes a defect that a card can be made with, for testing terminals and checks.
type Fault struct {
	// Name is the value of Config.Fault.
	Name string `json:"name"`
	// Rule is the id of the rule in package conform that the defect breaks. It may break others too.
	Rule        string `json:"rule"`
	Description string `json:"description"`
}

// Faults lists the defects.
func Faults() []Fault {
	faults := make([]Fault, len(defects))
	for i, d := range defects {
		faults[i] = d.Fault
	}
	return faults
}

// A defect stands between the transport and the handlers, which know nothing of it.
type defect struct {
	Fault
	applies func(*faultyCall) bool
	run     func(*faultyCall) ([]byte, apdu.Status)
}

// findDefect returns the defect that config names, or nil, and completes config for it.
func findDefect(config *Config) (*defect, error) {
	if config.Fault == "" {
		return nil, nil //nolint:nilnil // a correct card
	}
	i := slices.IndexFunc(defects, func(d defect) bool { return strings.EqualFold(d.Name, config.Fault) })
	switch {
	case i < 0:
		return nil, fmt.Errorf("there is no fault %.40q: 'gbau card faults' lists them", config.Fault)
	case config.NoGBA && !slices.Contains(faultsWithoutGBA, defects[i].Name):
		return nil, errors.New("such a fault needs GBA, which is left out")
	case config.NoISIM && defects[i].Name == faultSharedKs:
		return nil, fmt.Errorf("the fault %s needs the ISIM, which is left out", faultSharedKs)
	case defects[i].Name == faultIgnoresPIN:
		config.PIN = cmp.Or(config.PIN, "1234")
	}
	return &defects[i], nil
}

func (d *defect) name() string {
	if d == nil {
		return ""
	}
	return d.Name
}

// handle takes the place of a faulty card's handlers.
func (d *defect) handle(c *Card, ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	x := &faultyCall{Card: c, ch: ch, cmd: cmd, app: ch.dir.app}
	if cmd.INS == uicc.InsAuthenticate {
		x.auth, x.malformed = uicc.ParseAuthCommand(cmd.P2, cmd.Data)
	}
	if x.app == nil || !d.applies(x) {
		return x.normal()
	}
	return d.run(x)
}

// faultyCall is one command inside an application, as a defect sees it.
type faultyCall struct {
	*Card
	ch        *channel
	cmd       apdu.Command
	app       *application
	auth      uicc.AuthCommand
	malformed error
}

// on matches a well-formed AUTHENTICATE of one of the kinds, once the PIN allows it.
func on(kinds ...uicc.AuthKind) func(*faultyCall) bool {
	return func(x *faultyCall) bool {
		return x.malformed == nil && x.allows(uicc.PIN) && slices.Contains(kinds, x.auth.Kind)
	}
}

func onInstruction(ins byte) func(*faultyCall) bool {
	return func(x *faultyCall) bool { return x.cmd.INS == ins }
}

// normal carries out the command as a correct card does.
func (x *faultyCall) normal() ([]byte, apdu.Status) { return handlers[x.cmd.INS](x.Card, x.ch, x.cmd) }

// normalWith is normal for the same challenge with another AUTN.
func (x *faultyCall) normalWith(autn aka.AUTN) ([]byte, apdu.Status) {
	auth := x.auth
	auth.AUTN = autn
	return authHandlers[auth.Kind](x.Card, x.app, auth)
}

// after makes a defect that lets the command succeed, and then changes the state or the answer.
func after(change func(x *faultyCall, before appState, answer []byte) []byte) func(*faultyCall) ([]byte, apdu.Status) {
	return func(x *faultyCall) ([]byte, apdu.Status) {
		before := *x.own()
		data, status := x.normal()
		if status == apdu.StatusOK && data[0] == uicc.TagSuccess {
			data = change(x, before, data)
		}
		return data, status
	}
}

// orElse makes a defect that tries another AUTN when the MAC of the one that came is wrong.
func orElse(other func(*faultyCall) aka.AUTN) func(*faultyCall) ([]byte, apdu.Status) {
	return func(x *faultyCall) ([]byte, apdu.Status) {
		data, status := x.normal()
		if status == apdu.StatusMACFailure {
			return x.normalWith(other(x))
		}
		return data, status
	}
}

func (x *faultyCall) own() *appState { return x.appState(x.app) }

func (x *faultyCall) outputs() aka.Outputs { return x.keys.Engine().Outputs(x.auth.RAND) }

func (x *faultyCall) sqn() aka.SQN { return aka.AUTN(x.auth.AUTN).SQN(x.outputs().AK) }

// toggled returns the challenge's AUTN with the card's mask put on or taken off.
func (x *faultyCall) toggled() aka.AUTN { return x.mask.Apply(x.auth.AUTN, x.outputs().IK) }

// genuine returns the AUTN, or for a bootstrap the AUTN*, that a network would send with the challenge's SQN and AMF.
func (x *faultyCall) genuine() aka.AUTN {
	v := x.keys.Engine().Vector(x.auth.RAND, x.sqn(), aka.AUTN(x.auth.AUTN).AMF())
	if x.auth.Kind == uicc.AuthAKA {
		return v.AUTN
	}
	return x.mask.Apply(v.AUTN, v.IK)
}

// lastKey returns the Ks_int_NAF that a derivation has just stored.
func (x *faultyCall) lastKey() nafKey {
	keys := x.own().nafKeys
	return keys[len(keys)-1]
}

func (x *faultyCall) unlist(record int) {
	x.write(x.app.gbanl, record, nil)
	x.own().dropNAFKey(record)
}

// listedAs returns the first record of EF_GBANL with that NAF_ID, which is nil for an empty one, or 0.
func (x *faultyCall) listedAs(nafID []byte) int {
	for record := 1; record <= x.app.gbanl.records; record++ {
		if slices.Equal(x.listedNAF(x.app, record).NAFID, nafID) {
			return record
		}
	}
	return 0
}
