package aka_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/testenv"
)

func drawBytes(t *rapid.T, n int) []byte { return rapid.SliceOfN(rapid.Byte(), n, n).Draw(t, "bytes") }

func TestTokensVerifyUntilABitChanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := aka.Params{Algorithm: aka.Algorithm(rapid.IntRange(0, 2).Draw(t, "algorithm")), K: drawBytes(t, 16), OP: drawBytes(t, 16)}
		if p.Algorithm == aka.TUAK {
			p.OP = drawBytes(t, 32)
		}
		keys, err := aka.NewKeys(p)
		require.NoError(t, err)
		again, err := aka.NewKeys(keys.Params())
		require.NoError(t, err)
		require.Equal(t, keys, again)

		rand := aka.RAND(drawBytes(t, 16))
		sqn := aka.SQN(rapid.Uint64Max(uint64(aka.MaxSQN)).Draw(t, "sqn"))
		autn, auts := keys.Engine().Vector(rand, sqn, aka.AMF(drawBytes(t, 2))).AUTN, keys.Engine().AUTS(rand, sqn)
		e := keys.Engine()
		e.Outputs(aka.RAND(drawBytes(t, 16))) // an earlier RAND must leave no trace
		got, err := e.Verify(rand, autn)
		require.NoError(t, err)
		require.Equal(t, sqn, got)
		got, err = e.VerifyAUTS(rand, auts)
		require.NoError(t, err)
		require.Equal(t, sqn, got)

		bit := rapid.IntRange(0, 127).Draw(t, "bit")
		autn[bit/8] ^= 1 << (bit % 8)
		auts[bit/8%len(auts)] ^= 1 << (bit % 8)
		_, err = e.Verify(rand, autn)
		require.ErrorIs(t, err, aka.ErrMACFailure)
		_, err = e.VerifyAUTS(rand, auts)
		require.ErrorIs(t, err, aka.ErrMACFailure)
	})
}

func TestNewKeysNamesTheFault(t *testing.T) {
	b := func(n int) []byte { return make([]byte, n) }
	for want, p := range map[string]aka.Params{
		"K has 15 bytes, but milenage needs 16":  {K: b(15), OPc: b(16)},
		"K has 0 bytes, but tuak needs 16 or 32": {Algorithm: aka.TUAK, OPc: b(32)},
		"OPc has 16 bytes, but tuak needs 32":    {Algorithm: aka.TUAK, K: b(16), OPc: b(16)},
		"OP has 17 bytes, but milenage needs 16": {K: b(16), OP: b(17)},
		"milenage needs OP or OPc":               {K: b(16)},
		"both OP and OPc":                        {K: b(16), OP: b(16), OPc: b(16)},
		"milenage gives 4 to 8":                  {K: b(16), OP: b(16), RESLength: 16},
		"tuak gives 4, 8 or 16":                  {Algorithm: aka.TUAK, K: b(16), OP: b(32), RESLength: 5},
		"256 Keccak iterations":                  {Algorithm: aka.TUAK, K: b(16), OP: b(32), Iterations: 256},
		"xor has no Keccak iterations":           {Algorithm: aka.XOR, K: b(16), Iterations: 2},
		"unknown algorithm(9)":                   {Algorithm: 9},
	} {
		_, err := aka.NewKeys(p)
		assert.ErrorContains(t, err, want)
	}
}

func TestShortRESIsTheStartOfTheLongOne(t *testing.T) {
	p := testenv.Keys().Params()
	p.RESLength = 4
	rand := aka.RAND(testenv.Hex("23553cbe9637a89d218ae64dae47bf35"))
	assert.Equal(t, "a54211d5", newKeys(t, p).Engine().Outputs(rand).RES.String())
}

func TestSecretsHideThemselves(t *testing.T) {
	keys := testenv.Keys()
	secrets := struct {
		Keys   aka.Keys
		CK     aka.Key
		Engine *aka.Engine `json:"-"`
	}{keys, aka.Key(testenv.Hex(testenv.K)), keys.Engine()}
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %x %d %s", secrets, secrets, secrets, secrets.CK, secrets.CK, secrets.Keys)
	require.NoError(t, json.NewEncoder(&out).Encode(secrets))
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "keys", keys, "ck", secrets.CK)
	assert.NotRegexp(t, `465b5c|70[ ,]+91[ ,]+92|0x46, 0x5b`, out.String())
	assert.Contains(t, out.String(), "[redacted]")
}

func TestMilenageVectorDoesNotAllocate(t *testing.T) {
	e := testenv.Keys().Engine()
	var rand aka.RAND
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		rand[0]++
		e.Vector(rand, 32, aka.AMF{0x80})
	}))
}

func TestSQNArray(t *testing.T) {
	var a aka.SQNArray
	for _, step := range []struct {
		why   string
		sqn   aka.SQN
		fresh bool
	}{
		{"SEQ 0 is never above its slot", 31, false},
		{"the lowest usable number", 32, true},
		{"a replay", 32, false},
		{"a jump", aka.NewSQN(100, 0), true},
		{"an older number in the same slot", aka.NewSQN(99, 0), false},
		{"an older number in an unused slot", aka.NewSQN(2, 7), true},
		{"one past delta", aka.NewSQN(101+1<<28, 1), false},
		{"exactly delta", aka.NewSQN(100+1<<28, 1), true},
		{"far below the highest, in an unused slot", aka.NewSQN(1, 9), true},
	} {
		before := a
		assert.Equal(t, step.fresh, a.Accept(step.sqn), step.why)
		assert.Equal(t, step.fresh, a != before, step.why)
	}
	assert.Equal(t, aka.NewSQN(100+1<<28, 1), a.Highest)

	preset := aka.NewSQNArray(4096)
	assert.False(t, preset.Fresh(4096+31))
	assert.True(t, preset.Fresh(4096+32))
}

func TestSQNArrayAcceptsNothingTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var a aka.SQNArray
		seen := map[aka.SQN]bool{}
		for _, n := range rapid.SliceOf(rapid.Uint64Max(400)).Draw(t, "numbers") {
			if sqn := aka.SQN(n); a.Accept(sqn) {
				require.False(t, seen[sqn])
				require.GreaterOrEqual(t, a.Highest, sqn)
				seen[sqn] = true
			}
		}
	})
}

func TestParseSQN(t *testing.T) {
	for text, want := range map[string]aka.SQN{"0": 0, "0100": 100, "0x20": 32, " 0XFFffFFffFFff ": aka.MaxSQN} { //nolint:gocritic // the spaces are meant
		got, err := aka.ParseSQN(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got, text)
	}
	for _, text := range []string{"", "-1", "ff", "0x", "1e3", "1_000", "281474976710656"} {
		_, err := aka.ParseSQN(text)
		assert.Error(t, err, text)
	}
}
