package decode_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/internal/flow/record"
)

func TestOrdinaryTrafficIsNamed(t *testing.T) {
	for want, steps := range map[string][]string{
		"FETCH, SET UP EVENT LIST":                                  {"801200000e>d00c8103010500820281829901039000"},
		"TERMINAL RESPONSE to POLL INTERVAL":                        {"801400000c810301030082028281830100>9000"},
		"TERMINAL RESPONSE to DISPLAY TEXT not performed=result 30": {"801400000c010301210002028281030130>9000"},
		"ENVELOPE, event download: 9300 (the toolkit is busy)":      {"80c2000009d60799010382028281>9300"},
		"SELECT ARA-M AID=a00000015141434c00":                       {"00a4040c09a00000015141434c00>9000"},
		"SELECT EF_CPHS_ONS: 6A82 (file not found)":                 {selectUSIM, "00a4000c026f14>6a82"},
		"READ BINARY EF_LOCI LAI=262-01-1f2e":                       {selectUSIM, "00b08b000b>ffffffff62f2101f2eff009000"},
		"READ BINARY EF_EPSLOCI TAI=001-01-0007":                    {selectUSIM, "00b09e0012>0bf600f110000201c000000100f1100007009000"},
		"DELETE FILE":                                               {"00e40000026f99>9000"},
		"INSTALL":                                                   {"80e6020001aa>9000"},
	} {
		messages, _ := run(apdus(steps...)...)
		assert.Equal(t, want, brief(messages[len(messages)-1]))
	}
}

func TestBarringPasswordIsMasked(t *testing.T) {
	const uri = "sip:alice:9753@ims.example.org"
	request := "GET /users/" + uri + "/doc?u=" + uri + " HTTP/1.1\r\nHost: xcap\r\nX-3GPP-Intended-Identity: \"" + uri + "\"\r\n\r\n"
	messages, _ := run(record.Event{Kind: record.HTTP, From: record.ME, To: record.NAF, Data: []byte(request)})
	shown := messages[0].Summary
	for _, f := range messages[0].Fields {
		shown += f.Show(false)
	}
	assert.NotContains(t, shown, "9753")
	assert.Contains(t, messages[0].Value("query"), uri)
}
