package portalcmd

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/pki/ca"
)

type revokeFlags struct {
	selectionFlags
	reason string
}

type revokeResult struct {
	Certificates []ca.Summary `json:"certificates"`
	Revoked      int          `json:"revoked"`
}

func NewRevoke() *cobra.Command {
	var f revokeFlags
	cmd := &cobra.Command{
		Use:   "revoke [SERIAL...]",
		Short: "Revoke certificates, by serial number or by subscriber",
		Long: `Revokes the certificates with the given serial numbers, or all of one subscriber. It
may run beside the portal, whose next CRL has them. A revocation cannot be undone.

A subscriber can enrol again until the key from its last bootstrap expires, even after
'gbau hss delete'. Run this once more after that time.`,
		Example: `  gbau portal revoke --db hss.db --subscriber 001010123456789
  gbau portal revoke --portal-dir portal --reason keyCompromise 5d0c6b1e9f3a47c28e41`,
		RunE: f.run,
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.reason, "reason", "unspecified",
		"the `reason` for the CRL: unspecified, keyCompromise, affiliationChanged, superseded or cessationOfOperation")
	return cmd
}

func (f *revokeFlags) run(cmd *cobra.Command, args []string) error {
	dir, selection, err := f.load(cmd, args)
	if err != nil {
		return cli.BadInput(err)
	}
	if len(selection.Serials) == 0 && selection.Subscriber == "" {
		return cli.BadInput(errors.New("name a serial number or --subscriber: 'gbau portal list' shows them"))
	}
	reason, err := ca.ParseReason(f.reason)
	if err != nil {
		return cli.BadInput(err)
	}
	certificates, count, err := ca.RevokeSelected(dir, selection, reason, time.Now())
	if err != nil {
		return cli.BadInput(err)
	}
	if len(certificates) == 0 {
		return cli.BadInput(fmt.Errorf("the record has no such certificate of %.100q: 'gbau portal list' shows its subscribers", selection.Subscriber))
	}
	return cli.Emit(cmd, revokeResult{certificates, count}, func(w io.Writer) {
		printCertificates(w, certificates)
		fmt.Fprintf(w, "Revoked now: %d of %d.\n", count, len(certificates))
	})
}
