package cardcmd

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
)

func TestTheAnswerToAnUnknownAuthenticateIsMasked(t *testing.T) {
	for command, unknown := range map[string]bool{
		"0089808601AA": true, "0188008201AA": true, "0088008401DF": true, "0088008101AA": false, "A088000001AA": false,
	} {
		for _, showKeys := range []bool{false, true} {
			var out strings.Builder
			log := newAPDULog(showKeys)
			log.out = &out
			log.exchange(testenv.Hex(command), testenv.Hex("5EC2"), 0x6102)
			log.exchange(testenv.Hex(command[:2]+"C0000002"), testenv.Hex("5EC2"), apdu.StatusOK)
			log.exchange(testenv.Hex(command[:2]+"B0000001"), testenv.Hex("77"), apdu.StatusOK)
			require.NoError(t, json.NewEncoder(&out).Encode(log.finish(nil)))
			assert.Equal(t, !unknown || showKeys, strings.Contains(strings.ToUpper(out.String()), "5E"), out.String())
			assert.Contains(t, out.String(), "< 77 90 00")
		}
	}
}
