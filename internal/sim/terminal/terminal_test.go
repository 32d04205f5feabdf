package terminal_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

var hex = testenv.Hex

// newCard returns the software card, and the same card for bending.
func newCard(t testing.TB, config card.Config) (*card.Card, *testenv.Bent) {
	t.Helper()
	if config.IMSI == "" {
		config.IMSI = testenv.IMSI
	}
	if config.Keys.IsZero() {
		config.Keys = testenv.Keys()
	}
	c, err := card.New(config)
	require.NoError(t, err)
	return c, testenv.Bend(c)
}

func open(t testing.TB, c apdu.Transmitter, config terminal.Config) *terminal.Terminal {
	t.Helper()
	term, err := terminal.Open(c, config)
	require.NoError(t, err)
	return term
}

// whole gives the card's answer in one piece, as T=1 does.
func whole(c apdu.Transmitter, command []byte) ([]byte, error) {
	parsed, err := apdu.Parse(command)
	if err != nil {
		return nil, err
	}
	data, err := apdu.Exchange(c, parsed)
	status, refused := errors.AsType[apdu.Status](err)
	if !refused {
		status = apdu.StatusOK
	}
	return append(data, byte(status>>8), byte(status)), nil
}

// restatus replaces the first byte of the card's status words.
func restatus(c apdu.Transmitter, from, to byte) testenv.TransmitFunc {
	return func(command []byte) ([]byte, error) {
		response, err := c.Transmit(command)
		if n := len(response) - 2; response[n] == from {
			response[n] = to
		}
		return response, err
	}
}

// withFile bends a transparent file's content, and what its FCP says of its size.
func withFile(c *card.Card, bent *testenv.Bent, f *uicc.File, content []byte) {
	current := false
	bent.On("00", func(command []byte) ([]byte, error) {
		parsed, _ := apdu.Parse(command)
		if parsed.INS == uicc.InsSelect {
			current = bytes.Equal(parsed.Data, f.FID.Bytes())
		}
		offset := int(parsed.P1)<<8 | int(parsed.P2)
		switch {
		case current && parsed.INS == uicc.InsSelect && parsed.P2 == uicc.SelectFCP:
			return append(uicc.FCP{Structure: uicc.Transparent, FID: f.FID, Size: len(content)}.Append(nil), 0x90, 0), nil
		case !current || parsed.INS != uicc.InsReadBinary:
			return c.Transmit(command)
		case offset+parsed.Le > len(content):
			return hex("6700"), nil
		}
		return append(bytes.Clone(content[offset:offset+parsed.Le]), 0x90, 0), nil
	})
}

// TestEveryMakeGivesTheSameOutcome runs Annex D against the vectors on cards and readers that differ.
func TestEveryMakeGivesTheSameOutcome(t *testing.T) {
	makes := map[string]func(c *card.Card, b *testenv.Bent){
		"61xx": func(*card.Card, *testenv.Bent) {},
		"data with 9000": func(c *card.Card, b *testenv.Bent) {
			b.On("", func(command []byte) ([]byte, error) { return whole(c, command) })
		},
		"data only when Le asks for it": func(c *card.Card, b *testenv.Bent) {
			b.On("", func(command []byte) ([]byte, error) {
				response, err := whole(c, command)
				if parsed, _ := apdu.Parse(command); parsed.Le == 0 {
					response = response[len(response)-2:]
				}
				return response, err
			})
		},
		"9Fxx": func(c *card.Card, b *testenv.Bent) { b.On("", restatus(c, 0x61, 0x9F)) },
		"91xx": func(c *card.Card, b *testenv.Bent) { b.On("", restatus(c, 0x90, 0x91)) },
		"no SELECT hands over its FCP": func(c *card.Card, b *testenv.Bent) {
			b.On("00A4", func(command []byte) ([]byte, error) {
				response, err := c.Transmit(command)
				if response[0] == 0x61 {
					b.Once("00C0", func([]byte) ([]byte, error) { return hex("6F00"), nil })
					return hex("6128"), nil
				}
				return response, err
			})
		},
		"no FCP, and no STATUS": func(c *card.Card, b *testenv.Bent) {
			b.Answer("80F2", "6D00").On("00A4", func(command []byte) ([]byte, error) {
				response, err := whole(c, command)
				return response[len(response)-2:], err
			})
		},
		"no short AIDs, and P2 04 or 0C only": func(c *card.Card, b *testenv.Bent) {
			b.On("00A4", func(command []byte) ([]byte, error) {
				if command[3] != 0x04 && command[3] != 0x0C || command[2] == 0x04 && command[4] < 16 {
					return hex("6A86"), nil
				}
				return c.Transmit(command)
			})
		},
		"no paths": func(_ *card.Card, b *testenv.Bent) { b.Answer("00A408", "6A86") },
		"no EF_DIR": func(_ *card.Card, b *testenv.Bent) {
			b.Answer("00A40804022F00", "6A82").Answer("00A40004022F00", "6A82")
		},
		"an empty EF_DIR": func(_ *card.Card, b *testenv.Bent) {
			b.Answer("00B2010426", "FFFF9000").Answer("00B2020426", "00009000")
		},
		"a stale first entry": func(_ *card.Card, b *testenv.Bent) { b.Answer("00B2010426", "610B4F09A000000087100277779000") },
	}
	for name, bend := range makes {
		for _, app := range []gba.Application{gba.USIM, gba.ISIM} {
			t.Run(fmt.Sprint(name, "/", app), func(t *testing.T) {
				v := testenv.GBAUVectors(t)[0]
				c, bent := newCard(t, card.Config{Keys: testenv.MilenageKeys(v.K, v.OPc), SQN: testenv.SQN(v.SQN) - 32, PIN: "0123"})
				bend(c, bent)
				term := open(t, bent, terminal.Config{Application: app, PIN: "0123"})
				id, err := term.Identity()
				require.NoError(t, err)
				assert.Equal(t, v.IMPI, id.IMPI)
				mode, err := term.Mode()
				require.NoError(t, err)
				assert.Equal(t, gba.ModeU, mode)

				answer, err := term.Authenticate(uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: [16]byte(v.RAND), AUTN: [16]byte(v.AUTNSHA1)})
				require.NoError(t, err)
				assert.EqualValues(t, v.FlippedRES, answer.RES)
				stored, err := term.StoreBootstrap(aka.RAND(v.RAND), gba.BTID(v.BTID), "2035-01-01T00:00:00Z")
				require.NoError(t, err)
				assert.Equal(t, terminal.Stored{HasRAND: true}, stored)
				key, err := term.Derive(gba.NAFID(v.NAFID), v.IMPI)
				require.NoError(t, err)
				assert.EqualValues(t, v.KsExtNAF, key[:])

				file, err := term.GBABP()
				require.NoError(t, err)
				assert.Equal(t, uicc.GBABP{RAND: v.RAND, BTID: []byte(v.BTID), Lifetime: []byte("2035-01-01T00:00:00Z")}, file)
				list, err := term.GBANL()
				require.NoError(t, err)
				assert.Equal(t, []uicc.GBANLRecord{{NAFID: v.NAFID, BTID: []byte(v.BTID)}}, list)

				assert.Equal(t, 1, bent.Count(v.BootstrapSHA1.String()))
				assert.Equal(t, 1, bent.Count(map[gba.Application]string{gba.USIM: v.DeriveUSIM.String(), gba.ISIM: v.DeriveISIM.String()}[app]))
				assert.Equal(t, 1, bent.Count("002000010830313233FFFFFFFF"))
			})
		}
	}
}

func TestTheAIDComesFromEFDIR(t *testing.T) {
	const usim = "A0000000871002FF49FF0589040B00FF"
	c, bent := newCard(t, card.Config{})
	bent.Answer("00A40804022F00", "620782054221002B039000").
		Answer("00B201", "FFFFFFFF9000").
		Answer("00B202", "61124F10A0000000871004FF49FF0589040B00FF9000").
		Answer("00B203", "61124F10"+usim+"FFFF9000").
		Answer("00A404", "6A82").
		On("00A4040410"+usim, func([]byte) ([]byte, error) { return c.Transmit(hex("00A4040407A0000000871002")) })
	assert.Equal(t, hex(usim), open(t, bent, terminal.Config{}).AID())
	assert.Equal(t, 1, bent.Count("00A404"))
}

func TestAShortAIDIsCompletedFromTheFCP(t *testing.T) {
	c, bent := newCard(t, card.Config{})
	want := bytes.Clone(open(t, c, terminal.Config{}).AID())
	assert.Equal(t, want, open(t, bent.Answer("00B2", "6A83"), terminal.Config{}).AID())
}

func TestMissingApplication(t *testing.T) {
	_, bent := newCard(t, card.Config{NoISIM: true})
	_, err := terminal.Open(bent, terminal.Config{Application: gba.ISIM})
	require.ErrorIs(t, err, terminal.ErrNoApplication)
	require.ErrorContains(t, err, "EF_DIR lists no ISIM")

	_, err = terminal.Open(bent.Answer("00A404", "6283"), terminal.Config{})
	assert.ErrorContains(t, err, "EF_DIR lists the USIM, but selecting it gives 6283")
}

func TestBrokenCardsFailSoon(t *testing.T) {
	for answer, want := range map[string]string{
		"6E00": "this is not a UICC", "": "0 bytes", "90": "1 bytes", "6110": "did not hand over", "AA6101": "still announces more", "6C10": "6C10",
	} {
		bent := testenv.Bend(nil).Answer("", answer)
		_, err := terminal.Open(bent, terminal.Config{PIN: "1234"})
		require.ErrorContains(t, err, want, answer)
		assert.NotContains(t, err.Error(), "PIN", answer)
		assert.Less(t, bent.Count(""), 300, answer)
		assert.Zero(t, bent.Count("0020000108"), answer)
	}
}

func TestAnAnswerInSeveralPartsIsJoined(t *testing.T) {
	_, bent := newCard(t, card.Config{})
	term := open(t, bent, terminal.Config{})
	bent.Answer("0088", "6100").Answer("00C0000000", fmt.Sprintf("%0512d6110", 1)).Answer("00C0000010", fmt.Sprintf("%032d9000", 2))
	answer, err := term.AskRaw(uicc.ContextGBA, []byte{1})
	require.NoError(t, err)
	assert.Equal(t, hex(fmt.Sprintf("%0512d%032d", 1, 2)), answer.Data)
}

func TestLongFilesAreReadAndWrittenInParts(t *testing.T) {
	c, bent := newCard(t, card.Config{GBABPSize: 600})
	want := bytes.Repeat([]byte("0123456789"), 60)
	require.NoError(t, open(t, c, terminal.Config{}).Update(uicc.USIMGBABP, 0, want))
	for _, link := range []apdu.Transmitter{c, bent.On("00A40004", func(command []byte) ([]byte, error) {
		_, err := c.Transmit(command)
		return hex("9000"), err
	})} {
		got, err := open(t, link, terminal.Config{}).Read(uicc.USIMGBABP)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestMNCLength(t *testing.T) {
	for _, tt := range []struct {
		imsi     gba.IMSI
		ad, want string
		guessed  bool
	}{
		{"001012000000003", "00000002", "mnc001.mcc001", false},
		{"001012000000003", "00000003", "mnc012.mcc001", false},
		{"001012000000003", "000000", "mnc001.mcc001", true},
		{"001012000000003", "000000FF", "mnc001.mcc001", true},
		{"310260000000003", "000000", "mnc260.mcc310", true},
	} {
		c, bent := newCard(t, card.Config{IMSI: tt.imsi})
		withFile(c, bent, uicc.USIMAD, hex(tt.ad))
		id, err := open(t, bent, terminal.Config{}).Identity()
		require.NoError(t, err)
		assert.Equal(t, string(tt.imsi)+"@ims."+tt.want+".3gppnetwork.org", id.IMPI)
		assert.Equal(t, "bsf."+tt.want+".pub.3gppnetwork.org", id.BSFName())
		assert.Equal(t, tt.guessed, id.Guess() != "", tt)
	}
}

func TestModeFollowsTheServiceTable(t *testing.T) {
	for table, want := range map[string]gba.Mode{"000000000000000008": gba.ModeU, "FFFFFFFFFFFFFFFFF7FF": gba.ModeME, "FFFFFF": gba.ModeME} {
		c, bent := newCard(t, card.Config{})
		withFile(c, bent, uicc.USIMUST, hex(table))
		mode, err := open(t, bent, terminal.Config{}).Mode()
		require.NoError(t, err)
		assert.Equal(t, want, mode, table)
	}
	_, bent := newCard(t, card.Config{})
	mode, err := open(t, bent.Answer("00A4000C026F07", "6A82"), terminal.Config{Application: gba.ISIM}).Mode()
	require.NoError(t, err)
	assert.Equal(t, gba.ModeME, mode)
}

func TestRefusalsOfAuthenticate(t *testing.T) {
	bootstrap := uicc.AuthCommand{Kind: uicc.AuthBootstrap}
	derive := uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: []byte("naf")}
	for _, tt := range []struct {
		command  uicc.AuthCommand
		statuses []string
		want     string
	}{
		{bootstrap, []string{"9864", "6985", "6A81", "6A86", "6B00"}, "does not do GBA_U"},
		{bootstrap, []string{"9862"}, "MAC failure"},
		{bootstrap, []string{"6700", "6A80", "6581", "6982", "6C10"}, "AUTHENTICATE (GBA bootstrap): "},
		{derive, []string{"6985"}, "holds no Ks"},
		{derive, []string{"9864", "6A81", "6A86", "6B00"}, "does not do GBA_U"},
		{derive, []string{"9866", "6A80"}, "fit a record of EF_GBANL"},
		{derive, []string{"6700"}, "length of the NAF_ID"},
	} {
		for _, status := range tt.statuses {
			_, bent := newCard(t, card.Config{})
			_, err := open(t, bent.Answer("0088", status), terminal.Config{}).Authenticate(tt.command)
			require.ErrorContains(t, err, tt.want, status)
			require.ErrorContains(t, err, status)
			assert.True(t, terminal.Refused(err))
			assert.Equal(t, 1, bent.Count("0088"))
		}
	}
}

func TestALostAnswerIsNotTakenForARefusal(t *testing.T) {
	_, bent := newCard(t, card.Config{})
	term := open(t, bent, terminal.Config{})
	bent.Answer("0088", "610A").Answer("00C0", "6985")
	_, err := term.Authenticate(uicc.AuthCommand{Kind: uicc.AuthBootstrap})
	require.ErrorIs(t, err, apdu.ErrResponseLost)
	assert.NotErrorIs(t, err, terminal.ErrNoGBAU)
}

// FuzzInspect lets the input answer in place of the card, from some command on.
func FuzzInspect(f *testing.F) {
	for skip := range byte(40) {
		f.Add(skip, hex("0262009000"))
		f.Add(skip, hex("06"+"800541"+"429000"+"026C00"))
	}
	f.Fuzz(func(t *testing.T, skip byte, answers []byte) {
		c, bent := newCard(t, card.Config{PIN: "1234"})
		bent.On("", func(command []byte) ([]byte, error) {
			answer, rest, ok := uicc.NextLV(answers)
			if !ok || bent.Count("") <= int(skip) {
				return c.Transmit(command)
			}
			answers = rest
			return bytes.Clone(answer), nil
		})
		report, err := terminal.Inspect(bent, terminal.Config{PIN: "1234"})
		require.True(t, report != nil || err != nil)
		require.LessOrEqual(t, bent.Count("0020000108"), 1)
		require.Zero(t, bent.Count("00D6")+bent.Count("0088"))
	})
}
