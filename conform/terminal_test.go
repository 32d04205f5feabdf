package conform_test

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/phone"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/lab"
	"example.com/gbau/naf"
	"example.com/gbau/ue"
)

// A phoneCase is a terminal that shares no code with ours. Variants, failures and warnings are lists with semicolons.
type phoneCase struct {
	variants   string
	card       card.Config
	fail, warn string
	says       string
	pass       string
}

var (
	ahead  = card.Config{SQN: 1 << 20}
	noGBAU = card.Config{NoGBA: true}
)

const wholeRun = "me-gba-context;me-naf-id;me-impi;me-ub-request;me-passes-challenge;me-ub-response;" +
	"me-btid-from-bsf;me-lifetime-from-bsf;me-ua-request;me-ua-btid;me-ua-response"

var phoneCases = []phoneCase{
	{pass: wholeRun},
	{variants: "ISIM", card: card.Config{IMPI: "alice@example.org"}, pass: wholeRun},
	{variants: "whole URL;another order and spacing;Ua with qop auth", pass: wholeRun},
	{variants: "PUT;SHA-256;writes RAND too;lifetime with an offset", pass: wholeRun},
	{variants: "erases, and writes in parts;lifetime in seconds;reads no service table", pass: wholeRun},
	{variants: "MNC of three digits", card: card.Config{MNCLength: 3}, pass: wholeRun},
	{card: ahead, pass: wholeRun + ";me-resynchronises"},
	{card: card.Config{Mask: gba.MaskSHA256}, pass: wholeRun},
	{card: noGBAU, pass: "me-ordinary-context;me-ub-response;me-naf-id;me-ua-response"},

	{variants: "RES in hex", fail: "me-ub-response", says: "RES was used as hex text"},
	{variants: "RES flipped back", fail: "me-ub-response", says: "last bit of RES was flipped"},
	{variants: "RES reversed", fail: "me-ub-response", says: "not computed from the RES"},
	{variants: "raw key", fail: "me-ua-response", says: "raw bytes"},
	{variants: "key in hex", card: noGBAU, fail: "me-ua-response", says: "hex text"},
	{variants: "IK before CK", card: noGBAU, fail: "me-ua-response", says: "from IK and then CK"},
	{variants: "key reversed", fail: "me-ua-response", says: "does not fit the key"},
	{variants: "PUT;hashes no body", fail: "me-ua-response", says: "leaves out the request's body"},
	{variants: "port in NAF_Id", fail: "me-naf-id", says: "holds the port"},
	{variants: "port in NAF_Id", card: noGBAU, fail: "me-naf-id", says: "holds the port"},
	{variants: "no Ua protocol", fail: "me-naf-id", says: "lacks the five bytes"},
	{variants: "no Ua protocol", card: noGBAU, fail: "me-naf-id", says: "lacks the five bytes"},
	{variants: "another Ua protocol", fail: "me-naf-id", says: "010001002f, not 0100000002"},
	{variants: "another NAF", fail: "me-naf-id", says: `"other.example", not "localhost"`},
	{variants: "port in NAF_Id;raw key", fail: "me-naf-id;me-ua-response", says: "raw bytes"},
	{variants: "another IMPI", fail: "me-impi", says: "@example.org"},
	{variants: "MNC of three digits", fail: "me-impi", says: "length of the MNC"},
	{variants: "derives for the IMSI", fail: "me-impi", says: "the bootstrap was for"},
	{variants: "derives for the IMSI", card: noGBAU, fail: "me-impi", says: "the bootstrap was for"},
	{variants: "stores another B-TID", fail: "me-btid-from-bsf", says: "bsf.elsewhere.example"},
	{variants: "stores another lifetime", fail: "me-lifetime-from-bsf", says: "the BSF gave"},
	{variants: "bare first request", fail: "me-ub-request", says: "Digest credentials"},
	{variants: "Ub with qop auth", fail: "me-ub-request", says: "offers auth-int"},
	{variants: "own realm on Ub", fail: "me-ub-request", says: "realm"},
	{variants: "RAND and AUTN swapped", fail: "me-passes-challenge", says: "AUTN as RAND"},
	{variants: "RAND reversed", fail: "me-passes-challenge", says: "another RAND"},
	{variants: "AMF cleared", fail: "me-passes-challenge", says: "another AUTN"},
	{variants: "nonce as text", fail: "me-passes-challenge", says: "base64 text"},
	{variants: "GBA_ME only", fail: "me-gba-context", says: "ordinary context"},
	{variants: "GBA_ME only;answers after a refusal", fail: "me-gba-context;me-ub-response", says: "the card refused"},
	{variants: "no AUTS", card: ahead, fail: "me-resynchronises", says: "has no auts"},
	{variants: "AUTS in hex", card: ahead, fail: "me-resynchronises", says: "in base64"},
	{variants: "AUTS as password", card: ahead, fail: "me-resynchronises", says: "empty password"},
	{variants: "uri without the query", fail: "me-ua-request", says: "uri"},
	{variants: "own realm on Ua", fail: "me-ua-request", says: "realm"},
	{variants: "IMPI as user on Ua", fail: "me-ua-btid", says: "the key is that of the B-TID"},
}

func list(s string) []string { return strings.FieldsFunc(s, func(r rune) bool { return r == ';' }) }

// breaksRule reports whether a test of this file has a terminal that breaks the rule.
func breaksRule(id conform.RuleID) bool {
	return id == "me-renews-key" || slices.ContainsFunc(phoneCases, func(c phoneCase) bool { return c.fail == string(id) })
}

func terminalsWith(report conform.TraceReport, verdict conform.Verdict) []string {
	others := func(id string) bool { return !strings.HasPrefix(id, "me-") }
	return slices.Compact(slices.Sorted(slices.Values(slices.DeleteFunc(rulesWith(report, verdict), others))))
}

func newSubscription(t *testing.T, config card.Config) (*card.Card, hss.Subscriber) {
	config.IMSI = cmp.Or(config.IMSI, "001010123456789")
	config.Keys = testenv.Keys()
	sim, err := card.New(config)
	require.NoError(t, err)
	subscriber := hss.NewSubscriber(config.IMSI, config.Keys)
	subscriber.IMPI = config.IMPI
	subscriber.Mask = config.Mask
	if config.NoGBA {
		subscriber.Mode = gba.ModeME
	}
	return sim, subscriber
}

func startLab(t *testing.T, config lab.Config) *lab.Lab {
	network, err := lab.Start(config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, network.Close()) })
	return network
}

func checkPhone(t *testing.T, config card.Config, variants string) (*phone.Phone, *conform.TerminalCheck) {
	sim, subscriber := newSubscription(t, config)
	check, err := conform.CheckTerminal(sim, "1234", conform.TraceConfig{Keys: testenv.Keys()})
	require.NoError(t, err)
	network := startLab(t, lab.Config{Subscribers: []hss.Subscriber{subscriber}, Intercept: check.Intercept})
	return &phone.Phone{Card: check.Card(), BSF: network.UbURL, NAF: network.UaURL, Variants: list(variants)}, check
}

func TestEachMistakeOfATerminalIsNamedAndEachFreedomPasses(t *testing.T) {
	for _, c := range phoneCases {
		t.Run(c.variants, func(t *testing.T) {
			t.Parallel()
			p, check := checkPhone(t, c.card, c.variants)
			err := p.Run()
			report := check.Report()
			assert.ElementsMatch(t, list(c.fail), terminalsWith(report, conform.Fail), "failures: %+v", report.Findings)
			assert.ElementsMatch(t, list(c.warn), terminalsWith(report, conform.Warn), "warnings")
			assert.Subset(t, terminalsWith(report, conform.Pass), list(c.pass))
			assert.Equal(t, err == nil, report.LoggedIn, err)
			var details string
			for _, f := range report.Findings {
				if f.Verdict == conform.Fail {
					assert.Equal(t, conform.SideME, f.Side, "%+v", f)
					assert.True(t, f.Expected != "" && f.Actual != "" && f.Exchange+f.Message > 0, "%+v lacks its evidence", f)
					details += f.Detail
				}
			}
			assert.Contains(t, details, c.says)
			if c.fail == "" {
				require.NoError(t, err)
				key, err := p.Key("localhost\x01\x00\x00\x00\x02")
				require.NoError(t, err)
				printed, _ := json.Marshal(report)
				assert.NotContains(t, string(printed), fmt.Sprintf("%x", key))
				assert.NotContains(t, string(printed), base64.StdEncoding.EncodeToString(key))
			}
		})
	}
}

func TestNoFaultOfTheCardIsBlamedOnTheTerminal(t *testing.T) {
	for _, fault := range card.Faults() {
		t.Run(fault.Name, func(t *testing.T) {
			t.Parallel()
			p, check := checkPhone(t, card.Config{Fault: fault.Name}, "")
			for range 2 {
				_ = p.Run() // with many faults it cannot succeed
			}
			report := check.Report()
			assert.Empty(t, terminalsWith(report, conform.Fail), "%+v", report.Findings)
			if fault.Name != "ignores-pin" { // that card has a PIN, and the phone has none
				assert.Contains(t, terminalsWith(report, conform.Pass), "me-passes-challenge")
			}
		})
	}
}

func TestOurOwnTerminalPassesWithTMPIAndAnOldKey(t *testing.T) {
	p, check := checkPhone(t, ahead, "")
	terminal, err := ue.New(check.Card(), ue.Config{BSF: p.BSF})
	require.NoError(t, err)
	for range 3 {
		_, err := terminal.Bootstrap(t.Context())
		require.NoError(t, err)
		request := httptest.NewRequest(http.MethodGet, p.NAF, nil)
		request.RequestURI = ""
		response, err := (&ue.Transport{UE: terminal}).RoundTrip(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
	}
	report := check.Report()
	assert.Empty(t, append(rulesWith(report, conform.Fail), rulesWith(report, conform.Warn)...))
	assert.Subset(t, terminalsWith(report, conform.Pass), list(wholeRun+";me-resynchronises"))
}

func TestAnOldBTIDWithANewKeyIsNamed(t *testing.T) {
	p, check := checkPhone(t, card.Config{}, "")
	require.NoError(t, p.Bootstrap())
	old := p.BTID
	require.NoError(t, p.Bootstrap())
	p.BTID = old
	require.Error(t, p.LogIn())
	assert.Equal(t, []string{"me-ua-btid"}, terminalsWith(check.Report(), conform.Fail))
}

// A recordedLab records all its interfaces, by a clock that a test can move on.
type recordedLab struct {
	*lab.Lab
	*record.Recorder
	mu     sync.Mutex
	skew   time.Duration
	events []record.Event
}

func startRecordedLab(t *testing.T, subscribers ...hss.Subscriber) *recordedLab {
	l := new(recordedLab)
	l.Recorder = record.New(func(e record.Event) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.events = append(l.events, e)
	}, l.now)
	l.Lab = startLab(t, lab.Config{
		Subscribers: subscribers,
		Intercept:   l.Intercept,
		BSF:         bsf.Config{Time: l.now, Dial: l.Dial(record.BSF, record.HSS, nil)},
		NAF:         naf.Config{Time: l.now, Dial: l.Dial(record.NAF, record.BSF, nil)},
	})
	return l
}

func (l *recordedLab) now() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Now().Add(l.skew)
}

func (l *recordedLab) wait(d time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.skew += d
}

func (l *recordedLab) phone(sim *card.Card, variants string) *phone.Phone {
	return &phone.Phone{Card: l.Card(sim), BSF: l.UbURL, NAF: l.UaURL, Variants: list(variants)}
}

// judge judges a capture of the events that keep lets through, without the card's keys.
func (l *recordedLab) judge(t *testing.T, keep func(int, record.Event) bool) conform.TraceReport {
	l.mu.Lock()
	defer l.mu.Unlock()
	var capture bytes.Buffer
	w, err := record.NewCaptureWriter(&capture)
	require.NoError(t, err)
	for i, e := range l.events {
		if keep == nil || keep(i, e) {
			require.NoError(t, w.Write(e))
		}
	}
	return judgeRecording(t, capture.Bytes(), conform.TraceConfig{})
}

func TestAKeyPastItsLifetime(t *testing.T) {
	sim, subscriber := newSubscription(t, noGBAU)
	l := startRecordedLab(t, subscriber)
	p := l.phone(sim, "")
	require.NoError(t, p.Run())
	assert.Contains(t, terminalsWith(l.judge(t, nil), conform.Skip), "me-renews-key")
	l.wait(2 * time.Hour)
	require.NoError(t, p.Run())
	assert.Contains(t, terminalsWith(l.judge(t, nil), conform.Pass), "me-renews-key")
	l.wait(2 * time.Hour)
	require.Error(t, p.LogIn())
	assert.Equal(t, []string{"me-renews-key"}, terminalsWith(l.judge(t, nil), conform.Fail))
}

func TestACaptureWithFewerLayersBlamesOnlyWhatItShows(t *testing.T) {
	network := func(_ int, e record.Event) bool { return e.Kind != record.APDU }
	apdus := func(_ int, e record.Event) bool { return e.Kind == record.APDU }
	besideNAF := func(_ int, e record.Event) bool { return e.From == record.NAF || e.To == record.NAF }
	for _, c := range []struct {
		variants   string
		layers     func(int, record.Event) bool
		fail, warn string
	}{
		{"RES in hex", network, "me-ub-response", ""},
		{"RES flipped back", network, "", "me-ub-response"},
		{"port in NAF_Id", network, "me-naf-id", ""},
		{"key reversed", network, "", "me-ua-response"},
		{"no Ua protocol", apdus, "me-naf-id", ""},
		{"another Ua protocol", apdus, "", ""},
		{"raw key", besideNAF, "me-ua-response", ""},
		{"MNC of three digits", nil, "", ""}, // it has not read EF_AD, so the capture does not show the length
	} {
		sim, subscriber := newSubscription(t, card.Config{})
		l := startRecordedLab(t, subscriber)
		_ = l.phone(sim, c.variants).Run()
		report := l.judge(t, c.layers)
		assert.ElementsMatch(t, list(c.fail), terminalsWith(report, conform.Fail), c.variants)
		assert.ElementsMatch(t, list(c.warn), terminalsWith(report, conform.Warn), c.variants)
	}
}

func TestAGoodTerminalIsNotBlamedWhereverTheCaptureStartsOrEnds(t *testing.T) {
	sim, subscriber := newSubscription(t, ahead)
	l := startRecordedLab(t, subscriber)
	p := l.phone(sim, "erases, and writes in parts")
	require.NoError(t, p.Run())
	require.NoError(t, p.Run())
	for cut := 1; cut < len(l.events); cut++ {
		for _, keep := range []func(int, record.Event) bool{
			func(i int, _ record.Event) bool { return i >= cut },
			func(i int, _ record.Event) bool { return i < cut },
			func(i int, e record.Event) bool { return i != cut || e.Kind == record.APDU },
		} {
			report := l.judge(t, keep)
			require.Empty(t, terminalsWith(report, conform.Fail), "cut at %d: %+v", cut, report.Findings)
		}
	}
}

func TestOverlappingTerminalsAreToldApart(t *testing.T) {
	var phones []*phone.Phone
	l := startRecordedLab(t)
	for i := range 12 {
		sim, subscriber := newSubscription(t, card.Config{IMSI: gba.IMSI(fmt.Sprintf("00101%010d", i))})
		require.NoError(t, l.Store.Add(t.Context(), subscriber))
		phones = append(phones, &phone.Phone{Card: sim, BSF: l.UbURL, NAF: l.UaURL})
	}
	phones[5].Variants = []string{"raw key"}
	var running sync.WaitGroup
	for _, p := range phones {
		running.Go(func() { assert.Equal(t, p.Variants == nil, p.Run() == nil) })
	}
	running.Wait()
	report := l.judge(t, nil)
	assert.Equal(t, []string{"me-ua-response"}, rulesWith(report, conform.Fail))
	assert.Empty(t, rulesWith(report, conform.Warn))
}
