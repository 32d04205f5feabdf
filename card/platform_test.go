package card

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

const (
	mfFCP    = "6223 82027821 83023F00 A503800171 8A0105 8B032F0601 C60C 900160 830101 830181 83010A"
	iccidFCP = "6217 82024121 83022FE2 8A0105 8B032F0603 8002000A 880110"
)

const playground = `
files:
  - {path: MF/7F10, type: df}
  - {path: MF/7F20, type: df}
  - {path: MF/7F10/5F3A, type: df}
  - {path: MF/7F10/5F3A/4F30, data: "30", read: always}
  - {path: MF/7F10/6F01, sfi: 1, update: pin, size: 300, data: "000102"}
  - {path: MF/7F10/6F02, sfi: 2, update: pin, records: [AA0102, BB0203, AA0304, CC02AA]}
  - {path: MF/7F10/6F03, sfi: 3, update: pin, type: cyclic, records: ["0003", "0002", "0001"]}
`

const toTelecom = "00A4000C027F10 > 9000"

func TestPlatformCommands(t *testing.T) {
	profile := profileOf(t, playground)
	for name, steps := range map[string][]string{
		"class and form": {
			"> 6700", "00A400 > 6700", "A1A40000023F00 > 6E00", "FFCA000000 > 6E00", "80A4000C023F00 > 6E00", "00F2000C > 6E00",
			"04A4000C023F00 > 6882", "60A4000C023F00 > 6882", "00CA000000 > 6D00", "8012000010 > 6D00",
			"00A4000C033F00 > 6700", "00A4000C013F0000 > 6700", "00B000000100 > 6700",
			"00A4000C023F0000 > 9000", "00A4000C0000023F00 > 9000", "00D6000000012C" + strings.Repeat("00", 300) + "> 6700",
			"8010000003FFFFFF > 9000", "80AA000006A903810100 > 6700", "80AA000004A9028100 > 9000", "8010010001FF > 6A86",
		},
		"GET RESPONSE": {
			"00C0000000 > 6985", "00A40004022FE2 > 6119", "00C0000000 > 6C19", "00C000001A > 6C19", "00C0010019 > 6A86",
			"00C0000002 > 6217 6117", "00C0000017 >" + iccidFCP[4:] + "9000", "00C0000017 > 6985",
			"00A40000022FE2 > 6119", "80F2000C > 9000", "00C0000019 > 6985",
			"0070000001 > 01 9000", "01A40004022FE2 > 6119", "00C0000019 > 6985", "01C0000019 >" + iccidFCP + "9000",
		},
		"STATUS": {
			"80F20000 > 6C25", "80F2000000 > 6C25", "80F2000010 > 6C25", "80F2000025 >" + mfFCP + "9000",
			"80F20000000168 >" + mfFCP + "9000", "80F2000100 > 6985", "80F2030C > 6A86", "80F2000200 > 6A86",
			toUSIM, "00A4000C023F00 > 9000", "80F2010112 > 8410" + usimAID + "9000", "80F2020C00 > 9000",
		},
		"SELECT by identifier": {
			"00A4000C027FFF > 6A82", "00A4000C020000 > 6A82", "00A4000C025F3A > 6A82", toTelecom, toTelecom,
			"00A4000C022FE2 > 6A82", "00A4000C027F20 > 9000", toTelecom, "00A4000C025F3A > 9000", "00A4000C027F20 > 6A82",
			"00A4000C026F01 > 6A82", "00A4000C024F30 > 9000", "00A4000C021234 > 6A82", "00B0000001 > 30 9000", toTelecom,
			"00B0000001 > 6986", "00A4000C > 9000", "80F2000025 >" + mfFCP + "9000", "00A4000C013F > 6700",
			toUSIM, "00A4000C023F00 > 9000", "00A4000C027FFF > 9000", "00A4000C026F07 > 9000", "reset", "00A4000C027FFF > 6A82",
		},
		"SELECT child, parent and path": {
			"00A4030C > 6A82", "00A4010C022FE2 > 6A82", "00A4010C027F10 > 9000", "00A4090C045F3A4F30 > 9000", "00A4030C > 9000",
			"00B0810001 > 00 9000", "00A4030C027F10 > 6700", "00A4080C067F105F3A4F30 > 9000", "00A4080C037F105F > 6700",
			"00A4080C > 6700", "00A4080C047FFF6F07 > 6A82", "00A4080C042FE26F07 > 6A82", toUSIM, "00A4080C022FE2 > 9000",
			"00A4080C067FFF5F3B4F20 > 9000", "00B0000009 > FFFFFFFFFFFFFFFF07 9000",
			"00A4020C023F00 > 6A86", "00A40008023F00 > 6A86", "00A4008C023F00 > 6A86", "00A4004C023F00 > 6A86",
		},
		"SELECT by AID": {
			"00A4040C10" + isimAID + "> 9000", "00A4040C05A000000087 > 9000", "80F2000112 > 8410" + usimAID + "9000",
			"00A4040F05A000000087 > 6A82", "00A4040E05A000000087 > 9000", "80F2000112 > 8410" + isimAID + "9000",
			"00A4040E05A000000087 > 6A82", "00A4040F05A000000087 > 9000", "80F2000112 > 8410" + usimAID + "9000",
			"00A4040D05A000000087 > 9000", "80F2000112 > 8410" + isimAID + "9000",
			"00A4040C08A000000087100200 > 6A82", "00A4040C11" + usimAID + "00 > 6700", "00A4040C > 6700",
		},
		"binary": {
			"00B0000001 > 6986", toTelecom, "00B0810103 > 0102FF 9000", "00B0000002 > 0001 9000", "00B0012B01 > FF 9000",
			"00B0012C01 > 6B00", "00B0010000 > 6C2C", "00B001002D > 6C2C", "00B0000000 > 000102" + strings.Repeat("FF", 253) + "9000",
			"00D6012A02ABCD > 9000", "00B0012903 > FFABCD 9000", "00D6012B02ABCD > 6700", "00D6012C01AB > 6B00", "00D60000 > 6700",
			"00D6810101FF > 9000", "00B0000003 > 00FF02 9000", "00B0820001 > 6981", "00B0890001 > 6A82", "00B0A10001 > 6A86",
			"00B0000001 > 00 9000", "00A4080C022FE2 > 9000", asADM, "00D600000100 > 6982",
		},
		"record pointer": {
			toTelecom, "00B2001403 > 6A83", "00B2001203 > AA0102 9000", "00B2000200 > 6C03", "00B2001203 > BB0203 9000",
			"00B2040403 > CC02AA 9000", "00B2000403 > BB0203 9000", "00B2000303 > AA0102 9000", "00B2000303 > 6A83",
			"00B2000403 > AA0102 9000", "00B2050403 > 6A83", "00A4000C026F02 > 9000", "00B2000303 > CC02AA 9000", "00B2000203 > 6A83",
			"00DC000303 111111 > 9000", "00B2030403 > 111111 9000", "00DC000402 1111 > 6700", "00DC050403 111111 > 6A83",
			"00DC010403 222222 > 9000", "00B2000403 > 111111 9000", "00B2010403 > 222222 9000",
			"00B2010503 > 6A86", "00B201FC03 > 6A86", "00B2010C03 > 6981",
		},
		"SEARCH RECORD": {
			toTelecom, "00A2011401 AA > 6103", "00C0000003 > 010304 9000", "00A2040501 02 > 6103", "00C0000003 > 040201 9000",
			"00B2000403 > CC02AA 9000", "00A2020402 0304 > 6101", "00C0000001 > 03 9000", "00A2010401 77 > 6A83", "00A2050401 AA > 6A83",
			"00A2000603 0700 02 > 6102", "00C0000002 > 0201 9000", "00A2000603 0600 AA > 6102", "00C0000002 > 0304 9000",
			"00A2010603 0401 AA > 6101", "00C0000001 > 04 9000", "00A2010603 0CAA 02 > 6101", "00C0000001 > 01 9000",
			"00A2010603 0409 AA > 6A83", "00A2010603 0300 AA > 6A80", "00A2010602 0400 > 6700", "00A2010701 AA > 6A86",
		},
		"cyclic": {
			toTelecom, "00B2001B02 > 0001 9000", "00B2000202 > 0003 9000", "00B2000302 > 0001 9000",
			"00DC010402 0009 > 6981", "00DC000302 00FF > 9000", "00B2000402 > 00FF 9000", "00B2030402 > 0002 9000",
			"8032000001 02 > 6103", "00C0000003 > 0101 02 9000", "00B2020402 > 00FF 9000", "8032000002 FEFF > 9850",
			"8032830002 FEFE > 6104", "00C0000004 > FFFF FEFE 9000", "8032000003 000000 > 6700", "8032820001 01 > 6981", "8032010001 01 > 6A86",
			toUSIM, "80329C0003 000005 > 6106", "00DC00E303 000000 > 6982", asPIN2, "00DC00E303 000000 > 9000",
		},
		"activation": {
			"00040000 > 6986", "00040000022FE2 > 6982", asADM, "00040000022FE2 > 9000", "00B000000A > 6984", toTelecom,
			"00A4080C022FE2 > 6283", "00A40804022FE2 > 6283", "00C0000019 >" + strings.Replace(iccidFCP, "8A0105", "8A0104", 1) + "9000",
			"reset", "00440000022FE2 > 6982", asADM, "00A4000C022FE2 > 6283", "00440000 > 9000", "00B0000001 > 98 9000",
			"00040800047F106F01 > 9000", "00B0000001 > 6984", "00440400022FE2 > 6A86", "00040000021234 > 6A82",
		},
		"channels": {
			"01A4000C023F00 > 6881", "0070000000 > 6C01", toUSIM, "0070000001 > 01 9000", "01A4000C027FFF > 6A82",
			"01A4040C07A0000000871004 > 9000", "01A4000C026F07 > 9000", "00A4000C026F07 > 9000", "01B0000001 > 03 9000", "00B0000001 > 08 9000",
			"0170000001 > 02 9000", "02B0000001 > 6986", "02B0870001 > 03 9000", "00700013 > 9000", "00700013 > 6A81", "00700014 > 6881",
			"4FA4000C022FE2 > 9000", "CFF2000C > 9000", "00708001 > 9000", "00708001 > 6881", "01B0000001 > 6881", "00708000 > 6A86",
			"00704000 > 6A86", "0070000001 > 01 9000", "01708000 > 9000", "01B0000001 > 6881", "reset", "02B0000001 > 6881",
		},
		"a disabled PIN": {
			"00200001 > 63C3", "0020000100 > 63C3", "0020000108" + pin0000 + "> 6984", "0026000108" + pin1234 + "> 6985",
			"0024000110" + pin1234 + pin0000 + "> 6984", "0028000108" + pin0000 + "> 63C2", "0028000108" + pin1234 + "> 9000",
			"80F2000025 >" + strings.Replace(mfFCP, "900160", "9001E0", 1) + "9000", "reset", toUSIM, "00B0870009 > 6982",
			"0026000108" + pin1234 + "> 9000", "reset", toUSIM, "00B0870009 > 080910101032547698 9000",
		},
		"blocking and unblocking": {
			"0028000108" + pin1234 + "> 9000", toUSIM, "0020000108" + pin0000 + "> 63C2", "00B0870001 > 6982",
			"0020000108" + pin1234 + "> 9000", "00200001 > 63C3", "0020000104 31323334 > 6700", "0020010108" + pin1234 + "> 6A86", "00200002 > 6A88",
			"0024000110" + pin1234 + "3132FFFFFFFFFFFF > 6A80", "0024000110" + pin1234 + pin0000 + "> 9000",
			"0020000108" + pin1234 + "> 63C2", "0024000110" + pin1234 + pin1234 + "> 63C1", "0026000108" + pin1234 + "> 63C0",
			"0020000108" + pin0000 + "> 6983", "00200001 > 6983", "00200081 > 63C3", "002C0001 > 63CA",
			"002C000110 3030303030303030" + pin1234 + "> 63C9", "002C000110 3132333435363738" + pin1234 + "> 9000",
			"00B0870001 > 08 9000", "002C0001 > 63CA", "00200001 > 63C3", "reset", "0020000108" + pin1234 + "> 9000",
			"002C008110 3837363534333231" + pin0000 + "> 9000", "0020008108" + pin0000 + "> 9000",
			"002C000A > 6A88", "0026000A08 3838383838383838 > 6A88",
		},
	} {
		t.Run(name, func(t *testing.T) { dialogue(t, issue(t, Config{Profile: profile}), steps...) })
	}
}

func TestTenWrongPUKsAreFinal(t *testing.T) {
	c := issue(t, Config{})
	for left := 9; left >= 0; left-- {
		dialogue(t, c, fmt.Sprintf("002C000110 3030303030303030 %s > 63C%d", pin1234, left))
	}
	dialogue(t, c, "002C000110 3132333435363738"+pin1234+"> 6983")
}

func TestChannelsRunOut(t *testing.T) {
	c := issue(t, Config{})
	for n := 1; n < 20; n++ {
		dialogue(t, c, fmt.Sprintf("0070000001 > %02X 9000", n))
	}
	dialogue(t, c, "0070000001 > 6A81")
}

func TestGetChallenge(t *testing.T) {
	dialogue(t, issue(t, Config{Rand: bytes.NewReader([]byte{1, 2, 3})}), "0084010002 > 6A86", "0084000002 > 0102 9000", "0084000002 > 6F00")
}

func TestATR(t *testing.T) {
	atr, err := issue(t, Config{}).ATR()
	require.NoError(t, err)
	require.Equal(t, testenv.Hex("3B9C96801FC78031E073FE21176467626175CD"), atr)
	require.Len(t, atr, 2+4+int(atr[1]&0x0F)+1)
}

func TestSubscribersFiles(t *testing.T) {
	text := func(s string) string { return fmt.Sprintf("80%02X%X FF 9000", len(s), s) }
	read := func(sfi byte, s string) string {
		return fmt.Sprintf("00B0%02X00%02X > %s", 0x80|sfi, len(s)+3, text(s))
	}
	dialogue(t, issue(t, Config{IMSI: "001010000000102", ICCID: "8949440000001155314"}),
		"00B082000A > 989444000000115513F4 9000",
		"00B201F426 > 6118 4F10"+usimAID+"5004 5553494D"+strings.Repeat("FF", 12)+"9000",
		toUSIM, "00B0870009 > 080910100000001020 9000", "00B0830004 > 00000002 9000", "00B0860002 > 0004 9000",
		"00B08B000B > FFFFFFFF00F1100000FF01 9000", "00B08C000E > FFFFFFFFFFFFFF00F1100000FF01 9000",
		"00B0840014 > 1EDE1F0423FE0500480110000000002E01000000 9000", "00B08F0006 > F00000F00000 9000",
		toISIM, read(2, "001010000000102@ims.mnc001.mcc001.3gppnetwork.org"), read(5, "ims.mnc001.mcc001.3gppnetwork.org"))
	dialogue(t, issue(t, Config{IMSI: "00101200000003", MNCLength: 3}),
		"00B082000A > 980000012100000030F1 9000",
		toUSIM, "00B0870009 > 0801101002000000F3 9000", "00B08B0407 > 0021100000FF01 9000", toISIM, read(5, "ims.mnc012.mcc001.3gppnetwork.org"))
	dialogue(t, issue(t, Config{NoISIM: true}), "00A4040C07A0000000871004 > 6A82", "00B202F426 >"+strings.Repeat("FF", 38)+"9000")

	for _, user := range []string{"u", strings.Repeat("u", 111), strings.Repeat("u", 112), strings.Repeat("u", 238)} {
		c := issue(t, Config{IMPI: user + "@d"})
		dialogue(t, c, toISIM)
		impu, err := uicc.ParseText(fetchHex(t, c, "00B2012400"))
		require.NoError(t, err)
		require.Equal(t, "sip:"+user+"@d", string(impu))
	}
	c := issue(t, Config{IMPUs: []string{"sip:a@b", "tel:+1"}})
	dialogue(t, c, toISIM)
	require.Equal(t, testenv.Hex("8006 74656C3A2B31"), uicc.Unpad(fetchHex(t, c, "00B2022400")))
}

// selectDeclared goes to a file by way of its directories, and returns its FCP.
func selectDeclared(t *testing.T, c *Card, f *uicc.File) uicc.FCP {
	var enter func(d *uicc.Dir)
	enter = func(d *uicc.Dir) {
		if d.Parent != nil {
			enter(d.Parent)
		}
		if d.AID != nil {
			fetchHex(t, c, "00A4040C07%X", d.AID)
		} else {
			fetchHex(t, c, "00A4000C02%v", d.FID)
		}
	}
	enter(f.Dir)
	fcp, err := uicc.ParseFCP(fetchHex(t, c, "00A4000402%v", f.FID))
	require.NoError(t, err)
	return fcp
}

func TestAccessIsWhatARRSays(t *testing.T) {
	logins := map[uicc.Access]string{uicc.Always: "80F2000C > 9000", uicc.PIN: "0020000108" + pin1234 + "> 9000", uicc.PIN2: asPIN2, uicc.ADM: asADM}
	for _, f := range uicc.Files {
		for held, login := range logins {
			c := issue(t, Config{PIN: "1234"})
			fcp := selectDeclared(t, c, f)
			arr := map[uicc.FID]string{0x2F06: "022F06", 0x6F06: "047FFF6F06"}[fcp.ARR]
			if fcp.ARR == 0x6F06 && strings.HasPrefix(f.Path(), uicc.DFTelecom.Path()) {
				arr = "047F106F06"
			}
			fetchHex(t, c, "00A4080C%s", arr)
			rule, err := uicc.ParseRule(fetchHex(t, c, "00B2%02X0400", fcp.ARRRecord))
			require.NoError(t, err)
			require.Equal(t, f.Rule, rule, f)

			dialogue(t, c, login)
			selectDeclared(t, c, f)
			read, update := apdu.Command{INS: uicc.InsReadBinary, Le: 1}, apdu.Command{INS: uicc.InsUpdateBinary, Data: []byte{0}}
			if fcp.Structure.HasRecords() {
				read = apdu.Command{INS: uicc.InsReadRecord, P1: 1, P2: uicc.RecordAbsolute}
				update = apdu.Command{INS: uicc.InsUpdateRecord, P2: uicc.RecordPrevious, Data: make([]byte, fcp.RecordLength)}
			}
			for _, try := range []struct {
				cmd   apdu.Command
				needs uicc.Access
			}{{read, rule.Read}, {update, rule.Update}} {
				var want error
				if try.needs != uicc.Always && try.needs != held {
					want = apdu.StatusSecurityNotSatisfied
				}
				_, err := apdu.Exchange(c, try.cmd)
				require.Equal(t, want, err, "%v with %v: %X", f, held, try.cmd.Bytes())
			}
		}
	}
}

func TestRewritingARRChangesAccess(t *testing.T) {
	c := issue(t, Config{})
	fcp := selectDeclared(t, c, uicc.USIMIMSI)
	length := len(fetchHex(t, c, "00B201BC00"))
	dialogue(t, c, asADM, fmt.Sprintf("00DC%02XBC%02X%X > 9000", fcp.ARRRecord, length, uicc.Pad(testenv.Hex("8001019700 8001029000"), length)),
		"reset", toUSIM, "00B0870009 > 6982", "00D687000108 > 9000")
}

func TestCardsDoNotSeeEachOthersChanges(t *testing.T) {
	one, other := issue(t, Config{}), issue(t, Config{})
	response, err := one.Transmit(testenv.Hex("00B0850002"))
	require.NoError(t, err)
	clear(response[:cap(response)])
	dialogue(t, one, "00B0850002 > 656E 9000", "00D6850002 6465 > 9000")
	dialogue(t, other, "00B0850002 > 656E 9000")
}
