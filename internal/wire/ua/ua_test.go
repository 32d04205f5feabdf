package ua_test

import (
	"cmp"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/ua"
)

func TestParseRealms(t *testing.T) {
	me, uicc := ua.NewRealm("xcap.test", false), ua.NewRealm("xcap.test", true)
	for realm, want := range map[string][]ua.Realm{
		"3GPP-bootstrapping-uicc@xcap.test; 3GPP-bootstrapping@xcap.test": {uicc, me},
		"3GPP-bootstrapping@xcap.test;":                                   {me},
		"3GPP-Bootstrapping@XCAP.test:80":                                 {{FQDN: "XCAP.test", Text: "3GPP-Bootstrapping@XCAP.test:80"}},
		"3GPP-bootstrapping-digest@xcap.test;3GPP-bootstrapping@;x":       nil,
	} {
		assert.Equal(t, want, ua.ParseRealms(realm), realm)
	}
}

func TestSameHost(t *testing.T) {
	assert.True(t, ua.SameHost("XCAP.test.", "xcap.test"))
	assert.False(t, ua.SameHost("\u212a.test", "k.test"))
	assert.False(t, ua.SameHost("a.xcap.test", "xcap.test"))
}

func TestDraftUsername(t *testing.T) {
	assert.Equal(t, "YUBic2Y=", ua.Username("a@bsf", gba.Draft))
	btid, err := ua.ParseUsername("YUBic2Y=", gba.Draft)
	require.NoError(t, err)
	assert.Equal(t, gba.BTID("a@bsf"), btid)
	_, err = ua.ParseUsername("a@bsf", gba.Draft)
	require.ErrorContains(t, err, "base64")
}

func TestIdentities(t *testing.T) {
	assert.Equal(t, `"a", "\"b\\  "`, ua.QuoteList("a", "\"b\\\r\n"))
	assert.True(t, ua.SameIdentity("SIP:user@IMS.example", "sip:user@ims.example"))
	assert.True(t, ua.SameIdentity("TEL:+1555", "tel:+1555"))
	assert.True(t, ua.SameIdentity("tel:+1-(555).0100", "tel:+15550100"))
	assert.False(t, ua.SameIdentity("sip:a.b@ims.example", "sip:ab@ims.example"))
	assert.False(t, ua.SameIdentity("sip:User@ims.example", "sip:user@ims.example"))
}

func FuzzIntendedIdentity(f *testing.F) {
	for _, seed := range []string{`sip:a@b`, `"sip:a@b"`, `"a\"`, `"a", "b"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		identity, err := ua.ParseIntended(value)
		if err != nil || strings.ContainsFunc(identity, func(r rune) bool { return r < ' ' || r == 0x7f }) {
			return
		}
		again, err := ua.ParseIntended(ua.QuoteList(identity))
		require.NoError(t, err)
		require.Equal(t, identity, again)
		require.True(t, ua.SameIdentity(identity, again))
	})
}

func TestPublicLocation(t *testing.T) {
	for base, cases := range map[string]map[string]string{
		"http://app.internal": {
			"http://app.internal/a%2Fb?x=(y;z)#f": "/a%2Fb?x=(y;z)#f", "HTTP://APP.internal:80": "/", "//app.internal/a": "/a", "/a": "/a",
			"http://app.internal:81/a": "", "https://app.internal/a": "", "http://other.example/a": "",
			"http://app.internal//other.example": "", "a/b": "", "?a": "", "urn:x": "", "%": "",
		},
		"https://app.internal:8443/xcap/": {
			"https://app.internal:8443/xcap/a/": "/a/", "/xcap": "/", "/xcap?a": "/?a", "/xcap2/a": "", "/login": "", "https://app.internal/xcap/a": "",
		},
	} {
		upstream, err := url.Parse(base)
		require.NoError(t, err)
		for location, want := range cases {
			assert.Equal(t, cmp.Or(want, location), ua.PublicLocation(location, upstream), base)
		}
	}
}
