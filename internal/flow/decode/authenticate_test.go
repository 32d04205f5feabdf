package decode_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAnswerToAnUnknownAuthenticateIsMasked(t *testing.T) {
	const (
		key  = "5ec2e75ec2e75ec2e75ec2e75ec2e75e"
		odd  = "00898086057303800102"
		next = "00c0000010>"
	)
	for name, steps := range map[string][]string{
		"INS 89":                    {odd + ">" + key + "9000"},
		"INS 89 with a known P2":    {"0089008101aa>" + key + "9000"},
		"INS 89 on a channel":       {"0189808601aa>6110", "01c0000010>" + key + "9000"},
		"its next block":            {odd + ">62f3", "0089a08610>" + key + "9000"},
		"by GET RESPONSE":           {odd + ">6110", next + key + "9000"},
		"fetched after a warning":   {odd + ">62f1", next + key + "9000"},
		"starting like an FCP":      {odd + ">62f1", "00c0000011>62" + key + "9000"},
		"an unknown P2":             {"0088008201aa>" + key + "9000"},
		"a reserved P2":             {"0088000001aa>6110", next + key + "9000"},
		"an unknown mode of GBA":    {"0088008402df00>" + key + "9000"},
		"one byte":                  {"0088008201aa>5e9000"},
		"a command of wrong length": {"0089808609aa>" + key + "9000"},
	} {
		messages, exchanges := run(apdus(steps...)...)
		last := exchanges[len(exchanges)-1]
		assert.Equal(t, strings.Repeat("**", len(last.Data)), last.DataField().Show(false), name)
		assert.Contains(t, last.DataField().Show(true), "5e", name)
		for _, m := range messages {
			for _, f := range m.Fields {
				assert.NotContains(t, m.Summary+f.Show(false), "5e", name)
			}
		}
	}
}
