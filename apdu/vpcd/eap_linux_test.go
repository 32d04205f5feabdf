package vpcd_test

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
)

// startHostapd starts a RADIUS server that does EAP-AKA with the test subscriber's vectors.
func startHostapd(t *testing.T) {
	// hostapd names a socket in /tmp after its process id, which repeats from one namespace to the next.
	require.NoError(t, syscall.Mount("tmpfs", "/tmp", "tmpfs", 0, ""))
	t.Cleanup(func() { assert.NoError(t, syscall.Unmount("/tmp", syscall.MNT_DETACH)) })
	require.NoError(t, os.Setenv("TMPDIR", "/tmp")) // this process runs no other test

	socket := filepath.Join(t.TempDir(), "hlr")
	hlr, err := net.ListenPacket("unixgram", socket)
	require.NoError(t, err)
	t.Cleanup(func() { _ = hlr.Close() })
	go func() {
		request := make([]byte, 1000)
		for seq := uint64(1); ; seq++ {
			n, from, err := hlr.ReadFrom(request)
			if err != nil {
				return
			}
			if string(request[:n]) != "AKA-REQ-AUTH "+testenv.IMSI {
				continue
			}
			var challenge aka.RAND
			_, _ = rand.Read(challenge[:])
			v := testenv.Keys().Engine().Vector(challenge, aka.NewSQN(seq, 0), aka.AMF{0x80})
			_, _ = hlr.WriteTo(fmt.Appendf(nil, "AKA-RESP-AUTH %s %x %x %x %x %x", testenv.IMSI, v.RAND[:], v.AUTN[:], v.IK[:], v.CK[:], v.XRES.Bytes()), from)
		}
	}()
	config := fmt.Sprintf("driver=none\ninterface=none\neap_server=1\neap_user_file=%s\nradius_server_clients=%s\nradius_server_auth_port=1812\neap_sim_db=unix:%s\n",
		writeFile(t, "\"0\"* AKA\n"), writeFile(t, "127.0.0.1/32 secret\n"), socket)
	testenv.Start(t, exec.Command("hostapd", writeFile(t, config))).Await(t, "AP-ENABLED")
}

func TestEAPAKAAgainstHostapd(t *testing.T) {
	if !withPCSCD(t, "eapol_test", "hostapd") {
		return
	}
	startHostapd(t)
	for _, c := range []struct {
		name, setting string
		config        card.Config
		succeeds      bool
	}{
		{"PIN off", "", card.Config{}, true},
		{"PIN on", `pin="4711"`, card.Config{PIN: "4711"}, true},
		{"wrong PIN", `pin="1234"`, card.Config{PIN: "4711"}, false},
		{"wrong keys", "", card.Config{Keys: testenv.MilenageKeys(hex(testenv.OPc), hex(testenv.K))}, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			insert(t, 0, newCard(t, c.config))
			network := writeFile(t, "network={\nkey_mgmt=IEEE8021X\neap=AKA\npcsc=\"\"\n"+c.setting+"\n}\n")
			timeout := map[bool]string{true: "60", false: "1"}[c.succeeds]
			output, err := runProgram(t, "eapol_test", "-c", network, "-a", "127.0.0.1", "-s", "secret", "-t", timeout)
			if !c.succeeds {
				require.Error(t, err, output)
				assert.Regexp(t, `PIN validation failed|PIN verification failed|MAC != XMAC`, output)
				return
			}
			require.NoError(t, err, output)
			assert.Contains(t, output, "MPPE keys OK: 1  mismatch: 0")
			assert.Equal(t, c.config.PIN != "", strings.Contains(output, "SCARD: verifying PIN"), output)
		})
	}
}
