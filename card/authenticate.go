package card

import (
	"errors"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

func (c *Card) authenticate(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	auth, err := uicc.ParseAuthCommand(cmd.P2, cmd.Data)
	app := ch.dir.app
	switch {
	case cmd.P1 != 0 || errors.Is(err, uicc.ErrAuthP2):
		return nil, apdu.StatusIncorrectP1P2
	case app == nil:
		return nil, apdu.StatusConditionsNotSatisfied
	case !c.allows(uicc.PIN):
		return nil, apdu.StatusSecurityNotSatisfied
	case errors.Is(err, uicc.ErrAuthContext) || !c.hasContext(app, cmd.P2):
		return nil, apdu.StatusContextNotSupported
	case err != nil:
		return nil, apdu.StatusWrongLength
	case auth.Kind == uicc.AuthGSM:
		return c.runGSM(auth.RAND), apdu.StatusOK
	case auth.Kind == uicc.AuthDerivation:
		return c.derive(app, auth.NAFID, auth.IMPI)
	}
	return c.runAKA(app, auth.Kind, auth.RAND, auth.AUTN)
}

func (c *Card) hasContext(app *application, context byte) bool {
	switch context {
	case uicc.ContextGSM:
		return app.kind == gba.USIM && c.offers(app, uicc.USTGSMContext)
	case uicc.ContextGBA:
		return app.gbabp != nil && c.offers(app, app.GBAService)
	}
	return true
}

func answer(kind uicc.AuthKind, r *uicc.AuthResponse) []byte {
	const heads = 1 + 4 // the tag, and the lengths of RES, CK, IK and Kc
	return r.Append(newResponse(heads+len(r.RES)+len(r.CK)+len(r.IK)+len(r.Kc)+len(r.AUTS)+len(r.KsExtNAF)), kind)
}

func (c *Card) runGSM(rand aka.RAND) []byte {
	out := c.keys.Engine().Outputs(rand)
	sres, kc := out.SRES(), out.Kc()
	return answer(uicc.AuthGSM, &uicc.AuthResponse{RES: sres[:], Kc: kc[:]})
}

// runAKA serves ordinary AKA and the GBA bootstrap, which share their sequence
// numbers. The MAC comes first, so that a forged challenge learns nothing of them.
func (c *Card) runAKA(app *application, kind uicc.AuthKind, rand aka.RAND, autn aka.AUTN) ([]byte, apdu.Status) {
	engine := c.keys.Engine() // not kept: its key schedule would be a third of an idle card
	out := engine.Outputs(rand)
	if kind == uicc.AuthBootstrap {
		autn = c.mask.Apply(autn, out.IK)
	}
	sqn, err := engine.Verify(rand, autn)
	if err != nil {
		return nil, apdu.StatusMACFailure
	}
	state := c.appState(app)
	if !state.sqn.Accept(sqn) {
		auts := engine.AUTS(rand, state.sqn.Highest)
		return answer(kind, &uicc.AuthResponse{AUTS: auts[:]}), apdu.StatusOK
	}
	c.dirty = true
	if kind == uicc.AuthBootstrap {
		c.installKs(app, gba.NewKs(out.CK, out.IK), rand)
		return answer(kind, &uicc.AuthResponse{RES: gba.FlipRES(out.RES).Bytes()}), apdu.StatusOK
	}
	response := uicc.AuthResponse{RES: out.RES.Bytes(), CK: out.CK[:], IK: out.IK[:]}
	if kc := out.Kc(); app.kind == gba.USIM && c.offers(app, uicc.USTGSMAccess) {
		response.Kc = kc[:]
	}
	return answer(kind, &response), apdu.StatusOK
}
