package bsf_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

func TestNAFsGetTheIMPIAsTheHSSHasIt(t *testing.T) {
	r := start(t, bsf.Config{})
	spelt := strings.ToUpper(impi)
	for fromHSS, want := range map[string]string{
		impi:                impi,
		"Alice@IMS.example": "Alice@IMS.example",
		spelt:               impi,
		testenv.IMSI:        impi,
		"":                  impi,
		"a\r\nb@example":    impi,
	} {
		r.hss(func(_ *zh.Request, a *zh.Answer) error {
			a.IMPI = fromHSS
			return nil
		})
		p := r.phone()
		p.user = spelt
		answer, err := r.keys(zn.Request{BTID: p.bootstrap(), NAFID: nafID})
		require.NoError(t, err)
		assert.Equal(t, want, answer.IMPI, fromHSS)
		assert.Equal(t, gba.NewKs(p.outputs.CK, p.outputs.IK).NAFKey(p.rand, spelt, nafID), answer.Key, "the KDF takes the UE's spelling")
	}
}
