package cli

import (
	"fmt"
	"strings"

	"example.com/gbau/gba"
)

// AppName is USIM or ISIM.
func AppName(app gba.Application) string { return strings.ToUpper(app.String()) }

// ModeName is GBA_U or GBA_ME.
func ModeName(mode gba.Mode) string { return strings.ToUpper(mode.String()) }

// SubscriberCount is "1 subscriber" or "N subscribers".
func SubscriberCount(n int) string {
	if n == 1 {
		return "1 subscriber"
	}
	return fmt.Sprintf("%d subscribers", n)
}
