package cardcmd

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
)

type faultsResult struct {
	Faults []card.Fault `json:"faults"`
}

func NewFaults() *cobra.Command {
	return &cobra.Command{
		Use:   "faults",
		Short: "List the defects that a software card can be made with",
		Long: `List the values of 'gbau card new --fault', each with the rule of 'gbau check'
that it breaks. A faulty card shows how a terminal copes with one.`,
		Example: "  gbau card faults",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			result := faultsResult{card.Faults()}
			return cli.Emit(cmd, result, result.print)
		},
	}
}

func (r faultsResult) print(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "FAULT\tBREAKS\tTHE CARD")
	for _, f := range r.Faults {
		fmt.Fprintf(table, "%s\t%s\t%s\n", f.Name, f.Rule, f.Description)
	}
	_ = table.Flush()
}
