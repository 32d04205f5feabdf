package conform_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/lab"
	"example.com/gbau/naf"
)

func assertConforms(t *testing.T, report conform.PeerReport, err error) {
	t.Helper()
	require.NoError(t, err)
	_, failures := peerFindings(report, conform.Fail)
	_, warnings := peerFindings(report, conform.Warn)
	assert.Empty(t, failures+warnings)
	assert.Equal(t, conform.Conforms, report.Outcome, report.Detail)
}

func TestOurBSFConforms(t *testing.T) {
	for _, dialect := range dialects.All() {
		for _, mode := range []gba.Mode{gba.ModeU, gba.ModeME} {
			t.Run(dialect.String()+" "+mode.String(), func(t *testing.T) {
				subscriber := hss.NewSubscriber(testenv.IMSI, testenv.Keys())
				subscriber.Mode = mode
				l, err := lab.Start(lab.Config{Subscribers: []hss.Subscriber{subscriber}, Dialect: dialect})
				require.NoError(t, err)
				defer l.Close()
				report, err := conform.CheckBSF(t.Context(), conform.BSFConfig{
					URL: l.UbURL, Zn: l.ZnAddr, IMSI: testenv.IMSI, Keys: testenv.Keys().Params(), Dialect: dialect,
				})
				assertConforms(t, report, err)
				assert.Empty(t, report.NotJudged)
			})
		}
	}
}

func TestOurNAFConforms(t *testing.T) {
	for name, c := range map[string]struct {
		dialect gba.Dialect
		service naf.Service
	}{
		"usual":      {},
		"Ks_int_NAF": {service: naf.Service{Keys: gba.KeyChoiceUICC, RequireIntegrity: true}},
		"both keys":  {service: naf.Service{Keys: gba.KeyChoiceBoth, RequireSHA256: true, IDs: []string{"2"}}},
		"draft":      {dialect: gba.Draft},
		"draft-1.0":  {dialect: gba.Draft10},
	} {
		t.Run(name, func(t *testing.T) {
			zn := testenv.Listen(t)
			n, err := naf.New(naf.Config{Name: "localhost", BSF: []string{zn.Addr().String()}, Dialect: c.dialect})
			require.NoError(t, err)
			defer n.Close()
			server := httptest.NewServer(n.Protect(http.HandlerFunc(naf.WhoAmI), c.service))
			defer server.Close()
			report, err := conform.CheckNAF(t.Context(), conform.NAFConfig{URL: server.URL, Zn: zn, Dialect: c.dialect})
			assertConforms(t, report, err)
			assert.Empty(t, report.NotJudged)
		})
	}
}
