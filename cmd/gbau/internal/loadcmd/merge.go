package loadcmd

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/internal/file/text"
)

// mergeFlags are all that mean something when nothing is run.
var mergeFlags = []string{"merge", "html", "json"}

func (f *loadFlags) runMerge(cmd *cobra.Command, files []string) error {
	if err := errors.Join(validateMerge(cmd, files), f.report.Validate(cmd)); err != nil {
		return cli.BadInput(err)
	}
	var shards []report.ShardReport
	for _, file := range files {
		content, err := text.ReadFile(file, report.MaxLoadBytes)
		if err != nil {
			return cli.BadInput(err)
		}
		load, err := report.ReadLoad(content)
		if err != nil {
			return cli.BadInput(fmt.Errorf("%s: %w", file, err))
		}
		shards = append(shards, report.ShardReport{Name: file, Load: load})
	}
	merged, err := report.MergeLoads(shards)
	if err != nil {
		return cli.BadInput(err)
	}
	return f.conclude(cmd, merged)
}

func validateMerge(cmd *cobra.Command, files []string) (err error) {
	if len(files) == 0 {
		return errors.New("--merge needs the shards' reports, as in: gbau ue load --merge 1.json 2.json")
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains(mergeFlags, flag.Name) {
			err = fmt.Errorf("--merge runs no fleet, so it takes no --%s", flag.Name)
		}
	})
	return err
}
