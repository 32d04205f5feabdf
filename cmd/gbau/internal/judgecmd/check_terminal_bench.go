package judgecmd

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/provision"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/lab"
)

// resyncLead is how far the check's own card starts ahead of the network under --resync.
const resyncLead = 1024 * aka.Slots

// A bench is the card and the network that a terminal is tested against.
type bench struct {
	*terminalFlags
	cmd *cobra.Command

	card       *flags.OpenedCard
	onCard     terminal.Config
	subscriber hss.Subscriber
	config     lab.Config
	lab        *lab.Lab
	notes      []string
}

func (b *bench) listen() (err error) {
	c := &b.config
	c.UbTLS, err = b.ub.TLS.Load()
	if err != nil {
		return err
	}
	c.UaTLS, err = b.ua.TLS.Load()
	if err != nil {
		return err
	}
	c.Ua, err = service.ListenTCP(b.cmd.Context(), "ua", b.ua.Address)
	if err != nil {
		return err
	}
	c.Ub = c.Ua
	if !service.SharesPort(b.ub.Address, b.ua.Address) {
		c.Ub, err = service.ListenTCP(b.cmd.Context(), "ub", b.ub.Address)
	}
	return err
}

// openCard opens or makes the card, and finds the subscriber and the dialect that suit it.
func (b *bench) openCard() (err error) {
	b.onCard = b.cardFlags.TerminalConfig()
	if b.cmd.Flags().Changed("card") {
		err = b.openGivenCard()
	} else {
		err = b.makeCard()
	}
	if err != nil {
		return err
	}
	if b.resync {
		b.subscriber.SQN = 0
	}
	b.dialect, err = provision.FitDialect(&b.subscriber, b.dialect)
	return err
}

func (b *bench) makeCard() (err error) {
	traits := dialects.Of(b.dialect)
	config := card.Config{PIN: b.onCard.PIN, NoGBA: b.mode == gba.ModeME || traits.NoGBAU}
	if traits.DraftMask {
		config.Mask = gba.MaskDraft
	}
	if b.resync {
		config.SQN = resyncLead
	}
	b.card, b.subscriber, err = provision.NewCard(b.keys, config)
	return err
}

func (b *bench) openGivenCard() (err error) {
	b.card, err = b.cardFlags.Open()
	if err != nil {
		return err
	}
	if b.card.Software != nil {
		b.readCardFile()
	}
	if !b.keys.Given() {
		return cli.BadInput(flags.ErrNoKeys)
	}
	var found probe.Result
	b.subscriber, found, err = provision.SubscriberOf(b.card.Link, b.onCard, b.keys)
	if errors.Is(err, terminal.ErrNoApplication) && !b.cardFlags.AppGiven() {
		b.onCard.Application = gba.ISIM
		b.subscriber, found, err = provision.SubscriberOf(b.card.Link, b.onCard, b.keys)
	}
	if err != nil {
		return err
	}
	if found.Mode == gba.ModeU && found.Context != probe.Masked {
		b.notes = append(b.notes, "The card takes none of the masks of GBA_U, so no terminal can bootstrap with it: 'gbau check' says what it does.")
	}
	b.admitOtherApplication()
	if resetter, ok := b.card.Link.(apdu.Resetter); ok {
		return resetter.Reset()
	}
	return nil
}

// readCardFile takes keys and PIN from the card's own file, unless they are given.
func (b *bench) readCardFile() {
	own := flags.Keys{File: b.card.Place}
	if row, err := own.Lookup("", ""); err == nil {
		b.onCard.PIN = cmp.Or(b.onCard.PIN, row.PIN)
	}
	b.keys.DefaultToCardFile(&b.cardFlags)
}

// admitOtherApplication lets the terminal choose either, if they share their keys. TS 33.220 4.4.8.
func (b *bench) admitOtherApplication() {
	config := b.onCard
	config.Application = gba.ISIM
	if b.onCard.Application == gba.ISIM {
		config.Application = gba.USIM
	}
	other, _, err := provision.SubscriberOf(b.card.Link, config, b.keys)
	name := cli.AppName(config.Application)
	switch {
	case errors.Is(err, terminal.ErrNoApplication):
		return
	case err != nil || other.Mode != b.subscriber.Mode || other.Mask != b.subscriber.Mask:
		b.notes = append(b.notes, fmt.Sprintf("The network does not suit the card's %s: for a terminal that uses it, give --app %s.", name, strings.ToLower(name)))
		return
	case config.Application == gba.ISIM:
		b.subscriber.IMPI = other.IMPI
	default:
		b.subscriber.IMSI = other.IMSI
	}
	b.subscriber.SQN = max(b.subscriber.SQN, other.SQN)
}

// start records who the card is, so that the judge knows it whatever the terminal reads, and starts the network.
func (b *bench) start(rec *recording.Recording) error {
	link := rec.Probes(b.card.Link)
	if _, err := terminal.ReadICCID(link); err != nil {
		return err
	}
	identities, err := probe.Identities(link, b.onCard)
	if err != nil {
		return err
	}
	c := &b.config
	c.Subscribers = []hss.Subscriber{b.subscriber}
	c.Dialect = b.dialect
	c.Logger = slog.New(slog.NewTextHandler(b.cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
	c.Intercept = rec.Intercept
	c.BSF.Name = cmp.Or(b.bsfName, identities[b.onCard.Application].BSFName())
	c.BSF.KeyLifetime = b.lifetime
	c.BSF.Dial = rec.Dial(record.BSF, record.HSS, nil)
	c.NAF.Name = b.nafName
	c.NAF.Dial = rec.Dial(record.NAF, record.BSF, nil)
	b.lab, err = lab.Start(*c)
	return cli.BadInput(err)
}

// close is for a defer. It lets go of whatever has been opened.
func (b *bench) close(err *error) {
	for _, l := range []net.Listener{b.config.Ub, b.config.Ua} {
		if l != nil {
			_ = l.Close() // the lab has usually closed it
		}
	}
	if b.card != nil {
		b.card.FinishRun(err)
	}
}
