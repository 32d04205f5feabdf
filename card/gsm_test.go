package card

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

const (
	gsmToMF      = "A0A40000023F00 > 9F16"
	gsmToGSM     = "A0A40000027F20 > 9F16"
	gsmToTelecom = "A0A40000027F10 > 9F16"
	gsmAsADM     = "A020000A08 3838383838383838 > 9000"
	enablePIN    = "A028000108" + pin1234 + "> 9000"
	// The first set of TS 35.208, converted by the functions c2 and c3.
	runGSM    = "A088000010 23553CBE9637A89D218AE64DAE47BF35"
	sresAndKc = "46F8416A EAE4BE823AF9A08B"
)

func gsmTo(fid string) string { return "A0A4000002" + fid + "> 9F0F" }

func TestClassA0(t *testing.T) {
	profile := profileOf(t, playground)
	for name, steps := range map[string][]string{
		"form": {
			"A0 > 6700", "A0CA000000 > 6D00", "A070000001 > 6D00", "A078000100 > 6D00", "A0FA000000 > 9000", "A0A40400023F00 > 6B00",
			"A0A40000013F > 6702", "A0A4000007A0000000871002 > 6702", "A0A40000021234 > 9404", "A0B000000100 > 6700",
		},
		"headers": {
			"A0C0000016 > 000000003F00010000000000099102040400838A838A 9000", "A0C0000016 > 6F00",
			gsmToGSM, "A0C0000017 > 6716", "A0C0000016 > 000000007F20020000000000099100120400838A838A 9000",
			gsmTo("6F07"), "A0C000000F > 000000096F0704001AFFAA01020000 9000", "A0F2000006 > 000000007F20 9000", "A0F2000000 > 6716",
			"A0B0000001 > 08 9000", gsmToTelecom, gsmTo("6F03"), "A0C000000F > 000000066F030440111FAA01020302 9000",
			gsmTo("6F02"), "A0C0000004 > 0000000C 9000", gsmTo("6F02"), "A0F2000001 > 00 9000", "A0C000000F > 6F00",
		},
		"an answer stays in its class": {
			gsmToMF, "00C0000016 > 6985", "00A40004023F00 > 6125", "A0C0000025 > 6F00",
		},
		"binary": {
			"A0B0000001 > 9400", "A0B0820001 > 9400", gsmToTelecom, gsmTo("6F01"), "A0B0000102 > 0102 9000", "A0B0012A03 > 6702",
			"A0B0012C01 > 9402", "A0B0810001 > 9402", "A0D6810001AA > 9402", "A0D6012B02AABB > 6700", "A0D6000001AA > 9000",
			"00B0000001 > AA 9000", "A0B2010403 > 9408",
		},
		"records": {
			gsmToTelecom, gsmTo("6F02"), "A0B2000203 > AA0102 9000", "A0B2000200 > 6703", "A0B2050403 > 9402", "A0B2011403 > 6B00",
			"A0B2010503 > 6B00", "A0DC010402AAAA > 6703", "A0DC000203 111111 > 9000", "A0B2020403 > 111111 9000", "A0B0000001 > 9408",
		},
		"SEEK": {
			gsmToTelecom, gsmTo("6F02"), "A0A2001001AA > 9F01", "A0C0000001 > 01 9000", "A0A2001201AA > 9F01", "A0C0000001 > 03 9000",
			"A0A2000201AA > 9404", "A0B2000403 > AA0304 9000", "A0A2000301AA > 9000", "A0B2000403 > AA0102 9000",
			"A0A2001101AA > 9F01", "A0C0000001 > 03 9000", "A0A200000102 > 9404", "A0A2000401AA > 6B00", "A0A2000004AA010200 > 6700",
			gsmTo("6F03"), "A0A200000100 > 9408",
		},
		"INCREASE": {
			toUSIM, gsmTo("6F39"), "A032000003 000005 > 9F06", "A0C0000006 > 000005 000005 9000", "A032000003 FFFFFF > 9850", "A03200000101 > 6703",
		},
		"invalidation": {
			"A004000000 > 9400", gsmToGSM, gsmTo("6F07"), "A004000000 > 9804", gsmAsADM, "A004000000 > 9000", "A0B0000001 > 9810",
			gsmTo("6F07"), "A0C000000C > 000000096F0704001AFFAA00 9000", toUSIM, "00B0870001 > 6984",
			gsmToGSM, gsmTo("6F07"), "A044000000 > 9000", toUSIM, "00B0870001 > 08 9000",
		},
		"both classes count the same tries": {
			"A020000108" + pin1234 + "> 9808", "A026000108" + pin1234 + "> 9808", enablePIN, "A028000108" + pin1234 + "> 9808", "reset",
			"A020000100 > 6708", "A020008108" + pin0000 + "> 9802", "A020000108" + pin0000 + "> 9804", "00200001 > 63C2",
			"0020000108" + pin0000 + "> 63C1", "A0F2000016 > 000000003F00010000000000091102040400818A838A 9000",
			"A024000110" + pin0000 + pin0000 + "> 9840", "A020000108" + pin1234 + "> 9840", "0020000108" + pin1234 + "> 6983",
			"A02C000010 3030303030303030" + pin0000 + "> 9804", "002C0001 > 63C9", "A02C000010 3132333435363738" + pin0000 + "> 9000",
			toUSIM, "00B0870001 > 08 9000", "A020000208" + pin0000 + "> 9804", "00200081 > 63C2", "A026000208 35363738FFFFFFFF > 6B00",
		},
		"RUN GSM ALGORITHM": {
			runGSM + "> 9408", toUSIM, runGSM + "> 9408", gsmToGSM, runGSM + "> 9F0C", "A0C000000C >" + sresAndKc + "9000",
			"A088000011 10" + runGSM[10:] + "> 6710", "A0" + fmt.Sprintf("%X", bootstrapCommand(vectorAt(1)))[2:] + "> 6B00",
			enablePIN, "reset", gsmToGSM, runGSM + "> 9804",
		},
	} {
		t.Run(name, func(t *testing.T) { dialogue(t, issue(t, Config{Profile: profile}), steps...) })
	}
}

func TestRunGSMAlgorithmChangesNothing(t *testing.T) {
	c := issue(t, Config{})
	dialogue(t, c, toUSIM, step(bootstrapCommand(vectorAt(1)), "610A"))
	before, err := c.marshal()
	require.NoError(t, err)
	dialogue(t, c, gsmToGSM, runGSM+"> 9F0C")
	after, err := c.marshal()
	require.NoError(t, err)
	require.Equal(t, string(before), string(after))
}

func TestClassA0ObeysEveryAccessRule(t *testing.T) {
	for _, f := range uicc.Files {
		c := issue(t, Config{PIN: "1234"})
		fcp := selectDeclared(t, c, f)
		read, update := "A0B0000001", "A0D600000100"
		if fcp.Structure.HasRecords() {
			read = fmt.Sprintf("A0B20104%02X", fcp.RecordLength)
			update = fmt.Sprintf("A0DC0003%02X%s", fcp.RecordLength, strings.Repeat("00", fcp.RecordLength))
		}
		_, status := converse(t, c, testenv.Hex(read))
		require.Equal(t, map[bool]apdu.Status{true: apdu.StatusOK, false: uicc.GSMStatusDenied}[f.Rule.Read == uicc.Always], status, f.Path())
		dialogue(t, c, update+"> 9804")
	}
}

func TestALinkFollowsItsTargetsRule(t *testing.T) {
	c := issue(t, Config{})
	fcp := selectDeclared(t, c, uicc.USIMIMSI)
	length := len(fetchHex(t, c, "00B201BC00"))
	dialogue(t, c, asADM, fmt.Sprintf("00DC%02XBC%02X%X > 9000", fcp.ARRRecord, length, uicc.Pad(testenv.Hex("8001019700"), length)),
		"reset", gsmToGSM, gsmTo("6F07"), "A0B0000009 > 9804")
	dialogue(t, issue(t, Config{Profile: profileOf(t, "files: [{path: USIM/IMSI, read: adm}]")}), gsmToGSM, gsmTo("6F07"), "A0B0000009 > 9804")
}
