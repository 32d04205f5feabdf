package portalcmd

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/pki/ca"
)

// selectionFlags name a portal's directory and some of its certificates.
type selectionFlags struct {
	dir, db    string
	serials    []string
	subscriber string
}

func (f *selectionFlags) add(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.dir, "portal-dir", "", "the portal's `directory`")
	set.StringVar(&f.db, "db", "", "the `database` of a lab whose portal has the default directory")
	set.StringSliceVar(&f.serials, "serial", nil, "the certificates with these serial `numbers`, in hex")
	set.StringVar(&f.subscriber, "subscriber", "", "the certificates of the subscriber with this IMSI, IMPI or certified `identity`")
}

// load takes the command's arguments as further serial numbers.
func (f *selectionFlags) load(cmd *cobra.Command, args []string) (dir string, selection ca.Selection, err error) {
	dir = f.dir
	if dir == "" && f.db != "" {
		dir = flags.PortalDir(f.db)
	}
	if dir == "" {
		return "", selection, errors.New("name the portal's directory with --portal-dir, or a lab's database with --db")
	}
	selection.Subscriber = strings.TrimSpace(f.subscriber)
	if selection.Subscriber == "" && cmd.Flags().Changed("subscriber") {
		return "", selection, errors.New("--subscriber is empty")
	}
	for _, s := range slices.Concat(f.serials, args) {
		serial, err := ca.ParseSerial(s)
		if err != nil {
			return "", selection, fmt.Errorf("%w: a subscriber is named with --subscriber", err)
		}
		selection.Serials = append(selection.Serials, serial)
	}
	return dir, selection, nil
}

func printCertificates(w io.Writer, certificates []ca.Summary) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SERIAL\tSTATUS\tEXPIRES\tSUBSCRIBER\tSUBJECT")
	for _, c := range certificates {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n",
			c.Serial, c.Status, c.NotAfter.Format(time.DateOnly), text.Safe(c.Subscriber), text.Safe(c.Subject))
	}
	_ = table.Flush()
}
