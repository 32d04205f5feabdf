package hsscmd

import (
	"bufio"
	"fmt"
	"io"
	"iter"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/file/text"
)

func NewList() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list --db DB [IMSI|IMPI...]",
		Short: "Show subscribers, without their keys",
		Long: `Prints a line for every subscriber, or everything about those who are named.
It never prints a key: export does that. It may run beside a server.`,
		Example: `  gbau hss list --db hss.db
  gbau hss list --db hss.db 001010123456789`,
	}
	db := flags.AddDatabase(cmd)
	identities := addIdentityFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		store, err := db.Open(cmd.Context(), false)
		if err != nil {
			return err
		}
		defer store.Close()
		named := identities(args)
		records, err := records(cmd.Context(), store, named)
		if err != nil {
			return err
		}
		if cli.WantsJSON(cmd) {
			cli.MarkEmitted(cmd)
			return keyfile.WriteJSON(cmd.OutOrStdout(), records, false)
		}
		return printSubscribers(cmd.OutOrStdout(), records, len(named) > 0)
	}
	return cmd
}

// printSubscribers uses fixed widths, so that a million lines need not be held to align them.
func printSubscribers(w io.Writer, records iter.Seq2[keyfile.Record, error], inFull bool) error {
	const line = "%-15v  %-9v  %-6v  %-6v  %15v  %v\n"
	out := bufio.NewWriter(w)
	count := 0
	for r, err := range records {
		switch {
		case err != nil:
			return err
		case inFull && count > 0:
			fmt.Fprintln(out)
		case !inFull && count == 0:
			fmt.Fprintf(out, line, "IMSI", "ALGORITHM", "CARD", "MASK", "SQN", "IMPI")
		}
		count++
		if inFull {
			cli.PrintFields(out, subscriberFields(&r)...)
		} else if _, err := fmt.Fprintf(out, line, r.IMSI, r.Keys.Algorithm(), r.Mode, r.Mask, r.SQN, text.Safe(r.IMPI)); err != nil {
			return err
		}
	}
	if count == 0 {
		fmt.Fprintln(out, "The database has no subscribers.")
	}
	return out.Flush()
}
