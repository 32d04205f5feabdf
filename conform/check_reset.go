package conform

import (
	"fmt"
	"slices"

	"example.com/gbau/internal/sim/uicc"
)

// runAfterReset looks at what a reset must take away, the verified PIN, and at what it must leave, the SQNs.
func (c *cardRun) runAfterReset() {
	if !c.wasReset {
		for _, a := range where(c.apps, (*appRun).canReplay) {
			a.noteNoReplay("this card cannot be reset")
		}
		return
	}
	c.reset()
	c.onEach((*appRun).tryWithoutPIN)
	if !slices.ContainsFunc(c.apps, (*appRun).canReplay) {
		return
	}
	verified := c.verifyAgain()
	c.onEach(func(a *appRun) { a.replayAfterReset(verified) })
	if verified {
		c.reset()
	}
}

// verifyAgain gives the PIN that the card has accepted in this run. The terminal
// keeps it back if the ICCID is now another, or if a wrong PIN could block the card.
func (c *cardRun) verifyAgain() bool {
	a := c.unlockedBy
	return a != nil && c.iccid != "" && a.reselect() && a.terminal.UnlockAfterReset() == nil
}

func (a *appRun) canReplay() bool { return len(a.spent(uicc.AuthAKA)) > 0 }

func (a *appRun) replayAfterReset(verified bool) {
	switch used := a.spent(uicc.AuthAKA); {
	case len(used) == 0:
	case a.pinEnabled && (!verified || a.locked()):
		a.noteNoReplay("the PIN could not safely be verified a second time")
	default:
		a.replay(uicc.AuthAKA, used[len(used)-1], "a challenge from before a reset")
	}
}

func (a *appRun) noteNoReplay(why string) {
	if a.running() {
		a.notes = append(a.notes, fmt.Sprintf("Whether the %s refuses a replay after a reset was not judged: %s.", a.terminal.App().Name, why))
	}
}
