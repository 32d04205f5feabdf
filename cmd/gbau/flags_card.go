package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/modem"
	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
)

// cardFlags are --card and the flags that go with it.
type cardFlags struct {
	name       string
	app        gba.Application
	pin        string
	lastPINTry bool
}

// add adds the flags to a command that cannot do without a card.
func (f *cardFlags) add(cmd *cobra.Command) {
	f.addOptional(cmd)
	_ = cmd.MarkFlagRequired("card")
}

func (f *cardFlags) addOptional(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.name, "card", "", "the `CARD`: a card file, pcsc, pcsc:N, pcsc:PART-OF-NAME or at:DEVICE[@BAUD]")
	flags.TextVar(&f.app, "app", gba.USIM, "the `APPLICATION` on the card: usim or isim")
	flags.StringVar(&f.pin, "pin", "", "the card's `PIN`, tried once at most (or set GBAU_PIN)")
	flags.BoolVar(&f.lastPINTry, "last-pin-try", false, "send a PIN even if a wrong one would block the card")
	_ = cmd.RegisterFlagCompletionFunc("card", completeCard)
}

// terminalConfig returns the application and the PIN. open has checked them.
func (f *cardFlags) terminalConfig() terminal.Config {
	return terminal.Config{Application: f.app, PIN: cmp.Or(f.pin, os.Getenv("GBAU_PIN")), LastPINTry: f.lastPINTry}
}

// openedCard is a card of any kind, held for the length of a command.
type openedCard struct {
	io.Closer
	// link is the card itself, with whichever optional interfaces it has.
	link apdu.Transmitter
	// software is set for a card file.
	software *card.Card
	// place names the file, the reader or the port.
	place string
}

// finish is Close for a defer. It adds to *err why a card file could not be saved.
func (c *openedCard) finish(err *error) {
	if closeErr := c.Close(); closeErr != nil {
		*err = errors.Join(*err, closeErr)
	}
}

// open opens the card. Its errors carry their exit status.
func (f *cardFlags) open() (*openedCard, error) {
	if err := terminal.CheckPIN(f.terminalConfig().PIN); err != nil {
		return nil, badInput(fmt.Errorf("the PIN was not sent: %w", err))
	}
	kind, rest, _ := strings.Cut(f.name, ":")
	switch strings.ToLower(kind) {
	case "pcsc":
		return openReader(rest)
	case "at":
		return openModem(rest)
	}
	if f.name == "" {
		return nil, badInput(errors.New("--card is empty: give a card file, pcsc or at:DEVICE"))
	}
	c, err := card.Open(f.name)
	if errors.Is(err, os.ErrNotExist) {
		return nil, badInput(fmt.Errorf("%w\nMake a card file with 'gbau card new', or use --card pcsc for a reader", err))
	}
	if errors.Is(err, card.ErrInUse) {
		return nil, unreachable(err)
	}
	if err != nil {
		return nil, badInput(err)
	}
	return &openedCard{Closer: c, link: c, software: c, place: f.name}, nil
}

func openReader(selector string) (*openedCard, error) {
	c, err := pcsc.Open(selector)
	if err != nil {
		return nil, unreachable(err)
	}
	// One transaction for the whole command, which Close ends.
	if err = c.Begin(); errors.Is(err, apdu.ErrReset) {
		err = c.Begin()
	}
	if err != nil {
		_ = c.Close()
		return nil, unreachable(err)
	}
	return &openedCard{Closer: c, link: c, place: c.Reader()}, nil
}

func openModem(port string) (*openedCard, error) {
	var config modem.Config
	device, speed, hasSpeed := strings.Cut(port, "@")
	if hasSpeed {
		var err error
		if config.Baud, err = strconv.Atoi(speed); err != nil || config.Baud <= 0 {
			return nil, badInput(fmt.Errorf("%q is not a speed, as in at:/dev/ttyS0@9600", speed))
		}
	}
	if device == "" {
		return nil, badInput(errors.New("at: needs a serial port, as in at:/dev/ttyUSB2 or at:COM5"))
	}
	c, err := modem.Open(device, config)
	if err != nil {
		return nil, unreachable(err)
	}
	return &openedCard{Closer: c, link: c, place: device}, nil
}

// cardAdvice is what to try next after the errors that any card can give.
var cardAdvice = []struct {
	cause  error
	advice string
	status int
}{
	{terminal.ErrPINNeeded, "Give it with --pin or GBAU_PIN.", exitBadInput},
	{terminal.ErrPINWrong, "It was tried once. Check it, and any leading zeros, before the next run.", exitFailed},
	{terminal.ErrPINLastTry, "If you are sure of it, add --last-pin-try.", exitFailed},
	{terminal.ErrPINRepeated, "Correct it, or add --last-pin-try to send every PIN as it is written.", exitFailed},
	{terminal.ErrNotUICC, "Use a 3G or later card, or choose another reader from 'gbau readers'.", exitFailed},
	{terminal.ErrPINBlocked, "Unblock it in a phone, or with UNBLOCK PIN through 'gbau card apdu'.", exitFailed},
	{terminal.ErrNoApplication, "'gbau card info' lists the card's applications, and --app chooses one.", exitFailed},
}

// adviseOnCard adds the next thing to try to an error of package terminal.
func adviseOnCard(err error) error {
	for _, a := range cardAdvice {
		if errors.Is(err, a.cause) {
			return withStatus(fmt.Errorf("%w\n%s", err, a.advice), a.status)
		}
	}
	return err
}
