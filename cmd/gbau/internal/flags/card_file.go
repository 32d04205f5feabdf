package flags

import (
	"fmt"

	"example.com/gbau/cmd/gbau/internal/cli"
)

// SaveError returns why a card file could not be saved. That is the disk's fault, and no verdict on the card.
func (c *OpenedCard) SaveError() error {
	if c.Software == nil || c.Software.Err() == nil {
		return nil
	}
	return cli.BadInput(fmt.Errorf("the card file %s cannot be saved: %w\n"+
		"Make it writable, or copy it to a disk that has room", c.Place, c.Software.Err()))
}
