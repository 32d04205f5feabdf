package conform

import (
	"fmt"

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
	c.onEach((*appRun).replayAfterReset)
}

func (a *appRun) canReplay() bool { return len(a.spent(uicc.AuthAKA)) > 0 }

func (a *appRun) replayAfterReset() {
	switch used := a.spent(uicc.AuthAKA); {
	case len(used) == 0:
	case a.pinEnabled:
		a.noteNoReplay("that would need the PIN a second time")
	default:
		a.replay(uicc.AuthAKA, used[len(used)-1], "a challenge from before a reset")
	}
}

func (a *appRun) noteNoReplay(why string) {
	if a.running() {
		a.notes = append(a.notes, fmt.Sprintf("Whether the %s refuses a replay after a reset was not judged: %s.", a.terminal.App().Name, why))
	}
}
