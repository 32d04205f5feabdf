package jsobject

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func parse(source string) (Value, error) { return NewParser(strings.NewReader(source)).Value() }

func TestLooseNotation(t *testing.T) {
	v, err := parse(`/* a */ { // b
		a: 'it\'s "so"', "b": [1, 0x1F, -2.5e3,], c: Long("96"), d: [Object], e: Timestamp(1, 2), $f: "\u00e9//",
	}`)
	require.NoError(t, err)
	assert.Equal(t, `{"a":"it's \"so\"","b":[1,0x1F,-2.5e3],"c":"96","d":[null],"e":[1,2],"$f":"é//"}`, v.String())
	assert.Equal(t, 2, v.Member("C").Line)
}

func TestRefusals(t *testing.T) {
	for source, want := range map[string]string{
		"{a: 1\nb: 2}":           "line 2: this is not valid JSON",
		"{a: secret}":            "not valid JSON",
		"[1,,2]":                 "not valid JSON",
		"{a: 'b\n'}":             "line 1: this is not valid JSON",
		`{a: "\x"}`:              "not valid JSON",
		"{a: /* b":               "cut short",
		`{a: "b\`:                "cut short",
		strings.Repeat("[", 1e5): "nested more than 64 deep",
		"[" + strings.Repeat("1,", maxValues) + "1]": "more than 250000 values",
	} {
		_, err := parse(source)
		assert.ErrorContains(t, err, want, "%.40s", source)
	}
}

// FuzzJSON compares the parser with encoding/json, on whatever that takes.
func FuzzJSON(f *testing.F) {
	f.Add(`{"a":[1,-0.5e+3,"\ud83d\ude00\/",true,null],"":{}}`)
	f.Add(`{a: Long('1'), /* */ b: [[Object],],}`)
	f.Fuzz(func(t *testing.T, source string) {
		v, err := parse(source)
		var want, got any
		if json.Unmarshal([]byte(source), &want) != nil || !utf8.ValidString(source) || strings.Count(source, "[")+strings.Count(source, "{") > maxDepth {
			return
		}
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(v.appendJSON(nil), &got))
		require.Equal(t, want, got)
	})
}
