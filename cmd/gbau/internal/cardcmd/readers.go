package cardcmd

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/text"
)

type readerResult struct {
	Index int      `json:"index"`
	Name  string   `json:"name"`
	State string   `json:"state"`
	ATR   text.Hex `json:"atr"`
	Error string   `json:"error,omitempty"`
}

func NewReaders() *cobra.Command {
	return &cobra.Command{
		Use:   "readers",
		Short: "List the PC/SC readers and their cards",
		Long: `Lists every smart card reader with its state and the ATR of its card. It connects
to no card, so it disturbs no other program. The first column is what --card takes.`,
		Example: "  gbau readers",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			readers, err := pcsc.Readers()
			if err != nil {
				return cli.Unreachable(err)
			}
			result := struct {
				Readers []readerResult `json:"readers"`
			}{make([]readerResult, len(readers))}
			for i, r := range readers {
				result.Readers[i] = describeReader(i, r)
			}
			return cli.Emit(cmd, result, func(w io.Writer) { printReaders(w, result.Readers) })
		},
	}
}

func describeReader(index int, r pcsc.Reader) readerResult {
	result := readerResult{Index: index, Name: r.Name, State: "present", ATR: r.ATR}
	switch {
	case r.Err != nil:
		result.State = "error"
		result.Error = r.Err.Error()
	case !r.Present:
		result.State = "empty"
	case r.Busy:
		result.State = "busy"
	case len(r.ATR) == 0:
		result.State = "mute"
	}
	return result
}

var readerStates = map[string]string{
	"present": "card",
	"empty":   "no card",
	"busy":    "card, busy in another program",
	"mute":    "mute card: check which way round it is",
}

func printReaders(w io.Writer, readers []readerResult) {
	if len(readers) == 0 {
		fmt.Fprintln(w, "No reader found. Plug one in and install its driver; on Linux, most need libccid.")
	}
	for _, r := range readers {
		fmt.Fprintf(w, "pcsc:%d  %s\n        %s%s", r.Index, text.Safe(r.Name), readerStates[r.State], text.Safe(r.Error))
		if len(r.ATR) > 0 {
			fmt.Fprintf(w, ", ATR %s", r.ATR)
		}
		fmt.Fprintln(w)
	}
}
