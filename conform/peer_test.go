package conform_test

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/foreign"
	"example.com/gbau/internal/dev/testenv"
)

// A peerCase is a foreign peer's quirks, the rules that it breaks, and words of the first one's detail.
type peerCase struct{ quirks, breaks, says string }

var bsfCases = []peerCase{
	{quirks: ""},
	{quirks: "gba-me utf-16"},
	{quirks: "sha256 server-data milliseconds prefixes"},
	{quirks: "qop-auth free-realm basic-first"},
	{quirks: "both-qops refuses-with-400 slow-clock"},
	{quirks: "locks-after-two jumps-after-bad-auts"},

	{"swaps-halves", "bsf-challenge", "AUTN before RAND"},
	{"nonce-as-hex", "bsf-challenge", "hex text"},
	{"plain-md5", "bsf-challenge", "not one of Digest AKA"},
	{"no-mask", "bsf-masks-mac", "unmasked"},
	{"own-mask", "bsf-masks-mac", "neither plain nor"},
	{"no-flip", "bsf-flips-xres", "accepts the unflipped RES"},
	{"accepts-both-flips", "bsf-flips-xres", "unflipped"},
	{"res-as-hex", "bsf-accepts-response", "hex text"},
	{"res-as-hex no-flip", "bsf-flips-xres bsf-accepts-response", "unflipped"},
	{"cuts-res-at-zero", "bsf-accepts-response", "zero byte"},
	{"accepts-nothing locks-after-two", "bsf-accepts-response", "refuses the right response"},
	{"no-rspauth", "bsf-rspauth", "no Authentication-Info"},
	{"wrong-rspauth", "bsf-rspauth", "wrong"},
	{"text-html", "bsf-body", "media type"},
	{"json", "bsf-body", "cannot be read"},
	{"btid-as-hex", "bsf-btid", "base64 of RAND"},
	{"expired", "bsf-lifetime", "had passed"},
	{"http-date", "bsf-lifetime", "not a date"},
	{"accepts-anything", "bsf-refuses-wrong-response", "made-up password"},
	{"accepts-empty", "bsf-refuses-wrong-response", "empty password"},
	{"accepts-replay", "bsf-refuses-replay", "accepted before"},
	{"accepts-anybody", "bsf-refuses-unknown-subscriber", "nobody has"},
	{"ignores-auts", "bsf-resynchronises", "goes on with"},
	{"refuses-auts", "bsf-resynchronises", "without a new challenge"},
	{"believes-auts", "bsf-refuses-forged-auts", "wrong MAC-S"},
	{"repeats-rand", "bsf-fresh-rand", "comes again"},
	{"repeats-sqn ignores-auts", "bsf-resynchronises bsf-fresh-sqn", ""},
	{"zn-drops-protocol", "bsf-zn-key bsf-zn-int-key", "without its protocol identifier"},
	{"zn-forgets", "bsf-zn-key", "has just given out"},
	{"zn-same-keys", "bsf-zn-int-key", "the other of"},
	{"zn-lacks-int-key", "bsf-zn-int-key", "is missing"},
	{"zn-leaks-int-key", "bsf-zn-int-key", "not GBA_U-aware"},
	{"zn-longer-expiry", "bsf-zn-expiry", "on Ub"},
	{"zn-makes-up-keys", "bsf-zn-unknown-btid", "made-up B-TID"},
}

var nafCases = []peerCase{
	{quirks: ""},
	{quirks: "tls sha256"},
	{quirks: "uicc only-auth-int"},
	{quirks: "joined-realms refuses-with-403"},
	{quirks: "unaware only-auth"},
	{quirks: "only-get large-body"},
	{quirks: "forbids-post"},

	{"plain-realm", "naf-realm", "not a bootstrapping one"},
	{"other-host", "naf-realm", "naf.example.org"},
	{"port-in-naf-id", "naf-id", "holds a port"},
	{"no-protocol", "naf-id", "lacks the five bytes"},
	{"other-protocol", "naf-id", "010001002f"},
	{"raw-key", "naf-accepts-key", "raw bytes"},
	{"hex-key refuses-with-403", "naf-accepts-key", "hex text"},
	{"takes-int-key", "naf-accepts-key naf-refuses-other-key", "accepts Ks_int_NAF"},
	{"accepts-nothing", "naf-accepts-key", "just been given"},
	{"wrong-rspauth", "naf-rspauth", "wrong"},
	{"no-rspauth", "naf-rspauth", "no Authentication-Info"},
	{"ignores-body", "naf-auth-int", "was added"},
	{"refuses-auth-int", "naf-auth-int", "refuses a right login"},
	{"accepts-anything", "naf-refuses-wrong-key", "200 to a made-up password"},
	{"accepts-anything not-found", "naf-refuses-wrong-key", "404 to a made-up password"},
	{"trusts-btid", "naf-refuses-wrong-key", "had logged in"},
	{"takes-both-keys", "naf-refuses-other-key", "Ks_int_NAF in the realm"},
	{"accepts-replay", "naf-refuses-replay", "accepted before"},
	{"ignores-zn-errors", "naf-refuses-unknown-btid", "does not know"},
	{"keeps-last-key", "naf-refuses-unknown-btid", "the login before"},
	{"ignores-expiry", "naf-refuses-expired-key", "expired"},
}

func peerFindings(report conform.PeerReport, verdict conform.Verdict) (ids []string, details string) {
	for _, f := range report.Checks {
		if f.Verdict == verdict {
			ids = append(ids, string(f.ID))
			details += f.Detail + "\n"
		}
	}
	return ids, details
}

func (c peerCase) assert(t *testing.T, report conform.PeerReport) {
	t.Helper()
	failed, details := peerFindings(report, conform.Fail)
	assert.Equal(t, c.breaks, strings.Join(failed, " "), details)
	assert.Contains(t, details, c.says)
	for _, f := range report.Checks {
		assert.Equal(t, f.Verdict == conform.Skip, f.Message == 0, "%s needs a message as its proof", f.ID)
	}
	if c.breaks != "" {
		assert.Equal(t, conform.Faulty, report.Outcome)
		return
	}
	_, warnings := peerFindings(report, conform.Warn)
	assert.Empty(t, warnings)
	assert.Empty(t, report.NotJudged)
	assert.Equal(t, conform.Conforms, report.Outcome, report.Detail)
}

func startForeignBSF(t *testing.T, quirks string) (*foreign.BSF, conform.BSFConfig) {
	bsf := foreign.StartBSF(t, testenv.IMPI, testenv.Hex(testenv.K), testenv.Hex(testenv.OPc), strings.Fields(quirks)...)
	return bsf, conform.BSFConfig{URL: bsf.URL, Zn: bsf.Zn, IMSI: testenv.IMSI, Keys: testenv.Keys().Params(), Timeout: testenv.Patience}
}

func startForeignNAF(t *testing.T, quirks string) (*foreign.NAF, conform.NAFConfig) {
	zn := testenv.Listen(t)
	naf := foreign.StartNAF(t, zn.Addr().String(), strings.Fields(quirks)...)
	return naf, conform.NAFConfig{URL: naf.URL, Transport: naf.Transport, Zn: zn, Timeout: testenv.Patience}
}

func TestForeignBSFs(t *testing.T) {
	for _, c := range bsfCases {
		t.Run(c.quirks, func(t *testing.T) {
			bsf, config := startForeignBSF(t, c.quirks)
			before := bsf.SQN()
			report, err := conform.CheckBSF(t.Context(), config)
			require.NoError(t, err)
			c.assert(t, report)
			assert.Less(t, bsf.SQN()-before, uint64(1000*aka.Slots), "the card must be able to follow")
		})
	}
}

func TestForeignNAFs(t *testing.T) {
	for _, c := range nafCases {
		t.Run(c.quirks, func(t *testing.T) {
			naf, config := startForeignNAF(t, c.quirks)
			report, err := conform.CheckNAF(t.Context(), config)
			require.NoError(t, err)
			c.assert(t, report)
			if c.breaks == "" {
				assert.Zero(t, naf.Changes())
			}
		})
	}
}

func TestEachLivePeerRuleHasAFaultyPeer(t *testing.T) {
	var broken []string
	for _, c := range slices.Concat(bsfCases, nafCases) {
		broken = append(broken, strings.Fields(c.breaks)...)
	}
	_, bsfConfig := startForeignBSF(t, "")
	bsf, _ := conform.CheckBSF(t.Context(), bsfConfig)
	_, nafConfig := startForeignNAF(t, "")
	naf, _ := conform.CheckNAF(t.Context(), nafConfig)
	for _, f := range slices.Concat(bsf.Checks, naf.Checks) {
		assert.Contains(t, broken, string(f.ID))
		assert.Equal(t, conform.Pass, f.Verdict, "%s: %s", f.ID, f.Detail)
	}
}

func TestWhatTheUserGotWrongIsNotTheBSFsFault(t *testing.T) {
	for says, c := range map[string]struct {
		change  func(*conform.BSFConfig)
		outcome conform.Outcome
	}{
		"another K":     {func(c *conform.BSFConfig) { c.Keys.K[0] ^= 1 }, conform.WrongKeys},
		"given as OP":   {func(c *conform.BSFConfig) { c.Keys.OP, c.Keys.OPc = c.Keys.OPc, nil }, conform.WrongKeys},
		"403 Forbidden": {func(c *conform.BSFConfig) { c.IMSI = "001019999999999" }, conform.UnknownSubscriber},
	} {
		_, config := startForeignBSF(t, "")
		c.change(&config)
		report, err := conform.CheckBSF(t.Context(), config)
		require.NoError(t, err)
		assert.Equal(t, c.outcome, report.Outcome)
		assert.Contains(t, report.Detail, says)
	}
}

func TestWhatABSFDoesNotShowIsNotJudged(t *testing.T) {
	for quirks, notJudged := range map[string][]conform.RuleID{
		"short-res":       {},
		"large-sqn-steps": {"bsf-resynchronises", "bsf-refuses-forged-auts"},
		"short-lifetime":  {"bsf-zn-key", "bsf-zn-int-key", "bsf-zn-expiry", "bsf-zn-unknown-btid"},
		"zn-closed":       {"bsf-zn-key", "bsf-zn-int-key", "bsf-zn-expiry", "bsf-zn-unknown-btid"},
	} {
		_, config := startForeignBSF(t, quirks)
		report, err := conform.CheckBSF(t.Context(), config)
		require.NoError(t, err)
		assert.Equal(t, conform.Conforms, report.Outcome, quirks)
		assert.Equal(t, notJudged, report.NotJudged, quirks)
	}
}

func TestAMaskIsWrongInADialectWithoutGBAU(t *testing.T) {
	_, config := startForeignBSF(t, "")
	config.Dialect = gba.Draft10
	config.Zn = ""
	report, err := conform.CheckBSF(t.Context(), config)
	require.NoError(t, err)
	peerCase{breaks: "bsf-masks-mac bsf-body", says: "has no GBA_U"}.assert(t, report)
}

func TestAnApplicationsErrorIsNoRefusal(t *testing.T) {
	for quirks, outcome := range map[string]conform.Outcome{
		"not-found":                        conform.Conforms,
		"not-found no-rspauth":             conform.Conforms,
		"accepts-nothing refuses-with-403": conform.Incomplete,
	} {
		_, config := startForeignNAF(t, quirks)
		report, err := conform.CheckNAF(t.Context(), config)
		require.NoError(t, err)
		assert.Equal(t, outcome, report.Outcome, "%s: %s", quirks, report.Detail)
	}
}

func TestALockedOutSubscriberProvesNothingAboutANAF(t *testing.T) {
	_, config := startForeignNAF(t, "locks-after-two ignores-expiry")
	report, err := conform.CheckNAF(t.Context(), config)
	require.NoError(t, err)
	assert.Equal(t, conform.Incomplete, report.Outcome, report.Detail)
	assert.Subset(t, report.NotJudged, []conform.RuleID{"naf-auth-int", "naf-refuses-expired-key"})
}

func TestAForbiddenMethodIsNoProofOfAuthInt(t *testing.T) {
	_, config := startForeignNAF(t, "forbids-post ignores-body")
	report, err := conform.CheckNAF(t.Context(), config)
	require.NoError(t, err)
	warned, _ := peerFindings(report, conform.Warn)
	assert.Equal(t, []string{"naf-auth-int"}, warned)
}

func TestAStoppedCheckBlamesNoPeer(t *testing.T) {
	_, config := startForeignBSF(t, "")
	ctx, stop := context.WithCancel(t.Context())
	stop()
	report, err := conform.CheckBSF(ctx, config)
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, "the check was stopped: context canceled", report.Detail)
}

func TestAnUnreachableZnLeavesTheVerdictsOnUb(t *testing.T) {
	_, config := startForeignBSF(t, "")
	config.Zn = testenv.FreeAddr(t)
	report, err := conform.CheckBSF(t.Context(), config)
	require.ErrorContains(t, err, "on Zn")
	assert.Equal(t, conform.Incomplete, report.Outcome)
	assert.Len(t, report.NotJudged, 4)
}

func TestANAFThatNeverDialsIsNotBlamed(t *testing.T) {
	naf := foreign.StartNAF(t, testenv.FreeAddr(t))
	report, err := conform.CheckNAF(t.Context(), conform.NAFConfig{URL: naf.URL, Zn: testenv.Listen(t), Timeout: 300 * time.Millisecond})
	require.Error(t, err)
	assert.Equal(t, conform.Incomplete, report.Outcome)
}

func TestPeersThatSpeakNoGBA(t *testing.T) {
	raw := func(send func(*bufio.ReadWriter)) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			c, stream, _ := http.NewResponseController(w).Hijack()
			defer c.Close()
			send(stream)
			_ = stream.Flush()
		}
	}
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		timeout time.Duration
		says    string // in the error; without one, the peer is faulty
	}{
		"mute":     {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, 100 * time.Millisecond, "are over"},
		"nonsense": {raw(func(w *bufio.ReadWriter) { _, _ = w.WriteString("\x1b[2J\x00 ready\r\n") }), 0, "no answer"},
		"endless": {func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = w.Write(make([]byte, 1<<16))
			}
		}, 0, "does not end"},
		"redirect":   {http.RedirectHandler("/elsewhere", http.StatusFound).ServeHTTP, 0, "/elsewhere"},
		"web server": {func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "It works") }, 0, ""},
		"broken challenge": {raw(func(w *bufio.ReadWriter) {
			_, _ = w.WriteString("HTTP/1.1 401 x\r\nWWW-Authenticate: Digest realm=\"\r\n\r\n")
		}), 0, ""},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(c.handler)
			defer server.Close()
			assertEnd := func(report conform.PeerReport, err error) {
				assert.NotEmpty(t, report.Checks)
				if c.says == "" {
					assert.Equal(t, conform.Faulty, report.Outcome, err)
					return
				}
				assert.ErrorContains(t, err, c.says)
				assert.Equal(t, conform.Incomplete, report.Outcome)
			}
			assertEnd(conform.CheckBSF(t.Context(), conform.BSFConfig{URL: server.URL, IMSI: testenv.IMSI, Keys: testenv.Keys().Params(), Timeout: c.timeout}))
			assertEnd(conform.CheckNAF(t.Context(), conform.NAFConfig{URL: server.URL, Zn: testenv.Listen(t), Timeout: c.timeout}))
		})
	}
}
