package terminal_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

func TestInspectSaysWhyNot(t *testing.T) {
	for _, tt := range []struct {
		card   card.Config
		absent string
		answer terminal.Support
		reason string
	}{
		{answer: terminal.Yes},
		{card: card.Config{GBABPSize: 101}, answer: terminal.Yes},
		{card: card.Config{GBABPSize: 64}, answer: terminal.Partly, reason: "EF_GBABP is too small: it has 64 bytes, and a B-TID of the home BSF with its lifetime needs 101"},
		{card: card.Config{GBANLRecordLength: 64}, answer: terminal.Partly, reason: "records of EF_GBANL are too small"},
		{card: card.Config{NoGBA: true}, answer: terminal.No, reason: "service 68 (GBA) is off in EF_UST"},
		{absent: "6FD6", answer: terminal.No, reason: "EF_GBABP (6FD6) is missing"},
		{absent: "6FDA", answer: terminal.No, reason: "EF_GBANL (6FDA) is missing"},
		{card: card.Config{PIN: "0123"}, answer: terminal.Unknown, reason: "needs its PIN (3 tries left)"},
	} {
		_, bent := newCard(t, tt.card)
		if tt.absent != "" {
			bent.Answer("00A4000402"+tt.absent, "6A82")
		}
		report, err := terminal.Inspect(bent, terminal.Config{})
		require.NoError(t, err)
		assert.Equal(t, tt.answer, report.GBAU.Answer, tt.reason)
		assert.Contains(t, strings.Join(report.GBAU.Reasons, "\n"), tt.reason)
		assert.Zero(t, bent.Count("00D6")+bent.Count("0088")+bent.Count(withPIN), "the card was changed")
	}
}

func TestInspectReportsWhatItCanBesideAnError(t *testing.T) {
	c, _ := newCard(t, card.Config{NoISIM: true})
	report, err := terminal.Inspect(c, terminal.Config{Application: gba.ISIM})
	require.ErrorIs(t, err, terminal.ErrNoApplication)
	assert.Equal(t, terminal.Capability{Answer: terminal.No, Reasons: []string{"the card has no ISIM"}}, report.GBAU)
	assert.EqualValues(t, testenv.IMSI, report.IMSI)

	c, _ = newCard(t, card.Config{PIN: "0123"})
	report, err = terminal.Inspect(c, terminal.Config{PIN: "9999"})
	require.ErrorIs(t, err, terminal.ErrPINWrong)
	assert.Equal(t, 2, *report.Applications[1].PIN.TriesLeft)
}

type backedUpFile struct {
	Path    string
	FCP     text.Hex
	Data    text.Hex
	Records []text.Hex
}

// backup answers from the files of a real card.
func backup(files []backedUpFile) testenv.TransmitFunc {
	var current backedUpFile
	dir := "MF"
	return func(raw []byte) ([]byte, error) {
		c, err := apdu.Parse(raw)
		switch {
		case c.INS == uicc.InsReadBinary && int(c.P2) < len(current.Data):
			return append(append([]byte{}, current.Data[c.P2:min(len(current.Data), int(c.P2)+c.Le)]...), 0x90, 0), nil
		case c.INS == uicc.InsReadRecord && int(c.P1) <= len(current.Records):
			return append(append([]byte{}, current.Records[c.P1-1]...), 0x90, 0), nil
		case c.INS != uicc.InsSelect:
			return hex("6982"), err
		case c.P1 == uicc.SelectFromMF:
			dir = "MF"
		}
		for _, f := range files {
			fcp, _ := uicc.ParseFCP(f.FCP)
			if c.P1 == uicc.SelectByAID && strings.HasSuffix(f.Path, "ADF."+uicc.ApplicationOf(c.Data).Name) {
				dir = f.Path
			} else if string(fcp.FID.Bytes()) != string(c.Data) || !strings.HasPrefix(f.Path, dir+"/EF.") {
				continue
			}
			current = f
			return append(append([]byte{}, f.FCP...), 0x90, 0), nil
		}
		return hex("6A82"), nil
	}
}

func TestInspectReadsBackupsOfRealCards(t *testing.T) {
	content, err := os.ReadFile(testenv.Shared(t, "real-cards/fcp-and-files.json"))
	require.NoError(t, err)
	var backups struct {
		Cards []struct {
			Model string
			Files []backedUpFile
		}
	}
	require.NoError(t, json.Unmarshal(content, &backups))
	require.NotEmpty(t, backups.Cards)
	for _, c := range backups.Cards {
		report, err := terminal.Inspect(backup(c.Files), terminal.Config{})
		require.NoError(t, err, c.Model)
		t.Log(c.Model, report.IMPI, report.GBAU, report.Applications[0].Warnings)
		assert.Regexp(t, `^\d{15}@ims\.mnc\d{3}\.mcc\d{3}\.3gppnetwork\.org$`, report.IMPI, c.Model)
		assert.Equal(t, terminal.No, report.GBAU.Answer, c.Model)
		if strings.Contains(c.Model, "SJA2") {
			assert.Contains(t, strings.Join(report.GBAU.Reasons, "\n"), "EF_GBABP is too small: it has 64 bytes")
		}
	}
}
