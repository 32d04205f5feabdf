package aka_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
)

type testSet struct {
	Set                                   int
	K, RAND, SQN, AMF, OP, OPc, TOP, TOPc text.Hex
	F1, F1Star, F2, F3, F4, F5, F5Star    text.Hex
	Iterations                            int `json:"keccak_iterations"`
}

func newKeys(t testing.TB, p aka.Params) aka.Keys {
	t.Helper()
	keys, err := aka.NewKeys(p)
	require.NoError(t, err)
	return keys
}

func (s testSet) checkMACs(t *testing.T, e *aka.Engine) {
	rand, sqn, amf := aka.RAND(s.RAND), testenv.SQN(s.SQN), aka.AMF(s.AMF)
	assert.Equal(t, aka.MAC(s.F1), e.MAC(rand, sqn, amf), "f1 of set %d", s.Set)
	assert.Equal(t, aka.MAC(s.F1Star), e.MACS(rand, sqn, amf), "f1* of set %d", s.Set)
}

func (s testSet) checkOutputs(t *testing.T, e *aka.Engine) {
	res, err := aka.NewRES(s.F2)
	require.NoError(t, err)
	want := aka.Outputs{RES: res, CK: aka.Key(s.F3), IK: aka.Key(s.F4), AK: aka.AK(s.F5)}
	assert.Equal(t, want, e.Outputs(aka.RAND(s.RAND)), "f2 to f5 of set %d", s.Set)
}

func TestMilenageVectors(t *testing.T) {
	file := testenv.Vectors[struct{ TS35207, TS35208 []testSet }](t, "milenage.json")
	require.Len(t, file.TS35207, 6)
	require.Len(t, file.TS35208, 20)
	for _, s := range append(file.TS35207, file.TS35208...) {
		keys := newKeys(t, aka.Params{K: s.K, OP: s.OP})
		assert.EqualValues(t, s.OPc, keys.Params().OPc)
		assert.Equal(t, newKeys(t, aka.Params{K: s.K, OPc: s.OPc}), keys)
		e := keys.Engine()
		s.checkMACs(t, e)
		s.checkOutputs(t, e)
		assert.Equal(t, aka.AK(s.F5Star), e.ResyncAK(aka.RAND(s.RAND)))
	}
}

// The sets use sizes that GBA does not, so each is held to the functions whose sizes fit.
func TestTUAKVectors(t *testing.T) {
	sets := testenv.Vectors[struct{ Sets []testSet }](t, "tuak.json").Sets
	require.Len(t, sets, 6)
	var withMACs, withOutputs []int
	for _, s := range sets {
		keys := newKeys(t, aka.Params{Algorithm: aka.TUAK, K: s.K, OP: s.TOP, Iterations: s.Iterations, RESLength: min(len(s.F2), 16)})
		assert.EqualValues(t, s.TOPc, keys.Params().OPc, "set %d", s.Set)
		e := keys.Engine()
		assert.Equal(t, aka.AK(s.F5Star), e.ResyncAK(aka.RAND(s.RAND)), "f5* of set %d", s.Set)
		if len(s.F1) == 8 {
			s.checkMACs(t, e)
			withMACs = append(withMACs, s.Set)
		}
		if len(s.F2) <= 16 && len(s.F3) == 16 && len(s.F4) == 16 {
			s.checkOutputs(t, e)
			withOutputs = append(withOutputs, s.Set)
		}
	}
	assert.Equal(t, []int{1, 5}, withMACs)
	assert.Equal(t, []int{1, 2, 4}, withOutputs)
}

func TestXORVectors(t *testing.T) {
	type set struct {
		K, RAND, SQN, AMF, RES, CK, IK, AK, AUTN, SRES, Kc text.Hex
		AUTS                                               text.Hex `json:"auts_for_sqn_ms_equal_sqn"`
	}
	sets := testenv.Vectors[struct{ Sets []set }](t, "xor.json").Sets
	require.Len(t, sets, 2)
	for _, s := range sets {
		e := newKeys(t, aka.Params{Algorithm: aka.XOR, K: s.K}).Engine()
		rand, sqn := aka.RAND(s.RAND), testenv.SQN(s.SQN)
		res, err := aka.NewRES(s.RES)
		require.NoError(t, err)
		want := aka.Vector{RAND: rand, AUTN: aka.AUTN(s.AUTN), XRES: res, CK: aka.Key(s.CK), IK: aka.Key(s.IK)}
		assert.Equal(t, want, e.Vector(rand, sqn, aka.AMF(s.AMF)))
		assert.Equal(t, aka.AUTS(s.AUTS), e.AUTS(rand, sqn))
		assert.Equal(t, [4]byte(s.SRES), e.Outputs(rand).SRES())
		assert.Equal(t, [8]byte(s.Kc), e.Outputs(rand).Kc())
	}
}
