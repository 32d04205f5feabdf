package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
)

// AddDialect adds --dialect.
func AddDialect(cmd *cobra.Command, dialect *gba.Dialect) {
	usage := "the protocols' `version`: " + strings.Join(dialects.Names(), ", ") + "; the drafts are those of 2004"
	cmd.Flags().TextVar(dialect, "dialect", gba.Published, usage)
}
