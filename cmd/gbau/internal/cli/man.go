package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

// NewMan takes a maker of the root command, since the generator changes the help that it reads.
func NewMan(newRoot func() *cobra.Command) *cobra.Command {
	return &cobra.Command{
		Use:     "man DIR",
		Short:   "Write the man pages into a directory",
		Example: "  gbau man ~/.local/share/man/man1",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := writeManPages(newRoot(), args[0]); err != nil {
				return BadInput(err)
			}
			result := struct {
				Directory string `json:"directory"`
			}{args[0]}
			return Emit(cmd, result, func(w io.Writer) { fmt.Fprintf(w, "Wrote gbau.1 and a page for each command to %s\n", args[0]) })
		},
	}
}

func writeManPages(root *cobra.Command, dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	// The generator reads help as Markdown, where MAC* and Ks_int_NAF would lose characters.
	literal := strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`)
	root.DisableAutoGenTag = true
	Walk(root, func(cmd *cobra.Command) {
		var long strings.Builder
		for line := range strings.Lines(cmd.Long) {
			if strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t") {
				long.WriteString("    " + line) // a block that keeps its layout
			} else {
				long.WriteString(literal.Replace(line))
			}
		}
		cmd.Short = literal.Replace(cmd.Short)
		cmd.Long = long.String()
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { f.Usage = literal.Replace(f.Usage) })
	})
	return doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "gbau " + buildVersion(), Manual: "gbau manual"}, dir)
}
