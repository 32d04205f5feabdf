package ub

import "strings"

// Product tokens, for the User-Agent and Server headers.
const (
	TokenGBA  = "3gpp-gba"      // an application in the terminal that can use GBA
	TokenUICC = "3gpp-gba-uicc" // an application on the card
	TokenTMPI = "3gpp-gba-tmpi" // temporary identities are supported
)

// HasToken tells whether a User-Agent or Server value holds a product token. Phones put it
// between spaces, semicolons, commas or brackets, and may add a version.
func HasToken(header, token string) bool {
	for field := range strings.FieldsFuncSeq(header, separatesTokens) {
		if strings.EqualFold(field, token) {
			return true
		}
	}
	return false
}

func separatesTokens(r rune) bool {
	switch r {
	case ' ', '\t', ';', ',', '(', ')', '/':
		return true
	}
	return false
}
