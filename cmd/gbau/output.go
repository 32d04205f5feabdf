package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/gbau/internal/file/text"
)

// emitted is the annotation of a command that has printed its one JSON object.
const emitted = "emitted"

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Root().PersistentFlags().GetBool("json")
	return wanted
}

// emit prints a command's result: as JSON under --json, otherwise through asText.
func emit[T any](cmd *cobra.Command, result T, asText func(w io.Writer)) error {
	if !wantsJSON(cmd) {
		asText(cmd.OutOrStdout())
		return nil
	}
	markEmitted(cmd)
	return writeJSON(cmd.OutOrStdout(), result)
}

// markEmitted is for a command that streams its JSON object and so cannot call emit.
func markEmitted(cmd *cobra.Command) {
	if cmd.Annotations == nil {
		cmd.Annotations = map[string]string{}
	}
	cmd.Annotations[emitted] = "true"
}

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// field is one line of a command's text output.
type field struct{ name, value string }

// printFields aligns and escapes the values, and leaves out empty ones.
func printFields(w io.Writer, fields ...field) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range fields {
		if f.value != "" {
			fmt.Fprintf(table, "%s\t%s\n", f.name, text.Safe(f.value))
		}
	}
	_ = table.Flush()
}

// isTerminal reports whether a command's input or output stream is a terminal.
func isTerminal[Stream any](stream Stream) bool {
	f, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// useColour reports whether w may be sent colour.
func useColour(w io.Writer) bool {
	return isTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
