package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/gbau/internal/file/text"
)

// emitted is the annotation of a command that has printed its one JSON object.
const emitted = "emitted"

func WantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Root().PersistentFlags().GetBool("json")
	return wanted
}

// Emit prints a command's result: as JSON under --json, otherwise through asText.
func Emit[T any](cmd *cobra.Command, result T, asText func(w io.Writer)) error {
	if !WantsJSON(cmd) {
		asText(cmd.OutOrStdout())
		return nil
	}
	MarkEmitted(cmd)
	return WriteJSON(cmd.OutOrStdout(), result)
}

// MarkEmitted is for a command that streams its JSON object and so cannot call emit.
func MarkEmitted(cmd *cobra.Command) {
	if cmd.Annotations == nil {
		cmd.Annotations = map[string]string{}
	}
	cmd.Annotations[emitted] = "true"
}

func WriteJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// Field is one line of a command's text output.
type Field struct{ Name, Value string }

// NewField returns a line for PrintFields.
func NewField(name, value string) Field { return Field{name, value} }

// PrintFields aligns and escapes the values, and leaves out empty ones.
func PrintFields(w io.Writer, fields ...Field) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range fields {
		if f.Value != "" {
			fmt.Fprintf(table, "%s\t%s\n", f.Name, text.Safe(f.Value))
		}
	}
	_ = table.Flush()
}

// IsTerminal reports whether a command's input or output stream is a terminal.
func IsTerminal[Stream any](stream Stream) bool {
	f, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Columns returns the width that text on w should fit: that of COLUMNS, that of the terminal, or else 80.
func Columns(w io.Writer) int {
	const usual, least = 80, 40
	columns, _ := strconv.Atoi(os.Getenv("COLUMNS"))
	if f, ok := w.(*os.File); ok && columns <= 0 {
		columns, _, _ = term.GetSize(int(f.Fd()))
	}
	if columns <= 0 {
		return usual
	}
	return max(columns, least)
}

// UseColour reports whether w may be sent colour.
func UseColour(w io.Writer) bool {
	return IsTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
