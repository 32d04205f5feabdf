package cli

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"example.com/gbau/internal/file/safefile"
)

// IsStdout reports whether the name of an output file stands for standard output.
func IsStdout(path string) bool { return path == "-" || safefile.IsStdout(path) }

// WriteSecrets makes what write produces the whole of standard output.
// If a shell has sent that to a file, it first hides the file from other users.
func WriteSecrets(cmd *cobra.Command, write func(io.Writer) error) error {
	if file, ok := cmd.OutOrStdout().(*os.File); ok {
		if err := safefile.HideOpen(file); err != nil {
			return BadInput(err)
		}
	}
	MarkEmitted(cmd)
	return write(cmd.OutOrStdout())
}
