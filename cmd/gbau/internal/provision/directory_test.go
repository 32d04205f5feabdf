package provision

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func readDirectory(t *testing.T, content string) (*Directory, error) {
	path := filepath.Join(t.TempDir(), "subscribers")
	require.NoError(t, os.WriteFile(path, []byte(strings.ReplaceAll(content, "$I", testenv.IMSI)), 0o600))
	return ReadDirectory(path)
}

func TestOneSubscriberInEveryForm(t *testing.T) {
	want := bsf.Subscriber{
		IMPI: "alice@ims.example", IMSI: testenv.IMSI, Mode: gba.ModeME, Mask: gba.MaskSHA256,
		Settings: []gba.USS{{ID: "2", Type: gba.ServiceAuthenticationProxy, UIDs: []string{
			"sip:alice@ims.example;user=phone", "tel:+4930123",
			"sip:+15551230001@ims.example", "tel:+15551230001", "sip:15551230001@ims.example", "tel:15551230001",
		}}},
	}
	for name, content := range map[string]string{
		"plain": "imsi,impi,uicc,mask,impu,msisdn\n$I,alice@ims.example,gba_me,sha256,sip:alice@ims.example;user=phone tel:+4930123,15551230001\n",
		"spreadsheet": "\ufeffIMSI list\r\n\r\nIMSI;IMPI;UICC type;Mask;Public identities;Phone number;Owner\r\n;;;;;;\r\n" +
			"=\"$I\";alice@IMS.example;GBA_ME;SHA256;\"SIP:alice@ims.example;user=phone; tel:+4930123\";+1 (555) 123-0001;Zoë\r\nTotal;1\r\n",
		"a column for each": "imsi\timpi\tuicc\tmask\tSIP URI\ttel URI\tIMPU 3\n$I\talice@ims.example\tgba_me\tsha256\talice@ims.example;user=phone\ttel:+4930123\t+15551230001\n",
		"a row for each, in joined files": "imsi,uicc,impu\n$I,gba_me,sip:alice@ims.example;user=phone\n$I,,tel:+4930123\n" +
			"impi,mask,imsi,msisdn\nalice@ims.example,sha256,$I,\"15,551,230,001\"\n",
		"blanks under a comment": "# imsi impi uicc mask impu msisdn\n$I alice@ims.example gba_me sha256 sip:alice@ims.example;user=phone,tel:+4930123 15551230001\n",
		"JSON": `[{"imsi": "$I", "impi": ["a@b", "alice@ims.example"], "uicc": "gba_me", "mask": "sha256",
			"impus": ["sip:alice@ims.example;user=phone", "tel:+4930123"], "msisdn": ["15551230001"]}]`,
	} {
		d, err := readDirectory(t, content)
		require.NoError(t, err, name)
		got := bsf.Subscriber{IMPI: want.IMPI, Mode: gba.ModeU}
		d.Describe(&got)
		assert.Equal(t, want, got, name)
		assert.False(t, d.HasKeys)
	}
}

func TestWhatAFileLeavesOutStays(t *testing.T) {
	threeDigits := gba.IMSI(testenv.IMSI).IMPI(3)
	d, err := readDirectory(t, "impi,uicc,lifetime,ki,owner\n"+threeDigits+",,60,"+testenv.K+",Alice\n")
	require.NoError(t, err)
	assert.True(t, d.HasKeys)
	assert.Equal(t, []string{"ki", "owner"}, d.PassedOver)

	given := bsf.Subscriber{IMPI: testenv.IMPI, IMSI: testenv.IMSI, Mode: gba.ModeU, Mask: gba.MaskSHA256, Settings: []gba.USS{{ID: "1"}}}
	got, want := given, given
	want.IMPI = threeDigits
	want.Lifetime = time.Minute
	d.Describe(&got)
	assert.Equal(t, want, got)

	stranger := bsf.Subscriber{IMPI: testenv.IMSI + "@example.org"}
	d.Describe(&stranger)
	assert.Empty(t, stranger.IMSI)
}

func TestAccentsAreComposed(t *testing.T) {
	d, err := readDirectory(t, "imsi,impi\n$I,zoe\u0308@ims.example\n")
	require.NoError(t, err)
	s := bsf.Subscriber{IMPI: "zo\u00eb@ims.example"}
	d.Describe(&s)
	assert.EqualValues(t, testenv.IMSI, s.IMSI)
}

func TestBadDirectoriesAreRefusedByPlace(t *testing.T) {
	tooMany := "imsi,msisdn\n"
	for i := range maxIdentities + 1 {
		tooMany += fmt.Sprintf("$I,%d\n", 1000+i)
	}
	for content, want := range map[string]string{
		"":                                                  "empty",
		"$I,sip:a@b\n":                                      "needs a header",
		"imsi,impu\n1010123456789,sip:a@b\n":                "line 2, column 1 (imsi): IMSI 1010123456789 has lost its leading zeros",
		"impi,impu\na@b,sip:a@b\n":                          "the IMSI is missing",
		"imsi,msisdn\n$I,1.55512E+10\n":                     "line 2, column 2 (msisdn): a spreadsheet turned",
		"imsi,impu\n$I,1.55512E+10\n":                       "a spreadsheet turned",
		"imsi,impu\n$I," + testenv.K + "\n":                 "a sip: or tel: URI",
		"imsi,impi\n$I,sip:a@b\n":                           "without sip:",
		"imsi,uicc\n$I,usim\n":                              "gba_u or gba_me",
		"imsi,uicc\n$I,gba_u\n$I,gba_me\n":                  "line 3, column 2 (uicc): an earlier row",
		"imsi,impi\n$I,a@b\n001010000000001,a@B":            "line 3, column 2 (impi): this IMPI belongs to IMSI " + testenv.IMSI,
		"imsi,impi\n001010000000001," + testenv.IMPI + "\n": "belongs to IMSI " + testenv.IMSI,
		"imsi,impu\n$I,sip:a@b,tel:+1\n":                    "put quotes around",
		tooMany:                                             "more than 64",
	} {
		_, err := readDirectory(t, content)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), testenv.K)
	}
}
