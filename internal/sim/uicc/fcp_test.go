package uicc_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

var hex = testenv.Hex

func template(objects string) []byte { return uicc.AppendTLV(nil, 0x62, hex(objects)) }

var fcps = map[string]uicc.FCP{
	"82027821 83023F00 A503800171 8A0105 8B032F0601 C609 900140 830101 83010A": {
		Structure: uicc.DF, FID: 0x3F00, Proprietary: hex("800171"), ARR: 0x2F06, ARRRecord: 1,
		PINs: []uicc.PINStatus{{Reference: uicc.PIN}, {Reference: uicc.ADM, Enabled: true}},
	},
	"82027821 8407A0000000871002 8A0105 8B032F0602 C606 900180 830101": {
		Structure: uicc.DF, AID: hex("A0000000871002"), ARR: 0x2F06, ARRRecord: 2, PINs: []uicc.PINStatus{{Reference: uicc.PIN, Enabled: true}},
	},
	"82024121 83026F07 8A0104 8B036F0603 80020009 880138": {
		Structure: uicc.Transparent, FID: 0x6F07, Deactivated: true, ARR: 0x6F06, ARRRecord: 3, Size: 9, SFI: 7,
	},
	"8205422100FF08 83026FDA 8A0105 8B036F0601 800207F8 8800": {
		Structure: uicc.LinearFixed, FID: 0x6FDA, ARR: 0x6F06, ARRRecord: 1, Size: 2040, RecordLength: 255, Records: 8,
	},
}

func TestFCPBothWays(t *testing.T) {
	for objects, want := range fcps {
		got, err := uicc.ParseFCP(template(objects))
		require.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Equal(t, template(objects), want.Append(nil))
	}
}

func TestFCPsOfOtherMakes(t *testing.T) {
	for objects, want := range map[string]uicc.FCP{
		"83026F07 8C020300 9F7F0100 800109 82020121": {Structure: uicc.Transparent, FID: 0x6F07, Size: 9, SFI: 7},
		"82024921 AB058001019000 FFFF":               {Structure: uicc.Transparent, OwnRule: hex("8001019000")},
		"82023821 C609 900180 950108 830111":         {Structure: uicc.DF, PINs: []uicc.PINStatus{{Reference: 0x11, Enabled: true}}},
	} {
		got, err := uicc.ParseFCP(template(objects))
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestDamagedFCPsAreNamed(t *testing.T) {
	for damaged, want := range map[string]string{
		"": "tag is missing", "62": "length is missing", "6280": "does not start a length", "6282 01": "cut short",
		"6205 8202": "announces 5 bytes", "6F00": "not 62", "6200": "no file descriptor", "6204 82024221": "record length",
		"6208 82027821 C6029005": "PIN status", "6204 9FFFFF01": "longer than 3 bytes",
	} {
		_, err := uicc.ParseFCP(hex(damaged))
		assert.ErrorContains(t, err, want, damaged)
	}
}

// TestEveryFCPOfRealCards holds each FCP against the content that was backed up with it.
func TestEveryFCPOfRealCards(t *testing.T) {
	content, err := os.ReadFile(testenv.Shared(t, "real-cards/fcp-and-files.json"))
	require.NoError(t, err)
	var backups struct {
		Cards []struct {
			Model string
			Files []struct {
				Path      string
				FCP, Data text.Hex
				Records   []text.Hex
			}
		}
	}
	require.NoError(t, json.Unmarshal(content, &backups))
	read := 0
	for _, c := range backups.Cards {
		for _, f := range c.Files {
			name := c.Model + " " + f.Path
			fcp, err := uicc.ParseFCP(f.FCP)
			require.NoError(t, err, name)
			read++
			assert.NotZero(t, fcp.Structure, name)
			assert.Equal(t, !strings.Contains(f.Path, "/EF."), fcp.Structure == uicc.DF, name)
			switch {
			case fcp.Structure == uicc.DF:
				assert.NotEmpty(t, fcp.PINs, name)
			case len(f.Records) > 0:
				assert.Equal(t, [2]int{len(f.Records), len(f.Records[0])}, [2]int{fcp.Records, fcp.RecordLength}, name)
			case len(f.Data) > 0:
				assert.Len(t, f.Data, fcp.Size, name)
			}
		}
	}
	t.Log(read, "FCPs")
	require.Greater(t, read, 100)
}

func FuzzFCP(f *testing.F) {
	for objects := range fcps {
		f.Add(template(objects))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fcp, err := uicc.ParseFCP(b)
		if err != nil || fcp.Structure == 0 || len(fcp.PINs) > 8 {
			return
		}
		written := fcp.Append(nil)
		again, err := uicc.ParseFCP(written)
		require.NoError(t, err)
		require.Equal(t, written, again.Append(nil))
		require.Equal(t, [3]any{fcp.Structure, fcp.FID, fcp.Records}, [3]any{again.Structure, again.FID, again.Records})
	})
}
