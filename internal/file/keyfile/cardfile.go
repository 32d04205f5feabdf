package keyfile

import (
	"errors"

	"example.com/gbau/gba"
)

// cardFile is the file of a software card. Its SQN is the highest that either application has accepted.
var cardFile = &schema{
	program: "a software card's",
	marks:   []string{"gbabp_size"},
	within:  []string{"usim", "isim", "pin"},
	columns: map[string]column{
		"version":        {version, cardFileVersion},
		"format":         {UICC, cardFileMode},
		"nogba":          {field: noGBA},
		"usimhighestsqn": {field: SQN},
		"isimhighestsqn": {field: decimalSQN},
		"pinvalue":       {field: PIN},
	},
}

func cardFileVersion(s string) (string, error) {
	if s != "1" {
		return "", errors.New("this gbau reads card files of version 1; use a newer gbau")
	}
	return s, nil
}

// cardFileMode makes GBA_U the kind of every software card that does not say no_gba.
func cardFileMode(format string) (string, error) {
	if format != "gbau-card" {
		return "", nil
	}
	return gba.ModeU.String(), nil
}
