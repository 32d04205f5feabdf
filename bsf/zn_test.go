package bsf_test

import (
	"crypto/tls"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

// code returns the result code of a Zn exchange.
func code(t *testing.T, err error) uint32 {
	t.Helper()
	if err == nil {
		return diameter.Success
	}
	refusal, ok := errors.AsType[*diameter.Error](err)
	require.True(t, ok, err)
	return refusal.Code
}

func released(t *testing.T, answer *zn.Answer) []gba.USS {
	t.Helper()
	if answer.Settings == nil {
		return nil
	}
	assert.NotContains(t, string(answer.Settings), "nafGroup")
	list, err := gba.ParseGUSS(answer.Settings)
	require.NoError(t, err)
	return list.Settings
}

func TestKeysExpire(t *testing.T) {
	r := start(t, bsf.Config{})
	r.guss("<guss><bsfInfo><uiccType>GBA_U</uiccType><lifeTime>60</lifeTime></bsfInfo></guss>")
	p := r.phone()
	request := zn.Request{BTID: p.bootstrap(), NAFID: nafID}
	r.wait(time.Minute - time.Millisecond)
	answer, err := r.keys(request)
	require.NoError(t, err)
	assert.Equal(t, &zn.Answer{IMPI: impi, Key: p.key(nafID), Created: epoch, Expiry: epoch.Add(time.Minute)}, answer)
	r.wait(time.Millisecond)
	_, err = r.keys(request)
	assert.EqualValues(t, 5403, code(t, err))
	assert.ErrorContains(t, err, "expired")
}

func TestOnlyTheWholeBTIDFindsAKey(t *testing.T) {
	r := start(t, bsf.Config{})
	btid := string(r.phone().bootstrap())
	for _, wrong := range []string{"", btid[:24], btid[:25] + "bsf.other.example", btid + "x", strings.Replace(btid, "==", "", 1)} {
		_, err := r.keys(zn.Request{BTID: gba.BTID(wrong), NAFID: nafID})
		assert.EqualValues(t, 5403, code(t, err), wrong)
	}
}

func TestPolicy(t *testing.T) {
	elsewhere := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	r := start(t, bsf.Config{Policy: &bsf.Policy{NAFs: []bsf.NAF{
		{Host: "least.example"},
		{Host: "Most.Example", Names: []string{"*"}, Services: []string{"*"}, Group: "A", IMPI: true, UICCKey: true},
		{Host: "web.example", Names: []string{"www.example", "*.api.example"}, Services: []string{"1"}},
		{Host: "picky.example", Required: []string{"2"}},
		{Host: "b.example", Required: []string{"2"}, Group: "B", Addresses: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}},
		{Host: "far.example", Addresses: elsewhere},
	}}})
	p := r.phone()
	btid := p.bootstrap()
	ungrouped := func(uss gba.USS) gba.USS {
		uss.NAFGroup = ""
		return uss
	}
	for _, test := range []struct {
		host, name string
		services   []string
		refusal    string
		settings   []gba.USS
	}{
		{host: "least.example", name: "least.example"},
		{host: "least.example", name: "www.example", refusal: "may not use the host name"},
		{host: "least.example", name: "least.example", services: []string{"1"}, refusal: "may not use the service"},
		{host: "most.example", name: "any.example"},
		{host: "most.example", name: "any.example", services: []string{"2", "9"}, settings: []gba.USS{ungrouped(groupA)}},
		{host: "web.example", name: "WWW.example", services: []string{"1"}, settings: []gba.USS{portal}},
		{host: "web.example", name: "v1.api.example"},
		{host: "web.example", name: "api.example", refusal: "host name"},
		{host: "web.example", name: "a.v1.api.example", refusal: "host name"},
		{host: "web.example", name: "evilapi.example", refusal: "host name"},
		{host: "web.example", name: "web.example", refusal: "host name"},
		{host: "picky.example", name: "picky.example", refusal: "no settings"},
		{host: "b.example", name: "b.example", services: []string{"2"}, settings: []gba.USS{ungrouped(groupB)}},
		{host: "far.example", name: "far.example", refusal: "connect from 127.0.0.1"},
		{host: "stranger.example", name: "www.example", refusal: "has no NAF"},
	} {
		id := gba.Published.NAFID(test.name, gba.ProtocolDigest)
		answer, err := r.naf(diameter.ClientConfig{Host: test.host}).Keys(t.Context(), &zn.Request{BTID: btid, NAFID: id, Services: test.services, GBAU: true})
		if test.refusal != "" {
			assert.EqualValues(t, 5402, code(t, err), "%+v", test)
			assert.ErrorContains(t, err, test.refusal)
			assert.Contains(t, r.log.String(), test.refusal)
			continue
		}
		require.NoError(t, err, "%+v", test)
		assert.Equal(t, p.key(id), answer.Key)
		assert.Equal(t, test.settings, released(t, answer))
		assert.Equal(t, test.host == "most.example", answer.IMPI != "")
		assert.Equal(t, test.host == "most.example", answer.UICCKey != nil)
	}
}

func TestOnlyARelaySpeaksForOthers(t *testing.T) {
	for _, test := range []struct {
		relays []bsf.Relay
		want   uint32
	}{
		{nil, 5402},
		{[]bsf.Relay{{Host: "peer.example"}}, 2001},
		{[]bsf.Relay{{Host: "peer.example", Addresses: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}}, 5402},
	} {
		nafs := []bsf.NAF{{Host: "naf.example.com", Services: []string{"*"}}, {Host: "peer.example", Names: []string{"*"}}}
		r := start(t, bsf.Config{Policy: &bsf.Policy{NAFs: nafs, Relays: test.relays}})
		btid := diameter.TransactionIdentifier.Text(string(r.phone().bootstrap()))
		answer := diametertest.Ask(t, r.zn, diametertest.With(diametertest.Vector(t, "ZN_BIR"), diameter.TransactionIdentifier, btid))
		assert.Equal(t, test.want, code(t, answer.Err()))
		assert.Equal(t, test.want == 2001, answer.Find(diameter.MEKeyMaterial) != nil)
	}
}

func TestANameIsBoundToItsCertificate(t *testing.T) {
	ca, stranger := testenv.NewAuthority(t), testenv.NewAuthority(t)
	foreign := stranger.Config(t, nafHost)
	foreign.RootCAs = ca.Pool
	for _, policy := range []*bsf.Policy{nil, {NAFs: []bsf.NAF{{Host: nafHost}, {Host: "other.example"}}}} {
		r := start(t, bsf.Config{Policy: policy})
		address := r.serveZn(tls.NewListener(testenv.Listen(t), ca.Config(t, "bsf.example")))
		request := &zn.Request{BTID: r.phone().bootstrap(), NAFID: nafID}
		ask := func(host string, config *tls.Config) error {
			_, err := r.naf(diameter.ClientConfig{Peers: []string{address}, Host: host, TLS: config}).Keys(t.Context(), request)
			return err
		}
		assert.NoError(t, ask(nafHost, ca.Config(t, nafHost)))
		assert.ErrorIs(t, ask("other.example", ca.Config(t, "other.example")), zn.ErrNotAuthorized)
		assert.ErrorContains(t, ask(nafHost, ca.Config(t, "other.example")), "not for the Origin-Host")
		assert.ErrorIs(t, ask(nafHost, foreign), diameter.ErrUnavailable)
		assert.ErrorIs(t, ask(nafHost, &tls.Config{RootCAs: ca.Pool}), diameter.ErrUnavailable)
		assert.ErrorIs(t, ask(nafHost, nil), diameter.ErrUnavailable)
	}
}

func TestWhoGetsTheUICCKey(t *testing.T) {
	marked := &bsf.Policy{NAFs: []bsf.NAF{{Host: nafHost, UICCKey: true}}}
	for _, test := range []struct {
		config     bsf.Config
		asks, gets bool
	}{
		{bsf.Config{}, false, false},
		{bsf.Config{}, true, true},
		{bsf.Config{Policy: marked}, false, false},
		{bsf.Config{Dialect: gba.Draft}, false, false},
		{bsf.Config{Dialect: gba.Draft}, true, true},
		{bsf.Config{Dialect: gba.Draft, Policy: marked}, false, true},
		{bsf.Config{Dialect: gba.Draft, Policy: &bsf.Policy{NAFs: []bsf.NAF{{Host: nafHost}}}}, true, false},
	} {
		r := start(t, test.config)
		answer, err := r.keys(zn.Request{BTID: r.phone().bootstrap(), NAFID: r.dialect.NAFID(nafHost, gba.ProtocolDigest), GBAU: test.asks})
		require.NoError(t, err)
		assert.Equal(t, test.gets, answer.UICCKey != nil, "%+v", test)
	}
}

func TestTheDraftsSevenErrors(t *testing.T) {
	r := start(t, bsf.Config{Dialect: gba.Draft, Policy: &bsf.Policy{NAFs: []bsf.NAF{{Host: nafHost, Services: []string{"1", "9"}}}}})
	expired := r.phone().bootstrap()
	r.wait(bsf.DefaultKeyLifetime)
	btid := r.phone().bootstrap()
	for want, request := range map[uint32]zn.Request{
		2001: {BTID: btid, NAFID: nafHost, Services: []string{"1"}},
		5403: {BTID: "AAAAAAAAAAAAAAAAAAAAAA==@" + bsf.DefaultName, NAFID: nafHost},
		5404: {BTID: expired, NAFID: nafHost},
		5405: {BTID: btid, NAFID: nafHost, Services: []string{"1", "9"}},
		5406: {BTID: btid, NAFID: nafHost, Services: []string{"2"}},
		5407: {BTID: btid, NAFID: "other.example"},
	} {
		_, err := r.keys(request)
		assert.Equal(t, want, code(t, err))
	}
	for want, failure := range map[string]error{"5401": zh.ErrUnknownUser, "5402": zh.ErrNoGUSS} {
		r.hss(func(*zh.Request, *zh.Answer) error { return failure })
		w := r.phone().first()
		assert.Equal(t, 403, w.Code)
		assert.Contains(t, w.Body.String(), "Diameter result "+want)
	}
}

func TestSubscribersKeepTheirOwnSettings(t *testing.T) {
	r := start(t, bsf.Config{})
	own := func(user string) []gba.USS { return []gba.USS{{ID: user, UIDs: []string{"sip:" + user}}} }
	r.hss(func(request *zh.Request, a *zh.Answer) error {
		a.GUSS = gba.GUSS{IMPI: request.IMPI, Mode: gba.ModeU, Settings: own(request.IMPI)}.XML()
		return nil
	})
	naf := r.naf(diameter.ClientConfig{})
	for _, user := range []string{"a@x", "b@x", "a@x"} {
		p := r.phone()
		p.user = user
		answer, err := naf.Keys(t.Context(), &zn.Request{BTID: p.bootstrap(), NAFID: nafID, Services: []string{"a@x", "b@x"}})
		require.NoError(t, err)
		assert.Equal(t, own(user), released(t, answer))
	}
}

func TestANewPolicyHoldsAtOnce(t *testing.T) {
	inGroup := func(group string) *bsf.Policy {
		return &bsf.Policy{NAFs: []bsf.NAF{{Host: nafHost, Services: []string{"2"}, Group: group}}}
	}
	r := start(t, bsf.Config{Policy: inGroup("A")})
	request := zn.Request{BTID: r.phone().bootstrap(), NAFID: nafID, Services: []string{"2"}}
	uids := func() []string {
		answer, err := r.keys(request)
		require.NoError(t, err)
		return released(t, answer)[0].UIDs
	}
	assert.Equal(t, groupA.UIDs, uids())
	require.NoError(t, r.SetPolicy(inGroup("B")))
	assert.Equal(t, groupB.UIDs, uids())
	assert.Error(t, r.SetPolicy(&bsf.Policy{NAFs: []bsf.NAF{{Host: "not a host"}}}))
	assert.Equal(t, groupB.UIDs, uids())
}
