package ub_test

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

func TestNonce(t *testing.T) {
	const nonce = "Z7xsd2A6+4ky27zAe/xIYWdu7a9ZLIAAF89qFaAGnco"
	rand, autn := aka.RAND(testenv.Hex("67bc6c77603afb8932dbbcc07bfc4861")), aka.AUTN(testenv.Hex("676eedaf592c800017cf6a15a0069dca"))
	assert.Equal(t, nonce+"=", ub.Nonce(rand, autn))
	for _, tail := range []string{"=", "", "B", "BAg==", "B" + strings.Repeat("AAAA", 50)} {
		gotRAND, gotAUTN, err := ub.ParseNonce(nonce + tail)
		require.NoError(t, err, tail)
		assert.Equal(t, rand, gotRAND)
		assert.Equal(t, autn, gotAUTN)
	}
	_, _, err := ub.ParseNonce(nonce[:40])
	require.ErrorContains(t, err, "holds 30 bytes")
	_, _, err = ub.ParseNonce("no nonce")
	require.ErrorContains(t, err, "not base64")
}

func TestAUTS(t *testing.T) {
	want := aka.AUTS(testenv.Hex("297ee27fe6b220c5e476ff2c7472"))
	assert.Equal(t, "KX7if+ayIMXkdv8sdHI=", ub.FormatAUTS(want))
	got, err := ub.ParseAUTS("KX7if+ayIMXkdv8sdHI=")
	require.NoError(t, err)
	assert.Equal(t, want, got)
	_, err = ub.ParseAUTS("KX7if+ayIMXkdv8s")
	require.ErrorContains(t, err, "12 bytes, not 14")
}

var info = ub.Info{BTID: "AAEC@bsf.example", Lifetime: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}

func TestBodyIsWhatPhonesSearchFor(t *testing.T) {
	local := ub.Info{BTID: info.BTID, Lifetime: info.Lifetime.Add(time.Millisecond).In(time.FixedZone("", 7200))}
	const declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"
	assert.Equal(t, declaration+`<BootstrappingInfo xmlns="uri:3gpp-gba"><btid>AAEC@bsf.example</btid>`+
		"<lifetime>2030-01-01T00:00:00Z</lifetime></BootstrappingInfo>\n", string(ub.AppendBody(nil, local, gba.Published)))
	assert.Equal(t, declaration+`<bsf xmlns="urn-to-xml-schema-of-3gpp-bsf" bsf-tid="QUFFQ0Bic2YuZXhhbXBsZQ=="/>`+"\n",
		string(ub.AppendBody(nil, local, gba.Draft)))
	assert.Equal(t, "Tue, 01 Jan 2030 00:00:00 GMT", ub.Expires(local.Lifetime))
}

func body(btid, lifetime string) string {
	return "<BootstrappingInfo><btid>" + btid + "</btid><lifetime>" + lifetime + "</lifetime></BootstrappingInfo>"
}

var foreignBodies = []string{
	body("AAEC@bsf.example", "2030-01-01T00:00:00.000Z"),
	body("AAEC&#64;bsf.example", "2030-01-01T02:00:00+02:00"),
	body("<![CDATA[AAEC@bsf.example]]>", "2029-12-31T19:00:00-0500"),
	"\ufeff" + body("AAEC@bsf.example", "2030-01-01T00:00:00"),
	`<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- a comment -->
<g:BootstrappingInfo xmlns:g="urn:other">
  <g:lifetime> 2030-01-01T00:00:00Z </g:lifetime>
  <g:Extension><g:btid>other</g:btid></g:Extension>
  <g:btid>
    AAEC@bsf.example
  </g:btid>
</g:BootstrappingInfo>`,
}

func TestBodiesOfOtherBSFs(t *testing.T) {
	for _, document := range foreignBodies {
		got, dialect, err := ub.ParseBody([]byte(document), "Wed, 02 Jan 2030 00:00:00 GMT")
		require.NoError(t, err, document)
		assert.Equal(t, info, got, document)
		assert.Equal(t, gba.Published, dialect)
	}
}

func TestBadBodies(t *testing.T) {
	for document, want := range map[string]string{
		"":                                 "no XML",
		"<html></html>":                    `root element is "html"`,
		"<BootstrappingInfo><btid>a":       "unexpected EOF",
		body("", "2030-01-01T00:00:00Z"):   "no B-TID",
		body("a", "3600"):                  `lifetime "3600"`,
		body("a", ""):                      "no lifetime",
		body("a\nb", ""):                   "not printable",
		body(strings.Repeat("a", 513), ""): "limit is 512",
		`<bsf bsf-tid="a@b"/>`:             "not base64",
		strings.Repeat(" ", ub.MaxBody+1):  "more than 65536 bytes",
	} {
		_, _, err := ub.ParseBody([]byte(document), "")
		assert.ErrorContains(t, err, want)
	}
}

func TestBodySurvivesWritingAndReading(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := ub.Info{
			BTID:     gba.BTID(rapid.StringMatching(`[!-~é]{1,60}`).Draw(t, "btid")),
			Lifetime: time.Unix(rapid.Int64Range(0, 1<<36).Draw(t, "lifetime"), 0).UTC(),
		}
		dialect := rapid.SampledFrom([]gba.Dialect{gba.Published, gba.Draft}).Draw(t, "dialect")
		got, gotDialect, err := ub.ParseBody(ub.AppendBody(nil, want, dialect), ub.Expires(want.Lifetime))
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.Equal(t, dialect, gotDialect)
	})
}

func TestFirstRequest(t *testing.T) {
	for _, c := range []struct {
		target, header string
		draftOnly      bool
	}{
		{"/", ub.FirstAuthorization("u@x", "bsf", "/"), false},
		{"/", `Digest uri= "",username="u@x"`, false},
		{"/", `username="u@x"`, true},
		{"/?username=u%40x", "", true},
	} {
		r := httptest.NewRequest(http.MethodGet, c.target, nil)
		r.Header.Set("Authorization", c.header)
		credentials, err := ub.ParseRequest(r, gba.Draft)
		require.NoError(t, err)
		assert.Equal(t, "u@x", credentials.Username)
		_, err = ub.ParseRequest(r, gba.Published)
		assert.Equal(t, c.draftOnly, err != nil, c)
	}
	_, err := ub.ParseRequest(httptest.NewRequest(http.MethodGet, "/", nil), gba.Draft)
	require.ErrorIs(t, err, ub.ErrNoIdentity)
	assert.Equal(t, `Digest username="u", realm="bsf", nonce="", uri="/", response=""`, ub.FirstAuthorization("u", "bsf", "/"))
}

func TestTokens(t *testing.T) {
	assert.True(t, ub.HasToken("Phone/1.0;3GPP-gba-uicc;Release-6", ub.TokenUICC))
	assert.True(t, ub.HasToken("app (3gpp-gba/1)", ub.TokenGBA))
	assert.False(t, ub.HasToken("app 3gpp-gba-tmpi", ub.TokenGBA))
}

func TestDiagnose(t *testing.T) {
	xres := testenv.Hex("de677400c92bf789")
	for password, want := range map[string]string{
		"\xde\x67\x74":                          "cut at a zero",
		"de677400c92bf789":                      "hex text",
		"DE677400C92BF789":                      "hex text",
		base64.StdEncoding.EncodeToString(xres): "base64 text",
		"\xde\x67\x74\x00\xc9\x2b\xf7\x88":      "GBA_U flip",
		"\xde\x67\x74\x00":                      "4 bytes",
		"":                                      "no auts",
		"something else":                        "",
		string(xres):                            "",
	} {
		c := digest.Credentials{Username: "u", Nonce: "n", QOP: digest.AuthInt}
		c.Sign([]byte(password), "GET", nil)
		got := ub.Diagnose(c, xres, "GET", nil)
		assert.Contains(t, got, want)
		assert.Equal(t, want == "", got == "")
	}
}

// FuzzBody holds that the quick reader of our own form agrees with the XML decoder, which a space before the body selects.
func FuzzBody(f *testing.F) {
	for _, document := range foreignBodies {
		f.Add([]byte(document))
	}
	f.Add(ub.AppendBody(nil, info, gba.Published))
	f.Add(ub.AppendBody(nil, info, gba.Draft))
	f.Fuzz(func(t *testing.T, document []byte) {
		got, _, err := ub.ParseBody(document, ub.Expires(info.Lifetime))
		if err != nil || len(document) == ub.MaxBody {
			return
		}
		require.NotEmpty(t, got.BTID)
		decoded, _, err := ub.ParseBody(append([]byte(" "), document...), ub.Expires(info.Lifetime))
		require.NoError(t, err)
		require.Equal(t, decoded, got)
	})
}

// BenchmarkBody writes and reads a body. The baseline reads it with encoding/xml, which a space before it selects.
func BenchmarkBody(b *testing.B) {
	for name, prefix := range map[string]string{"gbau": "", "baseline": " "} {
		b.Run(name, func(b *testing.B) {
			buffer := append(make([]byte, 0, 256), prefix...)
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := ub.ParseBody(ub.AppendBody(buffer, info, gba.Published), ""); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
