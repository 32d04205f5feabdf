package main

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

// verifyPIN is the start of a VERIFY that carries a PIN.
const verifyPIN = "0020000108"

// A boxedCard is a software card that can be made to misbehave.
type boxedCard struct {
	*testenv.Bent
	apdu.Resetter
	iccid, imsi, pin string
}

// newBoxedCard returns the card with that number, which has a PIN of its own.
func newBoxedCard(t *testing.T, number int, config card.Config) boxedCard {
	config.IMSI = gba.IMSI(fmt.Sprintf("0010100000000%02d", number))
	if config.ICCID == "" {
		config.ICCID = fmt.Sprintf("89001010000000000%02d", number)
	}
	config.Keys = testenv.Keys()
	config.NoISIM = true
	config.GBANLRecords = 2
	c, err := card.New(config)
	require.NoError(t, err)
	return boxedCard{testenv.Bend(c), c, config.ICCID, string(config.IMSI), config.PIN}
}

func (c boxedCard) row(pin, k string) string {
	return strings.Join([]string{c.iccid, c.imsi, pin, k, testenv.OPc}, ",") + "\n"
}

func fallSilent([]byte) ([]byte, error) { return nil, errors.New("mute") }

// A bench is a running batch, and the hand that feeds it.
type bench struct {
	t          *testing.T
	batch      *testenv.Process
	stdout     testenv.Buffer
	insertions int
	remove     func()
}

func startBatch(t *testing.T, dir string, args ...string) *bench {
	b := &bench{t: t, remove: func() {}}
	cmd := exec.Command("gbau", append([]string{"check", "--card", "pcsc", "--batch", "--json"}, args...)...)
	cmd.Dir = dir
	cmd.Stdout = &b.stdout
	b.batch = testenv.Start(t, cmd)
	b.batch.Await(t, "Insert a card")
	return b
}

// put takes the last card out and puts c in, with no pause between.
func (b *bench) put(c boxedCard, reader string) {
	b.remove()
	ctx, cancel := context.WithCancel(b.t.Context())
	removed := make(chan struct{})
	go func() {
		defer close(removed)
		_ = vpcd.Serve(ctx, c, vpcd.Config{Address: reader}) // a mute card ends it
	}()
	b.remove = func() {
		cancel()
		<-removed
	}
}

func (b *bench) expect(row string) {
	b.t.Helper()
	b.insertions++
	start := fmt.Sprintf("\n%3d  ", b.insertions)
	b.batch.Await(b.t, start)
	require.Regexp(b.t, start+`(\d+|no ICCID) +`+row, b.batch.Output())
}

func (b *bench) swap(c boxedCard, row string) {
	b.t.Helper()
	b.put(c, testenv.VPCD0)
	b.expect(row)
}

func (b *bench) outcomes() (rows []string) {
	var result struct {
		Cards []struct{ ICCID, IMSI, Outcome string }
	}
	require.NoError(b.t, json.Unmarshal([]byte(b.stdout.String()), &result))
	for _, c := range result.Cards {
		rows = append(rows, c.ICCID[max(0, len(c.ICCID)-2):]+"/"+c.IMSI[max(0, len(c.IMSI)-2):]+" "+c.Outcome)
	}
	return rows
}

func exitStatusOf(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	return cli.ExitSuccess
}

func TestABatchOfTwentyCardsThroughPCSCD(t *testing.T) {
	t.Parallel()
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	configs := map[int]card.Config{2: {Fault: "leaks-ck-ik"}, 4: {NoGBA: true}}
	cards := map[int]boxedCard{}
	for n := 1; n <= 22; n++ {
		config := configs[n]
		if n != 7 {
			config.PIN = fmt.Sprintf("07%02d", n)
		}
		cards[n] = newBoxedCard(t, n, config)
	}
	keys := "ICCID,IMSI,PIN1,Ki,OPC\n" + cards[8].row("9999", testenv.K) + cards[9].row("709", testenv.K) + cards[10].row("0710", testenv.OPc)
	for n, c := range cards {
		if n < 7 || n > 10 {
			keys += c.row(c.pin, testenv.K)
		}
	}
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "batch.csv"), []byte(keys), 0o600))
	b := startBatch(t, dir, "--keys", "batch.csv", "--pin-from-keys", "--reports", "out", "--junit", "batch.xml", "--html", "batch.html")

	cards[3].On("00880084", fallSilent)
	cards[5].Answer("", "6e00")
	cards[6].On("", fallSilent)
	cards[11].Once(verifyPIN, fallSilent)
	cards[12].Once("00d6", fallSilent)
	b.swap(cards[1], "conforms")
	b.swap(cards[2], `FAULTY +card-res-only \(USIM\)`)
	b.swap(cards[3], "mute +no answer to AUTHENTICATE")
	b.swap(cards[1], `already checked \(conforms\)`)
	b.swap(cards[4], "no GBA_U")
	b.swap(cards[5], "foreign")
	b.swap(cards[6], "mute")
	b.swap(cards[7], "incomplete +batch.csv has no row")
	b.swap(cards[8], "locked +the PIN is wrong")
	b.swap(cards[8], `already checked \(locked\)`)
	b.swap(cards[9], "locked")
	b.swap(cards[10], "wrong keys")
	b.swap(cards[11], "mute +no answer to VERIFY")
	b.swap(cards[12], "mute +no answer to UPDATE BINARY")
	b.swap(cards[11], "locked")
	b.swap(cards[12], "conforms")
	// With two readers, pcscd sees a card leave while the next is checked.
	for n := 13; n <= 20; n++ {
		b.put(cards[n], []string{testenv.VPCD0, testenv.VPCD1}[n%2])
		b.expect("conforms")
	}
	assert.Equal(t, cli.ExitFailed, exitStatusOf(b.batch.Stop()))

	assert.Equal(t, []string{
		"01/01 conforms", "02/02 faulty", "03/03 mute", "04/04 no_gba_u", "/ foreign", "/ mute", "07/07 incomplete", "08/ locked",
		"09/ locked", "10/10 wrong_keys", "11/ locked", "12/12 conforms", "13/13 conforms", "14/14 conforms", "15/15 conforms",
		"16/16 conforms", "17/17 conforms", "18/18 conforms", "19/19 conforms", "20/20 conforms",
	}, b.outcomes())
	for n, sent := range map[int]int{1: 1, 7: 0, 8: 1, 9: 0, 11: 1, 12: 2} {
		assert.Equal(t, sent, cards[n].Count(verifyPIN), "PINs sent to card %d", n)
	}
	assertBatchReports(t, dir)
}

func assertBatchReports(t *testing.T, dir string) {
	read := func(name string) string {
		content, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		return string(content)
	}
	rows, err := csv.NewReader(strings.NewReader(read("out/summary.csv"))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 21)
	for _, row := range rows[1:] {
		page := row[len(row)-1]
		assert.Contains(t, read("out/index.html"), `href="`+page+`"`)
		assert.Contains(t, read("batch.html"), `href="out/`+page+`"`)
		assert.Equal(t, row[2] == "conforms", strings.Contains(read("out/"+page), `class="banner pass"`), page)
	}
	assert.Contains(t, read("out/index.html"), "20 cards: 10 conform, 1 faulty, 1 without GBA_U, 1 with wrong keys, "+
		"1 incomplete, 3 locked, 2 mute, 1 foreign. 4 of batch.csv were not seen.")
	assert.Contains(t, read("out/8900101000000000003.html"), "<dt>Last command</dt><dd>AUTHENTICATE")
	assert.Regexp(t, `<testsuites [^>]* failures="1" errors="7"`, read("batch.xml"))
}

func TestABatchTellsCardsApartThatPCSCDDoesNot(t *testing.T) {
	t.Parallel()
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	b := startBatch(t, t.TempDir(), append([]string{"--count", "3"}, testKeyFlags...)...)
	first := newBoxedCard(t, 1, card.Config{})
	b.swap(first, "conforms")
	first.Swap(newBoxedCard(t, 2, card.Config{}))
	b.expect("conforms")
	b.swap(newBoxedCard(t, 3, card.Config{ICCID: first.iccid}), "conforms")
	require.NoError(t, b.batch.Wait())
	assert.Equal(t, []string{"01/01 conforms", "02/02 conforms", "01/03 conforms"}, b.outcomes())
}

func TestASignalEndsABatchWhoseCardHangs(t *testing.T) {
	t.Parallel()
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	b := startBatch(t, t.TempDir(), testKeyFlags...)
	c := newBoxedCard(t, 1, card.Config{})
	c.On("0088", func([]byte) ([]byte, error) {
		<-t.Context().Done()
		return nil, t.Context().Err()
	})
	b.put(c, testenv.VPCD0)
	testenv.Eventually(t, "the card to hang", func() bool { return c.Count("0088") > 0 })
	require.NoError(t, b.batch.Stop())
	assert.Equal(t, []string{"01/ incomplete"}, b.outcomes())
}

func TestACardThatGoesMuteKeepsItsReports(t *testing.T) {
	t.Parallel()
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	c := newBoxedCard(t, 1, card.Config{})
	c.On("00d6", fallSilent)
	go func() { _ = vpcd.Serve(t.Context(), c, vpcd.Config{}) }()
	testenv.Eventually(t, "pcscd to notice the card", func() bool {
		stdout, _, _ := gbau(t, "readers")
		return strings.Contains(stdout, "card, ATR")
	})
	page := filepath.Join(t.TempDir(), "mute.html")
	stdout, _, status := gbau(t, append([]string{"check", "--card", "pcsc", "--json", "--html", page}, testKeyFlags...)...)
	assert.Equal(t, cli.ExitUnreachable, status)
	for _, want := range []string{`"outcome": "incomplete"`, `"verdict": "pass"`, `"last_command": "UPDATE BINARY EF_GBABP`, `"exit_status": 3`} {
		assert.Contains(t, stdout, want)
	}
	content, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(content), `href="#unanswered"`)
	assert.Contains(t, string(content), `id="unanswered"`)
}
