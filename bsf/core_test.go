package bsf_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/bsf"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zn"
	"example.com/gbau/ue"
)

// join starts a BSF on an imitation.
func (h *imitation) join(scheme string, config bsf.Config) *rig {
	config.HSS = []string{scheme + "://" + h.address}
	config.OriginHost = cmp.Or(config.OriginHost, imitatedPeer)
	return start(h.t, config)
}

func eachCore(t *testing.T, test func(t *testing.T, h *imitation, scheme string)) {
	for _, pair := range [][2]string{{open5GSCore, "swx"}, {open5GSCore, "cx"}, {pyHSSCore, "cx"}} {
		t.Run(pair[0]+" "+pair[1], func(t *testing.T) {
			t.Parallel()
			test(t, imitate(t, pair[0]), pair[1])
		})
	}
}

// bootstrapCard runs a software card through Ub, and checks its key against the one on Zn.
func (r *rig) bootstrapCard(config card.Config, application gba.Application) *zn.Answer {
	r.t.Helper()
	config.IMSI = testenv.IMSI
	config.Keys = testenv.Keys()
	sim, err := card.New(config)
	require.NoError(r.t, err)
	ub := httptest.NewServer(r.Server)
	defer ub.Close()
	phone, err := ue.New(sim, ue.Config{BSF: ub.URL, Application: application, Time: func() time.Time { return epoch }})
	require.NoError(r.t, err)
	key, err := phone.Key(r.t.Context(), nafID)
	require.NoError(r.t, err)
	answer, err := r.keys(zn.Request{BTID: key.BTID, NAFID: nafID, GBAU: true})
	require.NoError(r.t, err)
	require.Equal(r.t, key.Key, answer.Key)
	return answer
}

// forgeAUTS answers a new challenge with an AUTS of zeros, and returns the status.
func (r *rig) forgeAUTS() int {
	p := r.phone()
	require.Equal(r.t, http.StatusUnauthorized, p.first().Code)
	p.password = nil
	p.more = `, auts="` + base64.StdEncoding.EncodeToString(make([]byte, 14)) + `"`
	return p.second().Code
}

func (r *rig) ask(user string) int {
	p := r.phone()
	p.user = user
	return p.first().Code
}

func TestGBAUAndResynchronisationOnACore(t *testing.T) {
	eachCore(t, func(t *testing.T, h *imitation, scheme string) {
		r := h.join(scheme, bsf.Config{SCSCF: realSCSCF})
		answer := r.bootstrapCard(card.Config{}, gba.USIM)
		assert.NotNil(t, answer.UICCKey)
		assert.Equal(t, impi, answer.IMPI)
		assert.Equal(t, 1, h.count(mar))

		// More often than the limit on an AUTS that no bootstrap follows.
		for i := range aka.SQN(5) {
			r.bootstrapCard(card.Config{SQN: (i + 1) << 20}, gba.USIM)
		}
		require.NoError(t, r.Health(t.Context()))
		assert.Equal(t, 1+5*2, h.count(mar))
		assert.Equal(t, http.StatusForbidden, r.ask("001019999999999"+impi[15:]))
		assert.Contains(t, r.log.String(), "does not know the subscriber")
	})
}

func TestRequestsAndAnswersAsCaptured(t *testing.T) {
	for _, row := range []struct {
		core, scheme string
		exchanges    []string
		scscf        string
		want         int
	}{
		{open5GSCore, "swx", []string{"swx_vector"}, "", http.StatusUnauthorized},
		{open5GSCore, "swx", []string{"swx_unknown"}, "", http.StatusForbidden},
		{pyHSSCore, "cx", []string{"cx_uar_unregistered", "cx_vector"}, "sip:bsf.example.org", http.StatusUnauthorized},
		{pyHSSCore, "cx", []string{"cx_uar_unregistered", "cx_unknown"}, "", http.StatusForbidden},
		{open5GSCore, "cx", []string{"cx_uar_registered", "cx_resync"}, "", http.StatusUnauthorized},
		{open5GSCore, "cx", []string{"cx_uar_unregistered"}, "", http.StatusForbidden},
	} {
		t.Run(row.core+" "+strings.Join(row.exchanges, " "), func(t *testing.T) {
			t.Parallel()
			h := imitate(t, row.core)
			h.with(func() {
				h.intercept = func(*diameter.Message) *diameter.Message {
					_, answer := captured(t, row.core, row.exchanges[len(h.requests)-1])
					return answer
				}
			})
			r := h.join(row.scheme, bsf.Config{SCSCF: row.scscf})
			p := r.phone()
			require.Equal(t, row.want, p.first().Code)
			if row.want == http.StatusUnauthorized {
				p.finish() // RES, from the captured RAND
			}
			h.Lock()
			defer h.Unlock()
			require.Len(t, h.requests, len(row.exchanges))
			if first, _ := captured(t, row.core, row.exchanges[0]); first.Text(diameter.OriginHost) == imitatedPeer && row.want == http.StatusUnauthorized {
				diametertest.Same(t, first, h.requests[0])
			}
		})
	}
}

func TestCxNeverChangesTheSCSCF(t *testing.T) {
	t.Parallel()
	h := imitate(t, open5GSCore)
	r := h.join("cx", bsf.Config{})
	assert.Equal(t, http.StatusForbidden, r.ask(impi))
	assert.Contains(t, r.log.String(), "--scscf")
	assert.Zero(t, h.count(mar))

	for _, registered := range []string{"sip:one.example.org", "two.example.org:5060"} {
		h.with(func() { h.scscf = registered })
		r.phone().bootstrap()
		h.with(func() { assert.Equal(t, registered, h.scscf) })
	}

	h = imitate(t, open5GSCore)
	r = h.join("cx", bsf.Config{SCSCF: realSCSCF})
	r.phone().bootstrap()
	h.with(func() {
		assert.Equal(t, realSCSCF, h.scscf)
		h.scscf = "sip:other.example.org"
	})
	r.phone().bootstrap()
	h.with(func() { assert.Equal(t, "sip:other.example.org", h.scscf) })
}

func TestCxAsksAgainAfterARestartBetweenItsRequests(t *testing.T) {
	t.Parallel()
	h := imitate(t, open5GSCore)
	h.with(func() {
		h.intercept = func(*diameter.Message) *diameter.Message {
			if len(h.requests) == 2 {
				h.seenInUAR = nil
			}
			return nil
		}
	})
	h.join("cx", bsf.Config{SCSCF: realSCSCF}).phone().bootstrap()
	assert.Equal(t, 2, h.count(uar))
}

func TestForgedResynchronisationsAreLimited(t *testing.T) {
	eachCore(t, func(t *testing.T, h *imitation, scheme string) {
		r := h.join(scheme, bsf.Config{SCSCF: realSCSCF})
		fromCore := map[string]int{open5GSCore: http.StatusForbidden, pyHSSCore: http.StatusUnauthorized}[h.core]
		for period := 1; period <= 2; period++ {
			for range 3 {
				assert.Equal(t, fromCore, r.forgeAUTS())
			}
			assert.Equal(t, http.StatusForbidden, r.forgeAUTS())
			assert.Equal(t, period*(4+3), h.count(mar))
			r.wait(time.Minute)
		}
		assert.Contains(t, r.log.String(), "no further AUTS")
		assert.Equal(t, h.core == open5GSCore, strings.Contains(r.log.String(), "the AUTS does not verify"))
	})
}

func TestTheBSFChecksTheDomainAndKnowsListedIMPIs(t *testing.T) {
	eachCore(t, func(t *testing.T, h *imitation, scheme string) {
		const alice = "alice@ims.example.org"
		r := h.join(scheme, bsf.Config{SCSCF: realSCSCF, Subscriber: func(s *bsf.Subscriber) {
			if s.IMPI == alice {
				s.IMSI = testenv.IMSI
				s.Mask = gba.MaskSHA256
			}
		}})
		for _, user := range []string{
			testenv.IMSI, testenv.IMSI + "@example.org", testenv.IMSI + "@ims.mnc002.mcc001.3gppnetwork.org",
			"0" + impi, impi + ".example.org", "bob@ims.example.org",
		} {
			assert.Equal(t, http.StatusForbidden, r.ask(user), user)
		}
		assert.Zero(t, h.count(uar)+h.count(mar))

		assert.Equal(t, alice, r.bootstrapCard(card.Config{IMPI: "alice@IMS.example.org", Mask: gba.MaskSHA256}, gba.ISIM).IMPI)
		assert.Equal(t, impi, r.bootstrapCard(card.Config{MNCLength: 3}, gba.USIM).IMPI)
	})
}

func TestNonsenseFromACoreIs503(t *testing.T) {
	eachCore(t, func(t *testing.T, h *imitation, scheme string) {
		r := h.join(scheme, bsf.Config{SCSCF: realSCSCF})
		_, good := captured(t, open5GSCore, map[string]string{"swx": "swx_vector", "cx": "cx_resync"}[scheme])
		item := func(kind *diameter.Def, avps ...*diameter.AVP) *diameter.Message {
			members := diametertest.With(&diameter.Message{AVPs: good.Group(diameter.AuthDataItem)}, kind, avps...)
			return diametertest.With(good, diameter.AuthDataItem, diameter.AuthDataItem.Group(members.AVPs...))
		}
		for cause, answer := range map[string]*diameter.Message{
			"5001, AVP unsupported":         h.result(5001),
			"5005, missing AVP":             h.result(5005),
			"3002, unable to deliver":       h.result(3002),
			"result 5006":                   h.experimental(5006),
			"neither Result-Code":           h.message(),
			"SIP-Auth-Data-Item is missing": h.result(2001),
			"the answer is for":             diametertest.With(good, diameter.UserName, diameter.UserName.Text("001019999999999")),
			"EAP-AKA'":                      item(diameter.AuthenticationScheme, diameter.AuthenticationScheme.Text("EAP-AKA'")),
			"Integrity-Key must":            item(diameter.IntegrityKey),
			"Confidentiality-Key must":      item(diameter.ConfidentialityKey, diameter.ConfidentialityKey.Bytes(make([]byte, 32))),
			"RES has 0 bytes":               item(diameter.Authorization),
		} {
			h.with(func() {
				h.intercept = func(m *diameter.Message) *diameter.Message {
					return map[uint32]*diameter.Message{mar: answer}[m.Header.CommandCode]
				}
			})
			assert.Equal(t, http.StatusServiceUnavailable, r.ask(impi), cause)
			assert.Contains(t, r.log.String(), cause)
		}
		before := h.count(mar)
		assert.NoError(t, r.Health(t.Context()))
		assert.Equal(t, before, h.count(mar), "a health check used up a sequence number")
	})
}

func TestARefusedRequestNamesItsCause(t *testing.T) {
	t.Parallel()
	h := imitate(t, open5GSCore)
	r := h.join("swx", bsf.Config{HSSRealm: "other.example"})
	assert.Equal(t, http.StatusServiceUnavailable, r.ask(impi))
	assert.Contains(t, r.log.String(), "without --hss-realm")

	for cause, answer := range map[string]*diameter.Message{
		"AVP unsupported":      h.result(5001),
		"cannot read the IMSI": h.experimental(5005),
		"does not offer AKA":   h.experimental(5006),
	} {
		h.with(func() { h.intercept = func(*diameter.Message) *diameter.Message { return answer } })
		assert.Equal(t, http.StatusServiceUnavailable, r.ask(impi), cause)
		assert.Regexp(t, "result=hss_fault.*"+cause, r.log.String())
	}
}

func TestAMuteCoreIs503(t *testing.T) {
	t.Parallel()
	silent := testenv.Listen(t).Addr().String()
	for _, scheme := range []string{"gsup", "swx", "cx"} {
		var log testenv.Buffer
		server, err := bsf.New(bsf.Config{
			HSS: []string{scheme + "://" + silent}, HSSTimeout: 100 * time.Millisecond, Logger: slog.New(slog.NewTextHandler(&log, nil)),
		})
		require.NoError(t, err)
		r := &rig{Server: server, t: t}
		assert.Equal(t, http.StatusServiceUnavailable, r.ask(impi))
		assert.Contains(t, log.String(), "result=hss_unavailable")
		assert.ErrorContains(t, server.Health(t.Context()), silent)
		assert.NoError(t, server.Shutdown(context.Background()))
	}
}

func TestNoVectorIsLostAfterABrokenConnection(t *testing.T) {
	eachCore(t, func(t *testing.T, h *imitation, scheme string) {
		r := h.join(scheme, bsf.Config{SCSCF: realSCSCF})
		r.phone().bootstrap()
		h.with(func() { assert.NoError(t, h.conn.Close()) })
		testenv.Eventually(t, "the disconnection", func() bool { return strings.Contains(r.log.String(), "peer disconnected") })
		testenv.Eventually(t, "a challenge", func() bool { return r.ask(impi) == http.StatusUnauthorized })
		assert.Equal(t, 2, h.count(mar))
	})
}

func TestARefusedConnectionSaysWhatToChange(t *testing.T) {
	for _, row := range []struct {
		core, scheme, host string
		refusal            uint32
		want               string
	}{
		{open5GSCore, "swx://", "stranger.example.org", 0, `ConnectPeer = "stranger.example.org" { No_TLS; };`},
		{open5GSCore, "cx://", imitatedPeer, 5017, `ConnectPeer = "bsf.example.org" { No_TLS; };`},
		{open5GSCore, "swx://", imitatedPeer, 5012, "its own --origin-host"},
		{open5GSCore, "", imitatedPeer, 0, "for Open5GS write swx://"},
		{pyHSSCore, "swx://", imitatedPeer, 0, "for PyHSS cx://"},
		{pyHSSCore, "", imitatedPeer, 0, "for PyHSS cx://"},
	} {
		h := imitate(t, row.core)
		h.with(func() { h.refusal = row.refusal })
		r := start(t, bsf.Config{HSS: []string{row.scheme + h.address}, OriginHost: row.host})
		testenv.Eventually(t, "the advice in the log", func() bool {
			return strings.Contains(r.log.String(), strings.ReplaceAll(row.want, `"`, `\"`))
		})
		assert.ErrorContains(t, r.Health(t.Context()), row.want)
		assert.Equal(t, http.StatusServiceUnavailable, r.ask(impi))
	}
}

func TestAFixedRANDWorksAndIsReported(t *testing.T) {
	t.Parallel()
	h := imitate(t, open5GSCore)
	h.with(func() { h.fixedRAND = &aka.RAND{1, 2, 3} })
	r := h.join("swx", bsf.Config{})
	for i := range 3 {
		r.bootstrapCard(card.Config{}, gba.USIM)
		assert.Equal(t, min(i, 1), strings.Count(r.log.String(), "security.rand"))
	}
}

func TestBadCoreSettingsAreRefused(t *testing.T) {
	for want, config := range map[string]bsf.Config{
		"after gsup://, swx:// or cx://": {HSS: []string{"s6a://127.0.0.1:1"}},
		`"swx://" is not`:                {HSS: []string{"swx://"}},
		`:1/path" is not`:                {HSS: []string{"cx://127.0.0.1:1/path"}},
		`:99999" is not`:                 {HSS: []string{"gsup://127.0.0.1:99999"}},
		"the same scheme":                {HSS: []string{"127.0.0.1:1", "cx://127.0.0.1:1"}},
		"one address":                    {HSS: []string{"gsup://127.0.0.1:1", "gsup://127.0.0.1:2"}},
		"not a SIP URI":                  {HSS: []string{"cx://127.0.0.1:1"}, SCSCF: "scscf.example.org"},
	} {
		_, err := bsf.New(config)
		assert.ErrorContains(t, err, want)
	}
}

func TestTsharkDecodesSWxAndCx(t *testing.T) {
	t.Parallel()
	recorder, decode := recordForTshark(t)
	for _, scheme := range []string{"swx", "cx"} {
		r := imitate(t, open5GSCore).join(scheme, bsf.Config{SCSCF: realSCSCF, Dial: recorder.Dial(record.BSF, record.HSS, new(net.Dialer).DialContext)})
		r.bootstrapCard(card.Config{SQN: 1 << 20}, gba.USIM)
		require.NoError(t, r.Shutdown(t.Context()))
	}

	decoded := decode("-Y", "diameter.flags.request == 1")
	for _, want := range []string{
		fmt.Sprintf("3GPP SWx (%d)", swxID), fmt.Sprintf("3GPP Cx (%d)", cxID), "User-Authorization (300)", "Multimedia-Auth (303)",
		"Visited-Network-Identifier(600)", "Public-Identity: sip:" + impi, "Server-Name: " + realSCSCF,
		"SIP-Authentication-Scheme: EAP-AKA", "SIP-Authorization(610) l=42",
	} {
		assert.True(t, bytes.Contains(decoded, []byte(want)), want)
	}
	assert.Empty(t, tsharkFaults.FindAllString(string(decoded), -1))
}
