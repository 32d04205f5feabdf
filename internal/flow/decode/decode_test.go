package decode_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

const (
	selectUSIM = "00a4040c07a0000000871002>9000"
	selectISIM = "00a4040c07a0000000871004>9000"
)

// apdus turns "command>answer" in hex, or "reset", into events.
func apdus(steps ...string) []record.Event {
	var events []record.Event
	for _, step := range steps {
		e := record.Event{Kind: record.Reset}
		if command, answer, ok := strings.Cut(step, ">"); ok {
			e = record.Event{Kind: record.APDU, Data: testenv.Hex(command), Response: testenv.Hex(answer)}
		}
		events = append(events, e)
	}
	return events
}

func run(events ...record.Event) (messages []decode.Message, exchanges []*decode.Exchange) {
	d := decode.Decoder{
		OnMessage:  func(m decode.Message) { messages = append(messages, m) },
		OnExchange: func(x *decode.Exchange) { exchanges = append(exchanges, x) },
	}
	for _, e := range events {
		d.Event(e)
	}
	d.Flush()
	return messages, exchanges
}

// brief is a message as a ladder says it.
func brief(m decode.Message) string {
	words := []string{m.Summary}
	for _, f := range m.Fields {
		if !f.Detail {
			words = append(words, f.Name+"="+f.Show(false))
		}
	}
	return strings.Join(words, " ")
}

func TestJoining(t *testing.T) {
	long := strings.Repeat("ab", 256)
	for name, c := range map[string]struct{ steps, want []string }{
		"T=1":                  {[]string{"00a40004023f0000>62009000"}, []string{"00a40004 6200 9000"}},
		"chain":                {[]string{"00a40004023f00>6100", "00c0000000>" + long + "6101", "00c0000001>cd9000"}, []string{"00a40004 " + long + "cd 9000"}},
		"2G":                   {[]string{"a0a40000023f00>9f01", "a0c0000001>019000"}, []string{"a0a40000 01 9000"}},
		"wrong Le twice":       {[]string{"00a40004023f00>6101", "00c0000000>6c01", "00c0000001>019110"}, []string{"00a40004 01 9110"}},
		"never fetched":        {[]string{"00a40004023f00>6101", "00b0000001>019000"}, []string{"00a40004  6101", "00b00000 01 9000"}},
		"6C without a repeat":  {[]string{"00b0000000>6c02", "00b0000102>01029000"}, []string{"00b00000  6c02", "00b00001 0102 9000"}},
		"another channel":      {[]string{"00a40004023f00>6101", "01c0000001>6985"}, []string{"00a40004  6101", "01c00000  6985"}},
		"across a reset":       {[]string{"00a40004023f00>6101", "reset", "00c0000001>6985"}, []string{"00a40004  6101", "00c00000  6985"}},
		"a script reads twice": {[]string{"00b0000002>", "00b0000002>"}, []string{"00b00000  0000", "00b00000  0000"}},
	} {
		_, exchanges := run(apdus(c.steps...)...)
		var got []string
		for _, x := range exchanges {
			got = append(got, fmt.Sprintf("%x %x %04x", x.Header(), x.Data, uint16(x.Status)))
		}
		assert.Equal(t, c.want, got, name)
	}
}

// chunkedCard answers as a T=0 card may: in pieces of any size.
type chunkedCard struct {
	data   []byte
	piece  func() int
	events []record.Event
}

func (c *chunkedCard) Transmit(command []byte) ([]byte, error) {
	var response []byte
	if command[1] == 0xC0 {
		n := min(c.piece(), len(c.data))
		response, c.data = slices.Clone(c.data[:n]), c.data[n:]
	}
	if len(c.data) > 0 {
		response = append(response, 0x61, byte(min(len(c.data), 256)))
	} else {
		response = append(response, 0x90, 0)
	}
	c.events = append(c.events, record.Event{Kind: record.APDU, Data: command, Response: response})
	return response, nil
}

func TestJoiningGivesWhatTheTerminalGot(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		card := &chunkedCard{data: rapid.SliceOfN(rapid.Byte(), 1, 600).Draw(t, "data"), piece: func() int { return rapid.IntRange(8, 256).Draw(t, "piece") }}
		command := apdu.Command{INS: 0x88, Data: []byte{1}}.OnChannel(rapid.IntRange(0, 19).Draw(t, "channel"))
		want, err := apdu.Exchange(card, command)
		require.NoError(t, err)
		_, exchanges := run(card.events...)
		require.Len(t, exchanges, 1)
		require.Equal(t, want, exchanges[0].Data)
		require.Equal(t, command.Channel(), exchanges[0].Channel.Number)
	})
}

func TestFollowsTheSelectedFile(t *testing.T) {
	const read = "00b0000001>009000"
	for name, c := range map[string]struct {
		steps []string
		want  string
	}{
		"USIM":                     {[]string{selectUSIM, "00a4000c026f07>9000", read}, "READ BINARY EF_IMSI"},
		"the same FID on an ISIM":  {[]string{selectISIM, "00a4000c026f07>9000", read}, "READ BINARY EF_IST"},
		"a failed SELECT":          {[]string{selectUSIM, "00a4000c026f07>9000", "00a4000c026fad>6a82", read}, "READ BINARY EF_IMSI"},
		"a failed GET RESPONSE":    {[]string{selectUSIM, "00a40004026fad>6120", "00c0000020>6f00", read}, "READ BINARY EF_AD"},
		"a path through 7FFF":      {[]string{selectISIM, "00a4000c023f00>9000", "00a4080c047fff6f02>9000", read}, "READ BINARY EF_IMPI"},
		"DF_GSM is no USIM":        {[]string{selectUSIM, "00a4080c047f206f38>9000", read}, "READ BINARY EF_SST"},
		"a child and its parent":   {[]string{selectUSIM, "00a4010c025f3b>9000", "00a4030c>9000", "00a4000c026f38>9000", read}, "READ BINARY EF_UST"},
		"an SFI selects":           {[]string{selectUSIM, "00b0840001>009000", read}, "READ BINARY EF_UST"},
		"an SFI in a record's P2":  {[]string{"reset", "00b202f400>ff9000"}, "READ RECORD 2 of EF_DIR"},
		"channels are separate":    {[]string{selectUSIM, "00a4000c026f07>9000", "41a4040c07a0000000871004>9000", read}, "READ BINARY EF_IMSI"},
		"a new channel is at MF":   {[]string{selectUSIM, "0070000001>029000", "02a4000c022f05>9000"}, "SELECT EF_PL"},
		"or where its opener is":   {[]string{"01a4040c07a0000000871004>9000", "0170000001>029000", "02a4000c026f07>9000"}, "SELECT EF_IST"},
		"a reset forgets":          {[]string{selectUSIM, "00a4000c026f07>9000", "reset", read}, "READ BINARY"},
		"so does ending the USIM":  {[]string{selectUSIM, "00a4044c07a0000000871002>9000", "00a4000c026f07>6a82"}, "SELECT 6F07: 6A82 (file not found)"},
		"a late start is unnamed":  {[]string{"00a4000c026f07>9000", read}, "READ BINARY 6F07"},
		"but EF_GBABP is unique":   {[]string{"00a4000c026fd6>9000", read}, "READ BINARY EF_GBABP"},
		"a file that phones visit": {[]string{selectUSIM, "00a4000c026f46>9000"}, "SELECT EF_SPN"},
	} {
		_, exchanges := run(apdus(c.steps...)...)
		assert.Equal(t, c.want, exchanges[len(exchanges)-1].Summary(), name)
	}
}

func TestSecretsAreMasked(t *testing.T) {
	const (
		key       = "5ec2e75ec2e75ec2e75ec2e75ec2e75e"
		challenge = "1000000000000000000000000000000000" + "1000000000000000000000000000000000"
	)
	for name, steps := range map[string][]string{
		"VERIFY":             {"0020000108" + key[:16] + ">9000"},
		"a malformed VERIFY": {"0020000109" + key[:16] + ">6700"},
		"UNBLOCK":            {"002c000110" + key + ">63c9"},
		"AKA":                {"0088008122" + challenge + ">db040102030410" + key + "10" + key + "08" + key[:16] + "9000"},
		"GSM":                {"00880080111000000000000000000000000000000000>040102030408" + key[:16] + "9000"},
		"a leaking card":     {"0088008423dd" + challenge + ">db040102030410" + key + "9000"},
		"a malformed answer": {"0088008122" + challenge + ">" + key + "9000"},
		"another context":    {"0088008201aa>db10" + key + "9000"},
		"derivation":         {"0088008403de016e>db20" + key + key + "9000"},
		"a late start":       {"00c0000022>db20" + key + key + "9000"},
		"EF_Keys":            {selectUSIM, "00d688001107" + key + ">9000", "00b0000011>07" + key + "9000"},
		"an unnamed file":    {"00b0000010>" + key + "9000"},
		"programming K":      {"00a4000c0200ff>9000", "00d6000010" + key + ">9000"},
	} {
		messages, _ := run(apdus(steps...)...)
		var masked, shown string
		for _, m := range messages {
			for _, f := range m.Fields {
				masked, shown = masked+m.Summary+f.Show(false), shown+f.Show(true)
			}
		}
		assert.NotContains(t, masked, "c2e7", name)
		assert.NotContains(t, masked, "\xc2\xe7", name)
		assert.Contains(t, shown, key[:16], name)
	}
}

func diameterVectors(t testing.TB) map[string]text.Hex {
	return testenv.Vectors[struct{ Messages map[string]text.Hex }](t, "diameter.json").Messages
}

func TestDiameter(t *testing.T) {
	const impi = "IMPI=001010000000001@ims.mnc001.mcc001.3gppnetwork.org"
	for name, want := range map[string]string{
		"ZH_MAR":                  "BSF>HSS Zh Multimedia-Auth-Request " + impi,
		"ZH_MAR_RESYNC":           "BSF>HSS Zh Multimedia-Auth-Request " + impi + " RAND=101112131415161718191a1b1c1d1e1f AUTS=a0a1a2a3a4a5a6a7a8a9aaabacad",
		"ZH_MAA":                  "HSS>BSF Zh Multimedia-Auth-Answer RAND=101112131415161718191a1b1c1d1e1f AUTN=202122232425262728292a2b2c2d2e2f XRES=3031323334353637 CK=******** IK=********",
		"ZH_MAA_IDENTITY_UNKNOWN": "HSS>BSF Zh Multimedia-Auth-Answer result=5401 identity unknown",
		"ZN_BIR": "NAF>BSF Zn Bootstrapping-Info-Request service=1 service=4 B-TID=EBESExQVFhcYGRobHB0eHw==@bsf.mnc001.mcc001.pub.3gppnetwork.org " +
			"NAF_Id=naf.example.com 0100011301 GBA_U-aware=yes",
		"ZN_BIA":                     "BSF>NAF Zn Bootstrapping-Info-Answer Ks_ext_NAF=******** Ks_int_NAF=******** " + impi,
		"ZN_BIA_TRANSACTION_INVALID": "BSF>NAF Zn Bootstrapping-Info-Answer result=5403 B-TID unknown or expired",
	} {
		messages, _ := run(record.Event{Kind: record.Diameter, Data: diameterVectors(t)[name]})
		m := messages[0]
		assert.Equal(t, want, fmt.Sprintf("%s>%s %s", m.From, m.To, brief(m)))
		assert.Equal(t, strings.Contains(want, "result="), m.Failed, name)
	}

	answer := diameterVectors(t)["ZN_BIA"]
	messages, _ := run(record.Event{Kind: record.Diameter, Data: answer}, record.Event{Kind: record.Diameter, Data: answer[:len(answer)-3]})
	assert.Equal(t, "2026-01-01T01:00:00Z", messages[0].Value("Key-ExpiryTime"))
	assert.Equal(t, "Zn Bootstrapping-Info-Answer with a malformed AVP", messages[1].Summary)
	assert.NotEmpty(t, messages[1].Value("IMPI"))
}

func httpEvent(head, body string) record.Event {
	return record.Event{Kind: record.HTTP, Data: fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.ReplaceAll(head, "\n", "\r\n"), len(body), body)}
}

var httpFlow = []record.Event{
	httpEvent("GET / HTTP/1.1\nAuthorization: Digest username=\"me@ims\", nonce=\"\", response=\"\"", ""),
	httpEvent("HTTP/1.1 401 Unauthorized\nWWW-Authenticate: Digest realm=\"bsf\", nonce=\"AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=\"", ""),
	httpEvent("GET / HTTP/1.1\nAuthorization: Digest username=\"me@ims\", response=\"1\", auts=\"AAE=\"", ""),
	httpEvent("HTTP/1.1 200 OK", "<BootstrappingInfo>\n <btid>&lt;b>@bsf</btid><lifetime>2030-01-01T00:00:00Z</lifetime></BootstrappingInfo>"),
	httpEvent("HTTP/1.1 200 OK\nExpires: soon", `<bsf bsf-tid="aWRAYnNm"/>`),
	httpEvent("PUT /a%20b?c HTTP/1.1\nAuthorization: Bearer hunter2\nCookie: hunter2", "\xff"),
	httpEvent("HTTP/1.1 401 Unauthorized\nWWW-Authenticate: Digest realm=\"3GPP-bootstrapping@naf\", nonce=\"n\"", ""),
	httpEvent("GET / HTTP/1.1\nAuthorization: Digest username=\"id@bsf\", realm=\"3GPP-bootstrapping@naf\", response=\"1\"", ""),
	httpEvent("HTTP/1.1 403 Forbidden", ""),
}

func TestHTTP(t *testing.T) {
	messages, _ := run(httpFlow...)
	var got []string
	for _, m := range messages {
		got = append(got, fmt.Sprintf("%s>%s %t %s", m.From, m.To, m.Failed, brief(m)))
		for _, f := range m.Fields {
			assert.NotContains(t, f.Show(false), "hunter2")
		}
	}
	assert.Equal(t, []string{
		"ME>BSF false Ub GET / IMPI=me@ims",
		"BSF>ME false Ub 401 Unauthorized RAND=000102030405060708090a0b0c0d0e0f AUTN=101112131415161718191a1b1c1d1e1f",
		"ME>BSF false Ub GET / to resynchronise AUTS=0001",
		"BSF>ME false Ub 200 OK lifetime=2030-01-01T00:00:00Z B-TID=<b>@bsf",
		"BSF>ME false Ub 200 OK lifetime=soon B-TID=id@bsf",
		"ME>NAF false Ua PUT /a%20b",
		"NAF>ME false Ua 401 Unauthorized realm=3GPP-bootstrapping@naf",
		"ME>NAF false Ua GET / with a digest keyed by the NAF key B-TID=id@bsf",
		"NAF>ME true Ua 403 Forbidden",
	}, got)
}

func FuzzDecoder(f *testing.F) {
	for _, message := range diameterVectors(f) {
		f.Add(byte(record.Diameter), []byte(message), []byte(nil))
	}
	for _, e := range append(apdus(selectUSIM, "0088008403de016e>db01009000", "00b2010400>61034f01009000"), httpFlow...) {
		f.Add(byte(e.Kind), e.Data, e.Response)
	}
	f.Fuzz(func(t *testing.T, kind byte, data, response []byte) {
		e := record.Event{Kind: record.Kind(kind % 4), Data: data, Response: response}
		for _, file := range []string{"6fd6", "6fda", "6f07"} {
			messages, _ := run(append(apdus(selectUSIM, "00a4000c02"+file+">9000"), e, e)...)
			for _, m := range messages {
				if m.Summary == "" {
					t.Fatalf("a message without a summary: %+v", m)
				}
			}
		}
	})
}
