package ssc_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	. "example.com/gbau/internal/dev/draftpeer"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ssc"
)

func decode(avps []byte) ([]gba.USS, error) {
	m, err := diameter.Decode(Message(0, 303, Zn, make([]byte, 8), avps))
	if err != nil {
		return nil, err
	}
	return ssc.Decode(m.AVPs)
}

func encode(t *testing.T, settings ...gba.USS) []byte {
	avps, err := ssc.Encode(gba.USSListXML(settings))
	require.NoError(t, err)
	return (&diameter.Message{AVPs: avps}).Append(nil)[20:]
}

var (
	home   = TGPP(412, TGPP(414, U32(0)), TGPP(415, U32(1)))
	signer = gba.USS{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{gba.FlagNonRepudiation}}
)

func TestEachNesting(t *testing.T) {
	for _, avps := range [][]byte{
		home,
		TGPP(410, home),
		TGPP(400, TGPP(410, home)),
		TGPP(400, TGPP(430, []byte("x")), TGPP(410, TGPP(413), home)),
	} {
		got, err := decode(avps)
		require.NoError(t, err)
		assert.Equal(t, []gba.USS{signer}, got)
	}
	got, err := decode(TGPP(400, TGPP(430, home)))
	require.NoError(t, err)
	assert.Empty(t, got)
}

func TestUnreadableSettings(t *testing.T) {
	for want, avps := range map[string][]byte{
		"same dialect":                   TGPP(400, []byte("<guss></guss>")),
		"one Non-Repudiation-Allowed":    TGPP(412, TGPP(414, U32(1))),
		"one Authentication-Allowed":     TGPP(412, TGPP(414, U32(2)), TGPP(415, U32(1))),
		"Authentication-Allowed, of 0":   TGPP(412, TGPP(414, U32(1)), TGPP(414, U32(0)), TGPP(415, U32(1))),
		"Non-Repudiation-Allowed, of 0":  TGPP(412, TGPP(414, U32(1)), TGPP(415, []byte{1})),
		"not a group of at most 512 AVP": TGPP(410, slices.Repeat(TGPP(413), 513)),
	} {
		_, err := decode(avps)
		assert.ErrorContains(t, err, want)
	}
}

func TestRestrictedSettingsGrantNothing(t *testing.T) {
	assert.Equal(t, TGPP(410, home), encode(t, signer, gba.USS{ID: "2", Type: gba.ServicePresence, Flags: []int{1}}))
	forGroup := signer
	forGroup.NAFGroup = "a"
	forCard := signer
	forCard.KeyChoice = gba.KeyChoiceUICC
	assert.Empty(t, encode(t, forGroup, forCard))
}

func FuzzDecode(f *testing.F) {
	f.Add(home)
	f.Add(TGPP(400, TGPP(410, home)))
	f.Fuzz(func(t *testing.T, avps []byte) {
		settings, err := decode(avps)
		if err != nil || len(settings) == 0 {
			return
		}
		again, err := decode(encode(t, settings...))
		require.NoError(t, err)
		require.Equal(t, settings, again)
	})
}
