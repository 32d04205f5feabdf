package card

import (
	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

func init() { authHandlers[uicc.AuthGSM] = (*Card).runGSM }

// runGSM answers with SRES and Kc, and touches no sequence number. TS 31.102 7.1.1.2.
func (c *Card) runGSM(_ *application, auth uicc.AuthCommand) ([]byte, apdu.Status) {
	out := c.keys.Engine().Outputs(auth.RAND)
	sres := out.SRES()
	kc := out.Kc()
	return answer(auth.Kind, &uicc.AuthResponse{RES: sres[:], Kc: kc[:]}), apdu.StatusOK
}
