package conform_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func TestOneSubscriberWithOtherKeysIsNotHiddenByTheRest(t *testing.T) {
	const odd = "001010000000001"
	other, err := aka.NewKeys(aka.Params{K: make([]byte, 16), OPc: make([]byte, 16)})
	require.NoError(t, err)
	report := judgeRecording(t, playCrowd(3).Pcap(), conform.TraceConfig{FindKeys: func(imsi gba.IMSI, _ string) aka.Keys {
		return either(imsi == odd, other, testenv.Keys())
	}})
	assert.Empty(t, serversWith(report, conform.Fail))
	assert.Equal(t, []string{"hss-vector"}, serversWith(report, conform.Warn))
	assert.True(t, slices.ContainsFunc(report.Findings, func(f conform.Finding) bool { return strings.Contains(f.Detail, "the vector for "+odd) }))
}
