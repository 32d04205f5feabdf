package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "gbau",
		Short: "GBA_U on real and software SIM cards, with the network to run against",
		Long: `gbau tests SIM cards for GBA_U, simulates GBA UEs, validates APDU flows, and runs
the BSF, HSS, NAF and PKI portal that they need.

Exit status: 0 success; 1 the card, peer or trace under test failed; 2 bad usage
or an unreadable input; 3 the reader or peer could not be reached.`,
		Example:       "  gbau demo",
		Version:       thisVersion().String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("gbau {{.Version}}\n")
	root.PersistentFlags().Bool("json", false, "print one JSON object on standard output")
	root.AddCommand(
		newDemoCommand(), newReadersCommand(), newCheckCommand(), newTraceCommand(), newVectorCommand(), newExplainCommand(),
		newLabCommand(), newVersionCommand(), newCompletionCommand(), newManCommand(newRootCommand),
		newGroup("card", "Make, read, script and serve cards", "gbau card info --card pcsc",
			newCardNewCommand(), newCardInfoCommand(), newCardAPDUCommand(), newCardServeCommand(), newCardFaultsCommand()),
		newGroup("ue", "Act as a phone: bootstrap, derive keys, call a NAF", "gbau ue bootstrap --card card.json --bsf http://127.0.0.1:8080",
			newUEBootstrapCommand(), newUEDeriveCommand(), newUEGetCommand(), newUEEnrolCommand(), newUELoadCommand()),
		newGroup("hss", "Keep subscribers and serve their vectors", "gbau hss import keys.csv --db hss.db",
			newHSSAddCommand(), newHSSImportCommand(), newHSSExportCommand(), newHSSListCommand(),
			newHSSUpdateCommand(), newHSSDeleteCommand(), newHSSServeCommand()),
		newGroup("bsf", "Run the bootstrapping server", "gbau bsf serve --hss 127.0.0.1:3868", newBSFServeCommand()),
		newGroup("naf", "Run an application server or authentication proxy", "gbau naf serve --bsf 127.0.0.1:3869", newNAFServeCommand()),
	)
	walk(root, completeFlagValues)
	return root
}

// run carries out a command line and returns the exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	return execute(ctx, newRootCommand(), args, stdin, stdout, stderr)
}
