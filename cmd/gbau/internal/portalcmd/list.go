package portalcmd

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/pki/ca"
)

type listResult struct {
	Certificates []ca.Summary `json:"certificates"`
}

func NewList() *cobra.Command {
	var f selectionFlags
	cmd := &cobra.Command{
		Use:   "list [SERIAL...]",
		Short: "Show the certificates that a portal has issued",
		Long: `Prints each certificate of the portal's record, the oldest first, with its subscriber
and its status: valid, unconfirmed, expired or revoked. It may run beside the portal.`,
		Example: `  gbau portal list --db hss.db
  gbau portal list --portal-dir portal --subscriber 001010123456789`,
		RunE: func(cmd *cobra.Command, args []string) error {
			dir, selection, err := f.load(cmd, args)
			if err != nil {
				return cli.BadInput(err)
			}
			certificates, err := ca.List(dir, selection, time.Now())
			if err != nil {
				return cli.BadInput(err)
			}
			return cli.Emit(cmd, listResult{certificates}, func(w io.Writer) {
				if len(certificates) == 0 {
					fmt.Fprintln(w, "No certificates.")
					return
				}
				printCertificates(w, certificates)
			})
		},
	}
	f.add(cmd)
	return cmd
}
