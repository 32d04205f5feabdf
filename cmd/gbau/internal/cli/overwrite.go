package cli

import (
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"
)

// InputFiles returns whatever on the command line may name a file that is read.
func InputFiles(cmd *cobra.Command) []string {
	inputs := slices.Clone(cmd.Flags().Args())
	for _, name := range []string{"card", "keys", "db"} {
		if flag := cmd.Flags().Lookup(name); flag != nil {
			inputs = append(inputs, flag.Value.String())
		}
	}
	return inputs
}

// RefuseOverwrite keeps a slip of the hand from destroying a recording, a card file or a key file.
func RefuseOverwrite(output string, inputs []string) error {
	target, err := os.Stat(output)
	if err != nil {
		return nil //nolint:nilerr // nothing is there to destroy
	}
	for _, input := range inputs {
		if source, err := os.Stat(input); err == nil && os.SameFile(source, target) {
			return BadInput(fmt.Errorf("%s is an input of this command: choose another file to write to", output))
		}
	}
	return nil
}
