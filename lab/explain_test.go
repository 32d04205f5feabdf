package lab_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/phone"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
)

func TestTheLogNamesTheCauseOfAFailedLogin(t *testing.T) {
	for variant, cause := range map[string]string{
		"RES in hex":           "RES was used as hex text",
		"RES flipped back":     "last bit of RES",
		"raw key":              "raw bytes",
		"port in NAF_Id":       "NAF_Id holds the port",
		"no Ua protocol":       "lacks the five bytes",
		"another Ua protocol":  "010001002f, not 0100000002",
		"derives for the IMSI": "derived for the IMPI",
		"key reversed":         "does not fit the key",
	} {
		var log testenv.Buffer
		network, err := lab.Start(lab.Config{
			Subscribers: []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())},
			Logger:      slog.New(slog.NewTextHandler(&log, nil)),
		})
		require.NoError(t, err)
		sim, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys()})
		require.NoError(t, err)
		p := phone.Phone{Card: sim, BSF: network.UbURL, NAF: network.UaURL, Variants: []string{variant}}
		require.Error(t, p.Run(), variant)
		require.NoError(t, network.Close())
		assert.Contains(t, log.String(), cause)
		if variant == "key reversed" {
			assert.False(t, strings.Contains(log.String(), "cause="), "no mistake reproduces it")
		}
	}
}
