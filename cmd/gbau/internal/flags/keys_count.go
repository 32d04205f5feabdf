package flags

import (
	"fmt"
	"os"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/keyfile"
)

// CountRows reads the whole of --keys, for a command that will look many cards up in it.
// With needPINs it refuses a file in which no row has both an ICCID and a PIN.
func (f *Keys) CountRows(needPINs bool) (rows int, err error) {
	defaults, err := f.FileDefaults()
	if err != nil {
		return 0, err
	}
	if info, err := os.Stat(f.File); err == nil && !info.Mode().IsRegular() {
		return 0, cli.BadInput(fmt.Errorf("--keys: %s is read again for each card, so it must be a plain file", f.File))
	}
	file, err := os.Open(f.File)
	if err != nil {
		return 0, cli.BadInput(fmt.Errorf("--keys: %w", err))
	}
	defer file.Close()
	hasPINs := false
	for row, err := range keyfile.NewReader(file, defaults).All() {
		if err != nil {
			return 0, cli.BadInput(fmt.Errorf("%s: %w", f.File, err))
		}
		rows++
		hasPINs = hasPINs || row.ICCID != "" && (row.PIN != "" || row.LostPIN)
	}
	if needPINs && !hasPINs {
		return 0, cli.BadInput(fmt.Errorf("--pin-from-keys: no row of %s has both an ICCID and a PIN1", f.File))
	}
	return rows, nil
}
