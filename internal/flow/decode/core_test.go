package decode_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/record"
)

func TestSWxAndCxAreNamed(t *testing.T) {
	open5GS := testenv.Vectors[struct {
		Diameter map[string]map[string]struct{ Answer text.Hex }
	}](t, "gsup.json").Diameter["open5gs"]
	messages, _ := run(
		record.Event{Kind: record.Diameter, Data: open5GS["swx_vector"].Answer},
		record.Event{Kind: record.Diameter, Data: open5GS["cx_uar_registered"].Answer},
	)
	require.Len(t, messages, 2)
	assert.Equal(t, "SWx Multimedia-Auth-Answer", messages[0].Summary)
	assert.Equal(t, "Cx User-Authorization-Answer", messages[1].Summary)
	assert.Equal(t, "sip:scscf.example.org:6060", messages[1].Value("S-CSCF"))
	assert.False(t, messages[1].Failed)
}
