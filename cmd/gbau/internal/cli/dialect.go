package cli

import (
	"github.com/spf13/cobra"

	"example.com/gbau/gba"
)

// AddDialect adds --dialect.
func AddDialect(cmd *cobra.Command, dialect *gba.Dialect) {
	cmd.Flags().TextVar(dialect, "dialect", gba.Published, "the protocols' `version`: published, or draft for those of 2004")
}
