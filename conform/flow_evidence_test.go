package conform_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/aka"
	"example.com/gbau/conform"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

func TestTraceShowsOnlyBytesThatWereSent(t *testing.T) {
	for _, c := range flowCases(t) {
		report := judgeRecording(t, flowCapture(t, flowTime, c.steps...), conform.TraceConfig{Keys: testenv.Keys(), ShowKeys: true})
		exchanges := strings.Fields(strings.ReplaceAll(strings.Join(c.steps, " "), "reset", ""))
		for _, f := range report.Findings {
			assert.Equal(t, f.Verdict == conform.Skip, f.Exchange == 0, "%s: %+v", c.name, f)
			if f.Verdict != conform.Fail {
				continue
			}
			command, answer, _ := strings.Cut(exchanges[f.Exchange-1], ">")
			sent := map[conform.Side]string{conform.SideME: command, conform.SideCard: answer}[f.Side]
			assert.Contains(t, sent, f.Actual, "%s: %s", c.name, f.ID)
		}
	}
}

func TestTraceClaimsOnlyWhatItSaw(t *testing.T) {
	whole := flowNamed(t, "a whole flow")
	usim, boot, gbabp, derive := whole[0], whole[3], whole[4], whole[6]
	refusedDerivation, _, _ := strings.Cut(derive, ">")
	refusedDerivation += ">6985"
	twice := flowNamed(t, "lists twice")
	gbanl, entry := twice[8], twice[9]
	unused := "00b2020400>" + strings.Repeat("ff", len(entry[strings.Index(entry, ">")+1:])/2-2) + "9000"
	zeros := strings.ReplaceAll(unused, "ff", "00")
	genuine, _, _ := strings.Cut(boot, ">")
	forged := genuine[:len(genuine)-8] + "00000000"
	written, _, _ := strings.Cut(whole[5][len("00d60011xx"):], ">")
	readBack := "00b0000000>" + flowLV(testenv.GBAUVectors(t)[0].RAND) + written + "9000"
	tiny := "00a40004026fd6>" + flowFCP(uicc.FCP{Structure: uicc.Transparent, FID: 0x6FD6, Size: 6})
	// The network's keys verify the first challenge, but the card has others.
	otherKeys := recordingKeys().Engine().Vector(aka.RAND{2}, 64, aka.AMF{0x80})
	ownChallenge := fmt.Sprintf("008800812210%x10%x>db08%s10%x10%x9000", otherKeys.RAND[:], otherKeys.AUTN[:], otherKeys.XRES, otherKeys.CK[:], otherKeys.IK[:])

	for _, c := range []struct {
		name    string
		steps   []flowStep
		noKeys  bool
		rule    string
		verdict conform.Verdict
	}{
		{"a key that is not verified", whole, true, "card-hides-ks-int-naf", conform.Skip},
		{"a key that is", whole, false, "card-hides-ks-int-naf", conform.Pass},
		{"one GBA file", whole, false, "card-gba-files", conform.Skip},
		{"both GBA files", append(whole[:7:7], gbanl), false, "card-gba-files", conform.Pass},
		{"no room for RAND", append(whole[:3:3], tiny), false, "card-gba-files", conform.Fail},
		{"one derivation", append(whole[:7:7], gbanl, entry, unused), false, "card-replaces-naf", conform.Skip},
		{"two derivations", append(whole[:7:7], derive, gbanl, entry, unused), false, "card-replaces-naf", conform.Pass},
		{"an unused record of zeros", append(whole[:7:7], gbanl, entry, zeros), false, "card-lists-naf", conform.Pass},
		{"6985 to a right MAC", append(whole[:3:3], genuine+">6985"), false, "card-gba-context", conform.Fail},
		{"6985 to a wrong MAC", append(whole[:3:3], forged+">6985"), false, "card-gba-context", conform.Warn},
		{"6985 from a card that has bootstrapped", append(whole[:4:4], forged+">6985"), true, "card-gba-context", conform.Warn},
		{"a write that only a read shows", append(whole[:5:5], readBack, derive), false, "me-stores-btid", conform.Skip},
		{"a refusal for want of the PIN", []flowStep{usim, "0088008402dd00>6982"}, false, "card-refuses-malformed", conform.Skip},
		{"a Ks from before a reset", []flowStep{usim, boot, "reset", usim, refusedDerivation}, false, "card-needs-ks", conform.Skip},
		{"a refusal before the B-TID", []flowStep{usim, boot, refusedDerivation}, false, "card-ks-ext-naf", conform.Warn},
		{"the network's keys only", append(flowNamed(t, "may use another mask"), ownChallenge), false, "card-refuses-forged", conform.Skip},
		{"an AID that names no application", []flowStep{"00a4040c05a000000087>9000", boot, gbabp, whole[5], derive}, false, "me-stores-btid", conform.Pass},
	} {
		config := conform.TraceConfig{Keys: testenv.Keys()}
		if c.noKeys {
			config.Keys = aka.Keys{}
		}
		assert.Contains(t, rulesWith(judgeRecording(t, flowCapture(t, flowTime, c.steps...), config), c.verdict), c.rule, c.name)
	}
}
