package script_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/script"
	"example.com/gbau/internal/sim/terminal"
)

const sample = `# Select the USIM = the usual start
reset
00 A4 04 0C 07 \
  A0 00 00 00 87 10 02 = 9000
00a40004026f07 # expect 61XX, 90 00
00B0000009 # expect the IMSI
80F20000 -> 6c??
exit
not a command = at all
`

func describe(steps []script.Step) (lines []string) {
	for _, s := range steps {
		lines = append(lines, fmt.Sprintf("%d %t %X %s", s.Line, s.Reset, s.Command, s.Expected))
	}
	return lines
}

func TestScriptsAsPeopleSaveThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(sample, "\n", "\r\n"))
	require.NoError(t, err)
	for name, content := range map[string]string{
		"plain": sample, "BOM": "\uFEFF" + sample, "UTF-16": utf16, "upper case": strings.ToUpper(sample),
		"CR": strings.ReplaceAll(sample, "\n", "\r"), "tabs": strings.ReplaceAll(sample, " ", "\t"),
		"trailing spaces": strings.ReplaceAll(sample, "\n", "  \n"), "no-break spaces": strings.ReplaceAll(sample, " ", "\u00A0"),
		"Latin-1 in a comment": strings.Replace(sample, "usual", "\xFCbliche", 1),
	} {
		steps, err := script.Read(strings.NewReader(content))
		require.NoError(t, err, name)
		assert.Equal(t, []string{
			"2 true  ", "3 false 00A4040C07A0000000871002 9000", "5 false 00A40004026F07 61xx|9000", "6 false 00B0000009 ", "7 false 80F20000 6cxx",
		}, describe(steps), name)
	}
}

func TestADamagedScriptIsRefusedByLine(t *testing.T) {
	for line, want := range map[string]string{
		"00A4000": "cannot be read", "00A4": "shorter than", "00A40000 = 900": "four hex digits", "00A40000 =": "four hex digits",
		"= 9000": "no command of its own", "reset = 9000": "no command of its own", `00A40000 \`: "ends inside",
	} {
		_, err := script.Read(strings.NewReader("00A4000C023F00 = 9000\n" + line + "\n"))
		assert.ErrorContains(t, err, want, line)
		assert.ErrorContains(t, err, "line 2", line)
	}
	_, err := script.Read(strings.NewReader(strings.Repeat("\n", script.MaxSize+1)))
	assert.ErrorContains(t, err, "at most 16 MiB")
}

func TestAMistypedExpectationDoesNotPassUnseen(t *testing.T) {
	for comment, line := range map[string]int{
		"# expect 900": 1, "# expect 9OOO": 1, "# Expected: 90 00": 1, "# expect 9000 (success)": 1, "# expect 9000 or 61xx": 1,
		"\n# expect 9000": 2, "# expect 9000": 0, "# expect the IMSI": 0, "# gives 9000": 0, "= 9000 # expect 9 bytes, 9000": 0,
	} {
		steps, err := script.Read(strings.NewReader("00B0000009 " + comment))
		require.NoError(t, err, comment)
		assert.Equal(t, line, steps[0].Unchecked, comment)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, content string) {
		steps, err := script.Read(strings.NewReader(content))
		if err != nil {
			return
		}
		line := 0
		for _, s := range steps {
			require.Greater(t, s.Line, line)
			require.Equal(t, s.Reset, len(s.Command) < 4)
			for _, pattern := range s.Expected {
				var status apdu.Status
				_, err := fmt.Sscanf(strings.ReplaceAll(pattern, "x", "0"), "%x", (*uint16)(&status))
				require.NoError(t, err)
				require.True(t, s.Expected.Allows(status))
			}
			line = s.Line
		}
	})
}

// run runs lines on a new card whose PIN is 1234, up to the first error, and returns each exchange's instruction and status.
func run(t *testing.T, runner script.Runner, lines ...string) (exchanges string, err error) {
	c, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys(), PIN: "1234"})
	require.NoError(t, err)
	if runner.Card == nil {
		runner.Card = c
	}
	runner.OnExchange = func(command, _ []byte, status apdu.Status) {
		exchanges += fmt.Sprintf("%02X:%04X ", command[1], uint16(status))
	}
	runner.OnReset = func([]byte) { exchanges += "reset " }
	steps, err := script.Read(strings.NewReader(strings.Join(lines, "\n")))
	require.NoError(t, err)
	for _, step := range steps {
		if err = runner.Run(step); err != nil {
			break
		}
	}
	return strings.TrimSpace(exchanges), err
}

func TestAnAnswerIsFetchedOnlyWhenAsked(t *testing.T) {
	for line, want := range map[string]string{
		"00A40804022FE2":        "A4:6119",
		"00A40804022FE2 = 61xx": "A4:6119",
		"00A40804022FE2 = 9000": "A4:6119 C0:9000",
		"00B0820000 = 9000":     "B0:6C0A B0:9000",
		"00A40804052FE2 = 6700": "A4:6700",
	} {
		got, err := run(t, script.Runner{}, line)
		require.NoError(t, err, line)
		assert.Equal(t, want, got, line)
	}
	got, err := run(t, script.Runner{Fetch: true}, "00A40804022FE2", "00A40804021234 = 9xxx|6283")
	assert.Equal(t, "A4:6119 C0:9000 A4:6A82", got)
	assert.ErrorContains(t, err, "expected 9xxx|6283, but the card answers 6A82")
}

func TestAScriptCannotBlockAPINUnasked(t *testing.T) {
	verify := func(pin string) string { return fmt.Sprintf("0020000108%XFFFFFFFF", pin) }
	got, err := run(t, script.Runner{}, verify("0000"), "reset", verify("0000"))
	assert.Equal(t, "20:63C2 reset", got)
	require.ErrorIs(t, err, terminal.ErrPINRepeated)

	got, err = run(t, script.Runner{}, verify("0000"), verify("1234"), verify("0000"), verify("0001"), verify("0002"))
	assert.Equal(t, "20:63C2 20:9000 20:63C2 20:63C1", got)
	require.ErrorIs(t, err, terminal.ErrPINLastTry)

	got, err = run(t, script.Runner{LastPINTry: true}, verify("0000"), verify("0000"), verify("0000"))
	assert.Equal(t, "20:63C2 20:63C1 20:63C0", got)
	require.NoError(t, err)
}

func TestACardThatCannotTakeAStep(t *testing.T) {
	runner := script.Runner{Card: testenv.Bend(nil).Answer("", "90")}
	_, err := run(t, runner, "reset")
	require.ErrorIs(t, err, script.ErrCannotReset)
	_, err = run(t, runner, "00A4000C023F00")
	assert.ErrorContains(t, err, "too few for a status word")
}
