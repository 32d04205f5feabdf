package aka_test

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/testenv"
)

func TestOsmoAucGenAgrees(t *testing.T) {
	program := testenv.Need(t, "osmo-auc-gen")
	random := rand.NewChaCha8([32]byte{1})
	draw := func(n int) []byte {
		b := make([]byte, n)
		_, _ = random.Read(b)
		return b
	}
	for range 50 {
		k, op, challenge, amf := draw(16), draw(16), aka.RAND(draw(16)), aka.AMF(draw(2))
		sqn := aka.NewSQN(1+random.Uint64()>>22, int(random.Uint64()%aka.Slots))
		osmo := func(more ...string) (string, error) {
			arguments := []string{"-3", "-a", "milenage", "-k", hex.EncodeToString(k), "-O", hex.EncodeToString(op), "-r", hex.EncodeToString(challenge[:])}
			output, err := exec.Command(program, append(arguments, more...)...).CombinedOutput()
			return string(output), err
		}
		e := newKeys(t, aka.Params{K: k, OP: op}).Engine()

		output, err := osmo("-f", hex.EncodeToString(amf[:]), "-s", fmt.Sprint(sqn))
		require.NoError(t, err, output)
		v, out := e.Vector(challenge, sqn, amf), e.Outputs(challenge)
		sres, kc := out.SRES(), out.Kc()
		for name, value := range map[string][]byte{"AUTN": v.AUTN[:], "RES": v.XRES.Bytes(), "CK": v.CK[:], "IK": v.IK[:], "SRES": sres[:], "Kc": kc[:]} {
			assert.Contains(t, output, fmt.Sprintf("\n%s:\t%x\n", name, value))
		}

		auts := e.AUTS(challenge, sqn)
		output, err = osmo("-A", hex.EncodeToString(auts[:]))
		require.NoError(t, err, output)
		assert.Contains(t, output, fmt.Sprintf("SQN.MS:\t%d\n", sqn))
		auts[13] ^= 1
		_, err = osmo("-A", hex.EncodeToString(auts[:]))
		assert.Error(t, err, "a damaged AUTS")
	}
}

// BenchmarkMilenage sets our vectors beside libosmocore's, which expands K for every vector.
func BenchmarkMilenage(b *testing.B) {
	keys := testenv.Keys()
	b.Run("baseline", func(b *testing.B) {
		loop := filepath.Join(b.TempDir(), "loop")
		if _, err := os.Stat("/usr/include/osmocom/crypt/auth.h"); err != nil {
			testenv.Missing(b, "libosmocore-dev is not installed")
		}
		output, err := exec.Command(testenv.Need(b, "cc"), "-O2", "-o", loop, "testdata/osmocom.c", "-losmogsm", "-losmocore").CombinedOutput()
		require.NoError(b, err, "%s", output)
		b.ResetTimer()
		output, err = exec.Command(loop, strconv.Itoa(b.N)).Output()
		require.NoError(b, err)
		nanoseconds, err := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
		require.NoError(b, err)
		b.ReportMetric(nanoseconds/float64(b.N), "ns/op")
	})
	run := func(engine func() *aka.Engine) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			var challenge aka.RAND
			for sqn := aka.SQN(0); b.Loop(); sqn += aka.Slots {
				challenge[0]++
				engine().Vector(challenge, sqn, aka.AMF{0x80})
			}
		}
	}
	prepared := keys.Engine()
	b.Run("gbau", run(func() *aka.Engine { return prepared }))
	b.Run("new-keys", run(keys.Engine))
}
