package conform_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/card"
	"example.com/gbau/conform"
)

func TestAFailureNamesItsField(t *testing.T) {
	for _, c := range []struct{ fault, rule, field, expected, actual string }{
		{"no-gba-context", "card-gba-context", "status", `^9862 \(`, `^9864 \(`},
		{"accepts-unmasked", "card-refuses-unmasked", "the whole answer", `^9862 \(`, `^db08\w{16}9000$`},
		{"auts-real-amf", "card-auts", "AUTS", `^\w{28}$`, `^\w{28}$`},
		{"aka-flips-res", "card-ordinary-aka", "RES", `^\w{16}$`, `^\w{16}$`},
		{"leaks-ck-ik", "card-res-only", "what follows RES'", "no more", `^\*{68}$`},
		{"swaps-ck-ik", "card-ks-ext-naf", "Ks_ext_NAF", `^\*{64}$`, `^\*{64}$`},
		{"no-naf-record", "card-lists-naf", "record 1 of EF_GBANL", `^NAF_ID N.check.invalid 0100000002, B-TID ".+@`, "^an empty record$"},
	} {
		report := checkCard(t, newCard(t, card.Config{Fault: c.fault, NoISIM: true, GBANLRecords: 2}), withKeys())
		d := findingOn(report, c.rule).Difference
		assert.Equal(t, c.field, d.Field, c.fault)
		assert.Regexp(t, c.expected, d.Expected, c.fault)
		assert.Regexp(t, c.actual, d.Actual, c.fault)
	}
}

func TestThePINIsFoundByTheICCID(t *testing.T) {
	const iccid = "8900101000000000019"
	config := withKeys()
	config.PIN = "0000"
	config.FindPIN = func(iccid string) string { return iccid[len(iccid)-4:] }
	report := checkCard(t, newCard(t, card.Config{ICCID: iccid, PIN: "0019", NoISIM: true, GBANLRecords: 2}), config)
	assert.Equal(t, conform.Conforms, report.Outcome)
	assert.Equal(t, iccid, report.ICCID)
	assert.True(t, strings.HasPrefix(report.ATR, "3b"), report.ATR)
}
