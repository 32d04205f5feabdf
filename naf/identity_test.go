package naf_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/zn"
	"example.com/gbau/naf"
)

func TestIdentitiesAsPhonesSendThem(t *testing.T) {
	const number = "sip:+15550100@ims.example;user=phone"
	withTable := start(t, options{settings: []gba.USS{{ID: "2", UIDs: []string{number, "tel:+15550100"}}}})
	withoutGUSS := start(t, options{})
	withISIM := start(t, options{alter: func(a *zn.Answer) error { a.IMPI = "ann@ims.example"; return nil }})
	for _, v := range []struct {
		naf                *fixture
		intended, asserted string
	}{
		{withTable, "sip:+15550100@ims.example", number},
		{withTable, "SIP:+15550100:s3cret@IMS.example;transport=tcp", number},
		{withTable, "tel:+15550100;phone-context=ims.example", "tel:+15550100"},
		{withTable, "sip:" + impi, "sip:" + impi},
		{withTable, "sip:+15550101:s3cret@ims.example;user=phone", ""},
		{withTable, "sip:+15550100@ims.example.evil", ""},
		{withTable, "sip:+15550100@other.example;x=@ims.example", ""},
		{withTable, "sip:+15550100;x@ims.example", ""},
		{withoutGUSS, "sip:001010000000001:s3cret@IMS.mnc001.mcc001.3gppnetwork.org", "sip:" + impi},
		{withoutGUSS, "sip:001010000000001@ims.mnc010.mcc001.3gppnetwork.org", "sip:" + impi},
		{withoutGUSS, "sip:001010000000002@ims.mnc001.mcc001.3gppnetwork.org", ""},
		{withoutGUSS, "sip:001010000000001:s3cret@ims.example", ""},
		{withISIM, "sip:ann@ims.example", ""},
	} {
		c := v.naf.call(v.naf.Proxy(mirror(t), nil, xcap), "GET", "/", "")
		c.header.Set("X-3GPP-Intended-Identity", `"`+v.intended+`"`)
		if v.asserted == "" {
			expect(t, c.send(), 403, "intended identity")
		} else {
			expect(t, c.send(), 200, `Asserted-Identity: "`+v.asserted+"\"\r")
		}
		assert.NotContains(t, v.naf.log.String(), "s3cret")
	}
}

func TestAPasswordInThePathIsForwardedAndNotLogged(t *testing.T) {
	f := start(t, options{})
	for _, xui := range []string{"sip:+15550100:s3cret@ims.example", "sip%3A%2B15550100%3As3cret%40ims.example", "sip:a:s3cret" + strings.Repeat("x", 300) + "@b"} {
		c := f.call(f.Proxy(mirror(t), nil, xcap), "GET", "/users/"+xui+"/simservs.xml", "")
		expect(t, c.send(), 200, xui)
		c.URI += "/other"
		expect(t, c.next(), 400, "***")
	}
	assert.Contains(t, f.log.String(), "/users/sip:+15550100:***@ims.example/simservs.xml")
	assert.NotContains(t, f.log.String(), "s3cret")
}

func TestSpellingsOfABTIDAreOneCaller(t *testing.T) {
	f := start(t, options{alter: func(a *zn.Answer) error { a.IMPI = ""; return nil }})
	c := f.call(f.Proxy(mirror(t), nil, xcap), "GET", "/", "")
	for _, domain := range []string{"bsf.test", "BSF.test", "bsf.Test"} {
		c.Username = strings.Replace(btid, "bsf.test", domain, 1)
		expect(t, c.next(), 200, `Asserted-Identity: "`+btid+`"`)
	}
	keys, _ := f.Cached()
	assert.Equal(t, 1, keys)
}

func TestOneNAFWithSeveralNames(t *testing.T) {
	const alias = "xcap.other.example"
	f := start(t, options{config: naf.Config{Aliases: []string{alias}}})
	handler := f.Protect(echo, naf.Service{Protocol: gba.ProtocolDigest})
	aliasKey, _ := keys(gba.Published.NAFID(alias, gba.ProtocolDigest))

	c := f.call(handler, "GET", "http://XCAP.other.example:8081/", "")
	assert.Equal(t, "3GPP-bootstrapping@"+alias, c.Realm)
	expect(t, c.send(), 401, "does not fit the key for the NAF_Id "+alias)
	c.password = aliasKey.Password()
	expect(t, c.next(), 200, impi)
	c.target = "https://" + alias + "/"
	expect(t, c.next(), 200, impi)
	c.target = "https://" + name + "/"
	expect(t, c.next(), 401, "the realm is")
	assert.Equal(t, meRealm, f.call(handler, "GET", "http://unknown.example/", "").Realm)

	_, key, err := f.Lookup(t.Context(), btid, naf.Service{Host: alias + ":80"})
	require.NoError(t, err)
	assert.Equal(t, aliasKey.Password(), key.Password())
}

func TestEachChallengeNamesOneRealm(t *testing.T) {
	f := start(t, options{})
	for _, choice := range []gba.KeyChoice{gba.KeyChoiceAny, gba.KeyChoiceBoth} {
		for agent, want := range map[string]string{
			"": meRealm, "a 3gpp-gba": meRealm, "3gpp-gba-uicc 3gpp-gba": meRealm, "a/1 3gpp-gba-uicc 3gpp-gba-tmpi": uiccRealm,
		} {
			c := f.call(f.Protect(echo, naf.Service{Keys: choice}), "GET", "/", "")
			c.header.Set("User-Agent", agent)
			assert.Equal(t, want, challengeOf(t, c.serve(c.request())).Realm, agent)
		}
	}
}

func TestOnlyKeysFrom3GAKAAreTaken(t *testing.T) {
	for _, gbaType := range []uint32{1, 2, 99} {
		f := start(t, options{alter: func(a *zn.Answer) error { a.Type = gbaType; return nil }})
		expect(t, f.call(f.Protect(echo, naf.Service{}), "GET", "/", "").send(), 403, "3G AKA")
		_, _, err := f.Lookup(t.Context(), btid, naf.Service{})
		assert.ErrorIs(t, err, naf.ErrNotAuthorized)
	}
}
