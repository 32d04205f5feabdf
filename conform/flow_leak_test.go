package conform_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func TestTraceFindsKeysInTheGBAFiles(t *testing.T) {
	whole := slices.Clip(flowNamed(t, "a whole flow")[:7])
	gbabp := whole[4]
	gbanl := flowNamed(t, "lists twice")[8]
	v := testenv.GBAUVectors(t)[0]
	derive, _, _ := strings.Cut(whole[6], ">")
	command, err := apdu.Parse(testenv.Hex(derive))
	require.NoError(t, err)
	sent := commandOf(command)
	_, internal := gba.Ks(v.Ks).NAFKeys(aka.RAND(v.RAND), string(sent.IMPI), gba.NAFID(sent.NAFID))

	for rule, keys := range map[string][][]byte{"card-res-only": {v.Ks[:16], v.Ks[16:]}, "card-hides-ks-int-naf": {internal[:]}} {
		for _, key := range keys {
			for _, read := range [][]flowStep{
				{gbabp, fmt.Sprintf("00b000a000>%x9000", key)},
				{"reset", whole[0], gbanl, fmt.Sprintf("00b2010400>800161810162%x9000", key)},
			} {
				report := judgeRecording(t, flowCapture(t, flowTime, append(whole, read...)...), conform.TraceConfig{Keys: testenv.Keys()})
				assert.Equal(t, []string{rule}, rulesWith(report, conform.Fail), read)
				assert.NotContains(t, fmt.Sprintf("%+v", report), fmt.Sprintf("%x", key[:8]))
			}
		}
	}
}

func TestTraceBlamesNobodyForTwoLinesJoined(t *testing.T) {
	steps := flowNamed(t, "a whole flow")
	stored := flowLV(testenv.GBAUVectors(t)[0].RAND)
	steps = slices.Concat(steps[:5], []flowStep{"00b0000000>6c11", "00b0000011>" + stored + "9000"}, steps[5:])
	for _, prefix := range []string{"", "10:15:02.123 "} {
		var lines []string
		for _, step := range steps {
			command, answer, _ := strings.Cut(step, ">")
			lines = append(lines, prefix+command, prefix+answer)
		}
		for i := range len(lines) - 1 {
			joined := slices.Concat(lines[:i], []string{lines[i] + " " + lines[i+1]}, lines[i+2:])
			report := judgeRecording(t, []byte(strings.Join(joined, "\n")+"\n"), conform.TraceConfig{Keys: testenv.Keys()})
			assert.Empty(t, rulesWith(report, conform.Fail), joined[i])
		}
	}
}
