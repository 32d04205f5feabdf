package flags

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func TestFinderGivesEachSubscriberItsOwnKeys(t *testing.T) {
	const subscribers = 2 * searchesBeforeIndex
	imsi := func(n int) gba.IMSI { return gba.IMSI(fmt.Sprintf("00101%010d", n)) }
	k := func(n int) string { return fmt.Sprintf("%s%02x", testenv.K[:30], n) }
	rows := "imsi,k,opc\n"
	for n := range subscribers {
		rows += fmt.Sprintf("%s,%s,%s\n", imsi(n), k(n), testenv.OPc)
	}
	f := Keys{File: filepath.Join(t.TempDir(), "keys.csv")}
	require.NoError(t, os.WriteFile(f.File, []byte(rows), 0o600))

	find := f.Finder()
	for n := range subscribers {
		keys, err := find(imsi(n), "")
		require.NoError(t, err)
		assert.Equal(t, testenv.Hex(k(n)), keys.Params().K)
	}
	keys, _ := find(imsi(subscribers), "")
	assert.True(t, keys.IsZero())
}
