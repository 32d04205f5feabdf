package conform_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/record"
)

// tracePeer judges the recording of a live check of one peer, and returns the rules that this peer fails in it.
func tracePeer(t *testing.T, side conform.Side, config conform.TraceConfig, check func(*record.Recorder)) []string {
	var file bytes.Buffer
	capture, err := record.NewCaptureWriter(&file)
	require.NoError(t, err)
	check(record.New(func(e record.Event) { assert.NoError(t, capture.Write(e)) }, nil))
	return slices.DeleteFunc(serversWith(judgeRecording(t, file.Bytes(), config), conform.Fail), func(id string) bool {
		return conform.RuleID(id).Rule().Side != side
	})
}

// The live checks and the judge of a recording decide apart from each other, so each tests the other.
func TestTraceOfAPeerCheckAgreesWithIt(t *testing.T) {
	differs := map[string]string{}
	compare := func(c peerCase, failed []string) {
		if !assert.ObjectsAreEqual(slices.Sorted(slices.Values(failed)), slices.Sorted(strings.FieldsSeq(c.breaks))) {
			differs[c.quirks] = strings.Join(failed, " ")
		}
	}
	for _, c := range bsfCases {
		compare(c, tracePeer(t, conform.SideBSF, traceWithKeys(), func(rec *record.Recorder) {
			_, config := startForeignBSF(t, c.quirks)
			config.Transport = rec.HTTP(config.Transport)
			config.Dial = rec.Dial(record.NAF, record.BSF, nil)
			_, err := conform.CheckBSF(t.Context(), config)
			require.NoError(t, err)
		}))
	}
	for _, c := range nafCases {
		compare(c, tracePeer(t, conform.SideNAF, conform.TraceConfig{}, func(rec *record.Recorder) {
			_, config := startForeignNAF(t, c.quirks)
			config.Transport = rec.HTTP(config.Transport)
			config.Zn = rec.Listen(record.BSF, record.NAF, config.Zn)
			_, err := conform.CheckNAF(t.Context(), config)
			require.NoError(t, err)
		}))
	}
	assert.Equal(t, map[string]string{
		// Only the live check knows what it meant by these requests.
		"accepts-anybody": "",
		"believes-auts":   "",
		"zn-forgets":      "",
		"other-protocol":  "",
		// A recording shows what a fault leads to, where the live check names its cause.
		"no-mask":                  "bsf-masks-mac bsf-accepts-response",
		"no-flip":                  "bsf-flips-xres bsf-accepts-response",
		"res-as-hex":               "bsf-accepts-response bsf-refuses-wrong-response",
		"res-as-hex no-flip":       "bsf-accepts-response bsf-refuses-wrong-response",
		"refuses-auth-int":         "naf-accepts-key",
		"raw-key":                  "naf-accepts-key naf-refuses-wrong-key",
		"hex-key refuses-with-403": "naf-refuses-wrong-key",
	}, differs)
}
