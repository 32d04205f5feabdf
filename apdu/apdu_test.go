package apdu_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
)

func TestParse(t *testing.T) {
	for raw, want := range map[string]apdu.Command{
		"80F20000":                  {CLA: 0x80, INS: 0xF2},
		"80F2000000":                {CLA: 0x80, INS: 0xF2, Le: 256},
		"80F20000 000168":           {CLA: 0x80, INS: 0xF2, Le: 360},
		"80F20000 000000":           {CLA: 0x80, INS: 0xF2, Le: 65536},
		"00A40004 02 3F00":          {INS: 0xA4, P2: 4, Data: []byte{0x3F, 0}},
		"00A40004 02 3F00 00":       {INS: 0xA4, P2: 4, Data: []byte{0x3F, 0}, Le: 256},
		"00A40004 000002 3F00 0101": {INS: 0xA4, P2: 4, Data: []byte{0x3F, 0}, Le: 257},
	} {
		got, err := apdu.Parse(testenv.Hex(raw))
		require.NoError(t, err, raw)
		assert.Equal(t, want, got, raw)
		assert.Equal(t, testenv.Hex(raw), want.Bytes(), raw)
	}
	for _, raw := range []string{"", "00A400", "00A40004 02 3F", "00A40004 01 3F0000", "00A40004 00 00", "00A40004 000000 0000"} {
		_, err := apdu.Parse(testenv.Hex(raw))
		assert.Error(t, err, raw)
	}
}

func TestCommandsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		channel := rapid.IntRange(0, 19).Draw(t, "channel")
		c := apdu.Command{CLA: rapid.Byte().Draw(t, "cla"), INS: 0xB0, Le: rapid.IntRange(0, 65536).Draw(t, "le")}.OnChannel(channel)
		if n := rapid.IntRange(0, 300).Draw(t, "length"); n > 0 {
			c.Data = make([]byte, n)
		}
		got, err := apdu.Parse(c.Bytes())
		require.NoError(t, err)
		require.Equal(t, c, got)
		require.Equal(t, channel, got.Channel())
	})
}

func FuzzParse(f *testing.F) {
	f.Add(testenv.Hex("00A40004023F0000"))
	f.Add(testenv.Hex("80F20000000168"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if c, err := apdu.Parse(raw); err == nil {
			again, err := apdu.Parse(c.Bytes())
			require.NoError(t, err)
			require.Equal(t, c, again)
		}
	})
}

// scripted gives its answers in turn, and the last one for ever.
type scripted struct{ answers, sent []string }

func (s *scripted) Transmit(command []byte) ([]byte, error) {
	answer := s.answers[min(len(s.sent), len(s.answers)-1)]
	s.sent = append(s.sent, fmt.Sprintf("%X", command))
	return testenv.Hex(answer), nil
}

func TestExchange(t *testing.T) {
	full, rest := strings.Repeat("AA", 256), strings.Repeat("BB", 16)
	for name, c := range map[string]struct {
		sent, answers []string
		data          string
		err           error
	}{
		"data at once":       {[]string{"00A40004023F00"}, []string{"62009000"}, "6200", nil},
		"61xx":               {[]string{"00A40004023F00", "00C0000002"}, []string{"6102", "62009000"}, "6200", nil},
		"a chain":            {[]string{"00B0000000", "00C0000000", "00C0000010"}, []string{"6100", full + "6110", rest + "9000"}, full + rest, nil},
		"6Cxx":               {[]string{"80F2000000", "80F2000001"}, []string{"6C01", "AA9000"}, "AA", nil},
		"6Cxx to the fetch":  {[]string{"0088008401DD", "00C0000005", "00C0000001"}, []string{"6105", "6C01", "AA9000"}, "AA", nil},
		"9Fxx in class A0":   {[]string{"A0A40000023F00", "A0C0000001"}, []string{"9F01", "AA9000"}, "AA", nil},
		"91xx":               {[]string{"00B0000001"}, []string{"AA9120"}, "AA", nil},
		"channel 2":          {[]string{"823200000101", "02C0000001"}, []string{"6101", "AA9000"}, "AA", nil},
		"channel 5":          {[]string{"C13200000101", "41C0000001"}, []string{"6101", "AA9000"}, "AA", nil},
		"a warning has data": {[]string{"00B0000002"}, []string{"AA6282"}, "AA", apdu.StatusEndOfFile},
		"a refusal":          {[]string{"0088008401DD"}, []string{"9862"}, "", apdu.StatusMACFailure},
		"data goes once":     {[]string{"0088008401DD"}, []string{"6C0A"}, "", apdu.Status(0x6C0A)},
		"6Cxx for ever":      {[]string{"00B0000000", "00B0000001"}, []string{"6C01"}, "", apdu.Status(0x6C01)},
		"61xx for ever":      {[]string{"00B0000000", "00C0000001"}, []string{"6101"}, "", apdu.ErrResponseLost},
		"a failed fetch":     {[]string{"00A40004023F00", "00C0000028"}, []string{"6128", "6985"}, "", apdu.ErrResponseLost},
	} {
		command, err := apdu.Parse(testenv.Hex(c.sent[0]))
		require.NoError(t, err)
		card := &scripted{answers: c.answers}
		data, err := apdu.Exchange(card, command)
		assert.ErrorIs(t, err, c.err, name)
		assert.NotErrorIs(t, err, apdu.StatusConditionsNotSatisfied, name)
		assert.Equal(t, c.data, fmt.Sprintf("%X", data), name)
		assert.Equal(t, c.sent, card.sent, name)
	}
}

func TestExchangeGivesUp(t *testing.T) {
	for answer, want := range map[string]string{"": "0 bytes", "90": "1 bytes", "AA6101": "still announces more"} {
		_, err := apdu.Exchange(&scripted{answers: []string{answer}}, apdu.Command{INS: 0xB0})
		assert.ErrorContains(t, err, want)
	}
}

func TestStatusSaysWhatItMeans(t *testing.T) {
	for status, want := range map[apdu.Status]string{
		0x63C2: "63C2 (2 tries left)", 0x6100: "6100 (256 bytes to fetch)", 0x6C1A: "6C1A (ask for 26 bytes)", 0x1234: "1234 (unknown status)",
	} {
		assert.EqualError(t, status, want)
	}
}
