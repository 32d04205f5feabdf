package probe

import (
	"errors"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
)

// Identities reads who each application says that the subscriber is, and its service table. It leaves out
// an application that is missing or not personalised. Then it resets a card that can be reset.
func Identities(card apdu.Transmitter, config terminal.Config) (map[gba.Application]terminal.Identity, error) {
	identities := map[gba.Application]terminal.Identity{}
	for _, app := range []gba.Application{gba.USIM, gba.ISIM} {
		config.Application = app
		t, err := terminal.Open(card, config)
		if errors.Is(err, terminal.ErrNoApplication) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if identity, err := t.Identity(); err == nil {
			identities[app] = identity
		}
		if _, err := t.Mode(); err != nil && !terminal.Refused(err) {
			return nil, err
		}
	}
	if resetter, ok := card.(apdu.Resetter); ok {
		return identities, resetter.Reset()
	}
	return identities, nil
}
