package conform

import (
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// runOrdinaryAKA tries the 3G or IMS context in full, since GBA_ME stands on it.
// The last genuine challenge has the SQN of the refused ones, which must still be fresh.
func (a *appRun) runOrdinaryAKA() {
	const kind = uicc.AuthAKA
	a.disturb(ordinaryAKA, "ordinary AKA", func() {
		for range len(randChoices) - 1 {
			a.offerGenuine(kind)
		}
	})
	a.disturb(refusedAKA, "a forged challenge in the ordinary context", func() {
		a.sendForgeries(kind)
		a.sendMasked()
	})
	a.disturb(ordinaryAKA, "ordinary AKA and the GSM context", func() {
		a.offerGenuine(kind)
		a.runGSM()
	})
	a.disturb(refusedAKA, "a replay in the ordinary context", func() { a.sendReplays(kind) })
}

func (a *appRun) sendMasked() {
	const what = "a masked AUTN"
	if a.canBootstrap() {
		v := a.freshVector(a.anyRAND(uicc.AuthAKA, what))
		a.offer(uicc.AuthAKA, v.RAND, a.mask.Apply(v.AUTN, v.IK), what)
	}
}

// runGSM uses the RANDs of ordinary AKA. This context has no SQN to spend: TS 31.102 7.1.1.2.
func (a *appRun) runGSM() {
	if a.application != gba.USIM || !a.services.Has(uicc.USTGSMContext) {
		return
	}
	for _, c := range a.chosen(uicc.AuthAKA) {
		if r, ok := a.sendUnlocked(uicc.AuthCommand{Kind: uicc.AuthGSM, RAND: c.command.RAND}); ok {
			a.gsm = append(a.gsm, gsmRun{r, a.engine.Outputs(r.command.RAND)})
		}
	}
}

// crossContexts offers each context an SQN that the other has used. The RAND is
// new, so that a card which takes it in the ordinary context does not give Ks away.
func (a *appRun) crossContexts() {
	ordinary := a.spent(uicc.AuthAKA)
	bootstraps := a.spent(uicc.AuthBootstrap)
	if len(ordinary) == 0 || len(bootstraps) == 0 {
		return
	}
	a.disturb(refusedBootstrap, "a replay across contexts", func() {
		a.reuseSQN(uicc.AuthBootstrap, ordinary[len(ordinary)-1], "the SQN of an ordinary challenge")
		a.reuseSQN(uicc.AuthAKA, bootstraps[len(bootstraps)-1], "the SQN of a bootstrap")
	})
}
