package main

import (
	"fmt"
	"strings"

	"example.com/gbau/gba"
)

// appName is USIM or ISIM.
func appName(app gba.Application) string { return strings.ToUpper(app.String()) }

// modeName is GBA_U or GBA_ME.
func modeName(mode gba.Mode) string { return strings.ToUpper(mode.String()) }

// subscriberCount is "1 subscriber" or "N subscribers".
func subscriberCount(n int) string {
	if n == 1 {
		return "1 subscriber"
	}
	return fmt.Sprintf("%d subscribers", n)
}
