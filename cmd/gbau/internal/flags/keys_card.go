package flags

import (
	"os"
	"strings"
)

// DefaultToCardFile lets a card file supply its own keys, if the user has given none.
func (f *Keys) DefaultToCardFile(card *Card) {
	kind, _, _ := strings.Cut(strings.ToLower(card.Name), ":")
	if f.Given() || kind == "pcsc" || kind == "at" {
		return
	}
	if info, err := os.Stat(card.Name); err == nil && info.Mode().IsRegular() {
		f.File = card.Name
	}
}
