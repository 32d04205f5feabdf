package explain

import (
	"crypto/md5" //nolint:gosec // Digest
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

const imsDomain = "ims.mnc001.mcc001.3gppnetwork.org"

func sample(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(content)
}

func without(pasted, line string) string {
	return regexp.MustCompile(`(?m)^ +`+line+`.*\n`).ReplaceAllString(pasted, "")
}

func TestHeadersThatWiresharkCut(t *testing.T) {
	right := "The Digest response is right"
	for _, name := range []string{"wireshark-right.txt", "wireshark-sip.txt"} {
		for _, mark := range []string{"[truncated]Authorization:", "[…]Authorization:", "Authorization [truncated]:"} {
			pasted := strings.Replace(sample(t, name), "[truncated]Authorization:", mark, 1)
			result := example{pasted: pasted}.explain(t)
			assert.Empty(t, result.Causes, name)
			assert.Contains(t, strings.Join(result.Facts, " "), right, name)
		}
	}
	onlyList := without(sample(t, "wireshark-sip.txt"), `\[truncated\]Authorization`)
	assert.Contains(t, strings.Join(example{pasted: onlyList}.explain(t).Facts, " "), right)

	keys := testenv.MilenageKeys(testenv.Hex("4251BC05124E4E0699BE21FC6FFF06F8"), testenv.Hex("C0F378FB2804A99D63AE52D1A012DBC6"))
	result := example{known: Evidence{Keys: keys}, pasted: sample(t, "wireshark-res-as-hex.txt")}.explain(t)
	require.Equal(t, []CauseID{RESAsHex}, idsOf(result))
	assert.Equal(t, 9, result.Causes[0].Line)

	err := new(Evidence).AddHeaders(without(sample(t, "wireshark-right.txt"), "response="), "", nil)
	assert.ErrorContains(t, err, "cut by Wireshark, and no line below it gives its response; in Wireshark, right-click")
}

// Wherever the line is cut, the list below makes up for it. Without the list, no cause is made up.
func TestAHeaderCutAnywhere(t *testing.T) {
	whole := strings.TrimSpace(onUb(sha1AUTN, raw(flippedRES)).String())
	list := "\n  " + strings.ReplaceAll(strings.TrimPrefix(whole, "Authorization: Digest "), ", ", "\n  ")
	for n := len("Authorization: Digest username="); n <= len(whole); n++ {
		result := example{pasted: "[truncated]" + whole[:n] + list}.explain(t)
		require.Empty(t, result.Causes, whole[:n])
		require.Contains(t, strings.Join(result.Facts, " "), "is right", whole[:n])
		if n < len(whole) {
			require.ErrorContains(t, new(Evidence).AddHeaders("[truncated]"+whole[:n], "", nil), "Wireshark", whole[:n])
		}
	}
}

func TestACutHeaderMayHaveLostItsAUTS(t *testing.T) {
	result := example{pasted: "[truncated]" + strings.TrimSpace(onUb(sha1AUTN, "").String()) + ", au"}.explain(t)
	assert.Empty(t, result.Causes)
	assert.Contains(t, strings.Join(result.Next, " "), "Paste the whole")
}

func TestHeadersAsToolsShowThem(t *testing.T) {
	header := strings.TrimSpace(onUb(sha1AUTN, flippedRES).String())
	challenge := fmt.Sprintf("WWW-Authenticate: Digest qop=\"auth,\n> auth-int\", realm=\"bsf\", nonce=%q\n", base64Of(setRAND+sha1AUTN))
	for name, pasted := range map[string]string{
		"ngrep":  "GET / HTTP/1.1.\n" + header + ".\n.\n",
		"syslog": "GET / HTTP/1.1#015#012" + header + "#015#012Host: bsf#015#012",
		"a log":  `GET / HTTP/1.1\r\n` + header + `\r\nHost: bsf\r\n`,
		"vi":     header + "^M\n",
		"grep":   strings.ReplaceAll(header, "nonce", "\x1b[01;31m\x1b[Knonce\x1b[m\x1b[K"),
		"mail":   "> " + challenge + "> " + header,
	} {
		assert.Equal(t, []CauseID{RESAsHex}, idsOf(example{pasted: pasted}.explain(t)), name)
	}
}

func TestAnUnknownAlgorithmIsNotJudged(t *testing.T) {
	header := onUb(sha1AUTN, "other").with(func(l *login) { l.extra = ", algorithm=AKAv2-MD5" })
	facts := strings.Join(example{pasted: header}.explain(t).Facts, " ")
	assert.Contains(t, facts, `not judged: gbau does not know the algorithm "AKAv2-MD5"`)
	assert.NotContains(t, facts, "does not fit")
}

func kamailio(password string) string { return kamailioOf(testenv.IMPI, password) }

func kamailioOf(impi, password string) string {
	h := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) } //nolint:gosec // Digest
	nonce := base64Of(setRAND + plainAUTN)
	response := h(h(impi, imsDomain, password), nonce, "00000001", "ab12", "auth", h("REGISTER", "sip:"+imsDomain))
	return fmt.Sprintf("5(61) DEBUG: ims_auth [authorize.c:824]: authenticate(): uri=sip:%s nonce=%s response=%s qop=auth nc=00000001 cnonce=ab12 hbody=\n",
		imsDomain, nonce, response)
}

func TestKamailiosLog(t *testing.T) {
	result := example{pasted: "other nonce=17\n" + kamailio(raw(plainRES))}.explain(t)
	assert.Empty(t, result.Causes)
	assert.Regexp(t, "AUTN verifies.*line 2 is not judged", strings.Join(result.Facts, " "))

	known := Evidence{IMSI: testenv.IMSI}
	assert.Contains(t, strings.Join(example{known: known, pasted: kamailio(raw(plainRES))}.explain(t).Facts, " "), "is right")
	assert.Equal(t, []CauseID{RESAsHex}, idsOf(example{known: known, pasted: kamailio(plainRES)}.explain(t)))

	threeDigits := kamailioOf(threeDigitIMPI, raw(plainRES))
	result = example{known: known, pasted: threeDigits}.explain(t)
	assert.Empty(t, result.Causes)
	assert.Contains(t, strings.Join(result.Facts, " "), "is right")

	opAsOPc := Evidence{Keys: testenv.MilenageKeys(testenv.Hex(testenv.K), testenv.Hex(setOP))}
	assert.Equal(t, []CauseID{OPAsOPc}, idsOf(example{known: opAsOPc, pasted: kamailio("")}.explain(t)))
}

func TestAMethodIsBlamedOnlyIfItWasSeen(t *testing.T) {
	known := Evidence{IMPI: testenv.IMPI}
	put := login{user: setBTID, realm: "3GPP-bootstrapping@" + setNAF, nonce: "n", password: base64Of(ksExtNAF), method: "PUT"}.String()
	assert.Empty(t, example{known: known, pasted: put}.explain(t).Causes)
	assert.Equal(t, []CauseID{OtherMethod}, idsOf(example{known: known, pasted: "GET / HTTP/1.1\n" + put}.explain(t)))
	assert.Empty(t, example{known: known, pasted: "E..4@.PPUT / HTTP/1.1\n" + put}.explain(t).Causes)
}

func TestACaptureIsNoPaste(t *testing.T) {
	pcap := "\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + strings.Repeat("\x00", 10) + "\x04\x00\x01\x00\x00\x00"
	_, err := ReadPaste(strings.NewReader(pcap + onUa("key") + strings.Repeat("x", MaxPaste)))
	assert.ErrorContains(t, err, "this is a capture")
	_, err = ReadPaste(strings.NewReader(strings.Repeat("x", MaxPaste+1)))
	assert.ErrorContains(t, err, "limit of 1 MiB")
}
