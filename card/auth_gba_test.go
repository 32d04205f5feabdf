package card

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

func TestGBAUVectors(t *testing.T) {
	for i, v := range testenv.GBAUVectors(t) {
		masked := map[gba.Mask][]byte{gba.MaskSHA1: v.AUTNSHA1, gba.MaskSHA256: v.AUTNSHA256, gba.MaskDraft: v.AUTNDraft}
		for mask, autn := range masked {
			for _, app := range []struct {
				kind              gba.Application
				sel, gbabp, gbanl string
				derive, otherApp  []byte
			}{
				{gba.USIM, toUSIM, "6FD6", "6FDA", v.DeriveUSIM, v.DeriveISIM},
				{gba.ISIM, toISIM, "6FD5", "6FD7", v.DeriveISIM, v.DeriveUSIM},
			} {
				t.Run(fmt.Sprint(i, mask, app.kind), func(t *testing.T) {
					c := issue(t, Config{Keys: testenv.MilenageKeys(v.K, v.OPc), SQN: testenv.SQN(v.SQN) - 32, Mask: mask})
					bootstrap := fmt.Sprintf("0088008423 DD 10%v 10", v.RAND)
					dialogue(t, c, app.sel, step(app.derive, "6985"))
					for other, wrong := range masked {
						if other != mask {
							dialogue(t, c, fmt.Sprintf("%s%X > 9862", bootstrap, wrong))
						}
					}
					dialogue(t, c,
						fmt.Sprintf("%s%X > 610A", bootstrap, autn),
						fmt.Sprintf("00C000000A > %v 9000", v.BootstrapResponse),
						"00A4000C02"+app.gbabp+"> 9000",
						fmt.Sprintf("00B0000015 > 10%v 0000 FFFF 9000", v.RAND),
						step(storeBTIDCommand(v.BTID), "9000"),
						step(app.otherApp, "6700"),
						step(app.derive, "6122"),
						fmt.Sprintf("00C0000022 > %v 9000", v.DeriveResponse),
						"00A4000C02"+app.gbanl+"> 9000",
						fmt.Sprintf("00B20104FF > %X 9000", uicc.Pad(v.GBANLRecord, 255)),
					)
					require.Equal(t, []NAFKey{{app.kind, gba.NAFID(v.NAFID), gba.BTID(v.BTID), gba.Key(v.KsIntNAF)}}, c.NAFKeys())
				})
			}
		}
	}
}

func externalKey(v aka.Vector, nafID string) string {
	key := gba.NewKs(v.CK, v.IK).NAFKey(v.RAND, testenv.IMPI, gba.NAFID(nafID))
	return fmt.Sprintf("00C0000022 > DB20 %X 9000", key[:])
}

func TestLifeOfKs(t *testing.T) {
	c := issue(t, Config{})
	one, two, forged := vectorAt(1), vectorAt(2), vectorAt(3)
	forged.AUTN[15] ^= 1
	derive := step(deriveCommand(someNAFID), "6122")
	dialogue(t, c, toUSIM, step(bootstrapCommand(one), "610A"), derive, externalKey(one, someNAFID))
	require.Empty(t, c.NAFKeys()[0].BTID, "derived before the B-TID was written")

	dialogue(t, c, // what must not touch Ks
		step(bootstrapCommand(forged), "9862"), step(bootstrapCommand(one), "6110"),
		"00A4000C026FD6 > 9000", "00D6000011 10"+strings.Repeat("00", 16)+"> 9000",
		"reset", toISIM, "0088008403 DE 01 41 > 6985",
		toUSIM, derive, externalKey(one, someNAFID))

	dialogue(t, c, "00A4000C026FD6 > 9000", step(storeBTIDCommand(someBTID), "9000"),
		step(bootstrapCommand(two), "610A"), fmt.Sprintf("00B0000015 > 10%X 0000 FFFF 9000", two.RAND))
	require.Len(t, c.NAFKeys(), 1, "a bootstrap leaves the NAF keys")
	dialogue(t, c, derive, externalKey(two, someNAFID),
		"00A4044C07A0000000871004 > 6985", "00A4044C07A0000000871002 > 9000", "00A4000C027FFF > 6A82",
		toUSIM, step(deriveCommand(someNAFID), "6985"))
}

func TestGBANLReplacesTheLeastRecentlyUsed(t *testing.T) {
	c := issue(t, Config{GBANLRecords: 3, GBANLRecordLength: 6})
	dialogue(t, c, toUSIM, step(bootstrapCommand(vectorAt(1)), "610A"), "00A4000C026FDA > 9000")
	for _, naf := range []string{"a", "b", "c", "a", "d"} {
		dialogue(t, c, step(deriveCommand(naf), "6122"))
	}
	listed := func() (nafs []gba.NAFID) {
		for _, k := range c.NAFKeys() {
			nafs = append(nafs, k.NAFID)
		}
		return nafs
	}
	dialogue(t, c, step(deriveCommand("abc"), "9866"),
		"00B2010406 > 800161 8100 FF 9000", "00B2020406 > 800164 8100 FF 9000", "00B2030406 > 800163 8100 FF 9000")
	require.Equal(t, []gba.NAFID{"c", "a", "d"}, listed())

	dialogue(t, c, "00DC010406 FFFFFFFFFFFF > 6982", asADM, "00DC010406 FFFFFFFFFFFF > 9000", "00DC020406 8001788100FF > 9000")
	require.Equal(t, []gba.NAFID{"c"}, listed(), "a rewritten record loses its key")
	dialogue(t, c, step(deriveCommand("e"), "6122"), step(deriveCommand("f"), "6122"),
		"00B2010406 > 800165 8100 FF 9000", "00B2020406 > 800166 8100 FF 9000")
}

func TestLongNAFIDTakesABERLength(t *testing.T) {
	c := issue(t, Config{})
	naf := strings.Repeat("n", 130)
	dialogue(t, c, toUSIM, step(bootstrapCommand(vectorAt(1)), "610A"), step(deriveCommand(naf), "6122"), "00A4000C026FDA > 9000")
	require.Equal(t, testenv.Hex("80 81 82 6E"), fetchHex(t, c, "00B2010400")[:4])
}

func TestGBAFollowsTheServiceTable(t *testing.T) {
	bootstrap := step(bootstrapCommand(vectorAt(1)), "9864")
	dialogue(t, issue(t, Config{NoGBA: true}), toUSIM, bootstrap, "00A4000C026FD6 > 6A82", "00B0840801 > 40 9000",
		asADM, "00D6840801 08 > 9000", bootstrap, toISIM, bootstrap, "00B0870001 > 01 9000")
	dialogue(t, issue(t, Config{}), toUSIM, "00B0840801 > 48 9000", asADM, "00D6840801 00 > 9000", bootstrap)
}
