package bsf_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

func port(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// refuseSQN answers the challenge with an AUTS of zeros.
func (p *phone) refuseSQN() {
	p.password, p.more = nil, `, auts="`+base64.StdEncoding.EncodeToString(make([]byte, 14))+`"`
	require.Equal(p.t, http.StatusUnauthorized, p.second().Code)
	p.more = ""
}

func TestErlangAsHSSAndAsNAF(t *testing.T) {
	escript, script := testenv.Need(t, "escript", "diameterc"), filepath.Join("testdata", "erlang", "peer.escript")
	v, plain := vector(t)
	hex := func(b []byte) string { return text.Hex(b).String() }
	address := testenv.FreeAddr(t)
	hss := testenv.Start(t, exec.Command(escript, script, "hss", port(address), v.IMPI,
		hex(slices.Concat(plain.RAND[:], plain.AUTN[:])), plain.XRES.String(), hex(plain.CK[:]), hex(plain.IK[:])))
	hss.Await(t, "listening")

	_, name, _ := strings.Cut(v.BTID, "@")
	r := start(t, bsf.Config{Name: name, HSS: []string{address}})
	hss.Await(t, "peer up")
	p := r.phone()
	p.user = "stranger@ims.example"
	assert.Equal(t, http.StatusForbidden, p.first().Code)
	p.user = v.IMPI
	p.first()
	p.refuseSQN()
	hss.Await(t, "resync "+hex(v.RAND)+strings.Repeat("00", 14))
	p.password = v.FlippedRES
	assert.EqualValues(t, v.BTID, p.finish())

	naf := testenv.Start(t, exec.Command(escript, script, "naf", port(r.zn), hex(v.NAFID), v.BTID, "unknown"))
	require.NoError(t, naf.Wait())
	assert.Contains(t, naf.Output(), fmt.Sprintf("keys %s %s {{2030,1,1},{1,0,0}}\nrefused 5403\n", v.KsExtNAF, v.KsIntNAF))
}

const relayConfig = `
Identity = "relay.agents.example"; Realm = "agents.example";
Port = %s; SecPort = 0; No_SCTP; No_IPv6;
LoadExtension = "acl_wl.fdx" : "%s";
ConnectPeer = "hss.home.example" { ConnectTo = "127.0.0.1"; Port = %s; No_TLS; };
ConnectPeer = "bsf.home.example" { ConnectTo = "127.0.0.1"; Port = %s; No_TLS; };
`

func TestFreeDiameterAsRelay(t *testing.T) {
	daemon := testenv.Need(t, "freeDiameterd")
	if !testenv.Namespace(t) {
		return
	}
	// The daemon wants an address that is not loopback. Nothing is sent to it.
	output, err := exec.Command("sh", "-c", "ip link add v0 type veth peer name v1 && ip address add 192.0.2.1/24 dev v0 && ip link set v0 up").CombinedOutput()
	require.NoError(t, err, "%s", output)

	address, dir := testenv.FreeAddr(t), t.TempDir()
	hss := diametertest.Serve(t, new(rig).newHSS())
	r := start(t, bsf.Config{
		Name: "bsf.home.example", ZhOriginHost: "zh.home.example", HSS: []string{address}, HSSRealm: "home.example",
		Policy: &bsf.Policy{NAFs: []bsf.NAF{{Host: nafHost, IMPI: true}}, Relays: []bsf.Relay{{Host: "relay.agents.example"}}},
	})
	acl, config := filepath.Join(dir, "acl.conf"), filepath.Join(dir, "relay.conf")
	require.NoError(t, os.WriteFile(acl, []byte("ALLOW_IPSEC zh.home.example\nALLOW_IPSEC *.example.org\n"), 0o600))
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, relayConfig, port(address), acl, port(hss), port(r.zn)), 0o600))
	relay := testenv.Start(t, exec.Command(daemon, "-c", config))
	opened := func(peer string) {
		pattern := regexp.MustCompile(`-> 'STATE_OPEN'\s+'` + peer)
		testenv.Eventually(t, peer+" at the relay", func() bool { return pattern.MatchString(relay.Output()) })
	}
	for _, peer := range []string{"hss.home.example", "bsf.home.example", "zh.home.example"} {
		opened(peer)
	}

	p := r.phone()
	request := &zn.Request{BTID: p.bootstrap(), NAFID: nafID}
	ask := func(host, realm string) (*zn.Answer, error) {
		c := r.naf(diameter.ClientConfig{Peers: []string{address}, Host: host, DestinationRealm: realm})
		opened(host)
		return c.Keys(t.Context(), request)
	}
	answer, err := ask(nafHost, "home.example")
	require.NoError(t, err)
	assert.Equal(t, p.key(nafID), answer.Key)
	assert.Equal(t, impi, answer.IMPI)

	_, err = ask("other.example.org", "home.example")
	assert.ErrorIs(t, err, zn.ErrNotAuthorized)
	_, err = ask("lost.example.org", "nowhere.example")
	assert.ErrorContains(t, err, "3002")

	require.NoError(t, relay.Stop())
	assert.NotContains(t, relay.Output(), "Forcing connections shutdown", "every DPR was answered")
}

var tsharkFaults = regexp.MustCompile(`(?i).*(malformed|expert info \((error|warning|note)|unknown avp).*`)

// recordForTshark returns a recorder, and a function that has tshark decode what it has recorded.
func recordForTshark(t *testing.T) (*record.Recorder, func(args ...string) []byte) {
	tshark := testenv.Need(t, "tshark")
	var capture bytes.Buffer
	var mu sync.Mutex
	writer, err := record.NewCaptureWriter(&capture)
	require.NoError(t, err)
	recorder := record.New(func(e record.Event) {
		mu.Lock()
		defer mu.Unlock()
		assert.NoError(t, writer.Write(e))
	}, nil)
	return recorder, func(args ...string) []byte {
		path := filepath.Join(t.TempDir(), "run.pcapng")
		require.NoError(t, os.WriteFile(path, capture.Bytes(), 0o600))
		decoded, err := exec.Command(tshark, append([]string{"-n", "-r", path, "-V"}, args...)...).Output()
		require.NoError(t, err)
		return decoded
	}
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	recorder, decode := recordForTshark(t)
	dial := new(net.Dialer).DialContext

	r := start(t, bsf.Config{Dial: recorder.Dial(record.BSF, record.HSS, dial)})
	p := r.phone()
	p.first()
	p.refuseSQN()
	btid := p.finish()
	r.hss(func(*zh.Request, *zh.Answer) error { return zh.ErrUnknownUser })
	p.first()

	naf := r.naf(diameter.ClientConfig{Dial: recorder.Dial(record.NAF, record.BSF, dial)})
	for _, id := range []gba.BTID{btid, "unknown"} {
		_, err := naf.Keys(t.Context(), &zn.Request{BTID: id, NAFID: nafID, Services: []string{"1"}, GBAU: true})
		assert.Equal(t, id == btid, err == nil)
	}
	_, err := naf.Do(t.Context(), 303)
	assert.EqualValues(t, diameter.CommandUnsupported, code(t, err))
	_, err = naf.Do(t.Context(), 310, diameter.NAFID.Text(string(nafID)))
	assert.EqualValues(t, diameter.MissingAVP, code(t, err))
	require.NoError(t, naf.Close())
	require.NoError(t, r.Shutdown(t.Context()))

	decoded := decode()
	for _, want := range []string{
		"Capabilities-Exchange (257)", "Disconnect-Peer (282)", "Multimedia-Auth (303)", "-Info (310)", "SIP-Authorization(610)",
		"UICC-Key-Material(406)", "Key-ExpiryTime: Jan  1, 2030 01:00:00", "(5401)", "(5403)", "(3001)", "Failed-AVP(279)",
	} {
		assert.True(t, bytes.Contains(decoded, []byte(want)), want)
	}
	// RFC 6733 has a missing AVP shown empty inside Failed-AVP, which tshark remarks on.
	faults := tsharkFaults.FindAllString(string(decoded), -1)
	assert.Empty(t, slices.DeleteFunc(faults, func(line string) bool { return strings.Contains(line, "Data is empty") }))
}
