package flags

import (
	"cmp"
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

// FinishRun is Finish for a run that tests the card. If its file could not be saved, that is the cause of whatever else went wrong.
func (c *OpenedCard) FinishRun(err *error) {
	unsaved := c.SaveError()
	c.Finish(err)
	*err = cmp.Or(unsaved, *err)
}
