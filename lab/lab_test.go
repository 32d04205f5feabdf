package lab_test

import (
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
)

func TestALabLeavesNothingBehind(t *testing.T) {
	for name, config := range map[string]lab.Config{"closed": {}, "refused": {BSF: bsf.Config{Name: "no spaces"}}} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			t.Setenv("TMPDIR", dir)
			config.Ua = testenv.Listen(t)
			network, err := lab.Start(config)
			require.Equal(t, name == "refused", err != nil, "%v", err)
			if err == nil {
				require.NoError(t, network.Close())
				require.NoError(t, network.Close())
			}
			_, err = config.Ua.Accept()
			assert.ErrorIs(t, err, net.ErrClosed)
			left, err := os.ReadDir(dir)
			require.NoError(t, err)
			assert.Empty(t, left)
		})
	}
}

func TestTheCallersStoreOutlivesTheLab(t *testing.T) {
	store, err := sqlstore.Open(t.Context(), filepath.Join(t.TempDir(), "hss.db"))
	require.NoError(t, err)
	defer store.Close()
	network, err := lab.Start(lab.Config{Store: store, Subscribers: []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())}})
	require.NoError(t, err)
	require.NoError(t, network.Close())
	subscriber, err := store.Get(t.Context(), testenv.IMPI)
	require.NoError(t, err)
	assert.EqualValues(t, testenv.IMSI, subscriber.IMSI)
}
