package flags

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
)

// VPCD is the virtual reader that a card is put into.
type VPCD struct{ Address string }

func (f *VPCD) Add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.Address, "vpcd", vpcd.DefaultAddress, "the virtual reader's `HOST:PORT`")
}

func (f *VPCD) Validate() error {
	_, port, _ := net.SplitHostPort(f.Address)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return cli.BadInput(fmt.Errorf("--vpcd is %q: give a host and a port, such as %s", f.Address, vpcd.DefaultAddress))
	}
	return nil
}

// ForReader returns the card as it goes into the virtual reader. What a program there cannot be told goes to log.
func (c *OpenedCard) ForReader(log *slog.Logger) apdu.Transmitter {
	switch {
	case c.Software != nil:
		return watchedCard{c.Software, log}
	case c.Route != "":
		return filteredCard{c.Link, log}
	}
	return c.Link
}

// watchedCard logs why a change could not be saved, since the PC/SC program sees only 6581.
type watchedCard struct {
	*card.Card
	log *slog.Logger
}

func (c watchedCard) Transmit(command []byte) ([]byte, error) {
	response, err := c.Card.Transmit(command)
	if len(response) == 2 && apdu.Status(response[0])<<8|apdu.Status(response[1]) == apdu.StatusMemoryProblem {
		c.log.Error("cannot save the card file", "error", c.Err())
	}
	return response, err
}

// filteredCard answers 6F00 to a command that a modem will not pass, so that one such command does not take the card out.
type filteredCard struct {
	apdu.Transmitter
	log *slog.Logger
}

func (c filteredCard) Transmit(command []byte) ([]byte, error) {
	response, err := c.Transmitter.Transmit(command)
	if errors.Is(err, errors.ErrUnsupported) {
		c.log.Warn("answering 6F00 in the card's place", "error", err)
		return []byte{0x6F, 0x00}, nil
	}
	return response, err
}
