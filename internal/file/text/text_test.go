package text

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestParseHex(t *testing.T) {
	for _, s := range []string{"0aff", "0AFF", "0x0aff", "0a:ff", " 0a\u00a0ff\n", "0x0A 0XFF"} {
		b, err := ParseHex(s)
		require.NoError(t, err, s)
		assert.Equal(t, []byte{0x0A, 0xFF}, b, s)
	}
	for s, want := range map[string]string{"0af": "odd number of hex digits (3)", "0afg": "byte 2 has", "0x": "byte 1 has"} {
		_, err := ParseHex(s)
		assert.ErrorContains(t, err, want)
	}
	assert.EqualError(t, ParseHexInto(make([]byte, 2), "0a"), "2 hex digits, want 4")
}

func TestSafe(t *testing.T) {
	assert.Equal(t, `é "a" \x1b[2J\n\u202e\xff\u009b`, Safe("é \"a\" \x1b[2J\n\u202e\xff\u009b"))
}

func TestEveryEncodingReadsAlike(t *testing.T) {
	const want = "name\n\ncafé\n"
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			saved, err := e.NewEncoder().String(strings.ReplaceAll(want, "\n", lineEnd))
			require.NoError(t, err)
			got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(saved))))
			require.NoError(t, err)
			assert.Equal(t, want, string(got), "%v with %q", e, lineEnd)
		}
	}
}

func TestReaderPassesErrorsOn(t *testing.T) {
	_, err := io.ReadAll(NewReader(iotest.ErrReader(os.ErrPermission)))
	assert.ErrorIs(t, err, os.ErrPermission)
}

func TestReadFileHasALimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte("12345"), 0o600))
	content, err := ReadFile(path, 5)
	require.NoError(t, err)
	assert.Equal(t, "12345", string(content))
	_, err = ReadFile(path, 4)
	assert.ErrorContains(t, err, "limit of 4 bytes")
}
