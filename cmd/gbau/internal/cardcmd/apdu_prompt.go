package cardcmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/flow/script"
)

const promptHelp = `Type a command in hex, such as 00 A4 00 04 02 3F 00; its answer is fetched and decoded.
The arrow keys bring back earlier lines. Also: reset, help, exit.`

// promptForAPDUs runs lines from the terminal. Its history holds PINs, so it is never saved.
func promptForAPDUs(cmd *cobra.Command, runner *script.Runner, log *apduLog) error {
	in, ok := cmd.InOrStdin().(*os.File)
	if !ok {
		return cli.BadInput(errors.New("the prompt needs a terminal"))
	}
	if log.out == io.Discard {
		log.out = cmd.ErrOrStderr()
	}
	fmt.Fprintln(cmd.ErrOrStderr(), promptHelp)
	editor := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{in, cmd.ErrOrStderr()}, "apdu> ")
	for pending := ""; cmd.Context().Err() == nil; {
		line, err := editLine(cmd.Context(), int(in.Fd()), editor)
		if errors.Is(err, io.EOF) {
			fmt.Fprintln(cmd.ErrOrStderr())
			return nil
		} else if err != nil {
			return err
		}
		log.line++
		switch word := strings.ToLower(strings.TrimSpace(line)); {
		case word == "exit" || word == "quit":
			return nil
		case word == "help" || word == "?":
			fmt.Fprintln(cmd.ErrOrStderr(), promptHelp)
		case strings.HasSuffix(word, `\`):
			pending += line + "\n"
		default:
			if err := runTyped(runner, pending+line); err != nil {
				cli.PrintError(cmd.ErrOrStderr(), flags.AdviseOnCard(err))
			}
			pending = ""
		}
	}
	return nil
}

// editLine keeps the terminal raw only while a line is typed, so that all other output stays ordinary.
// The end of ctx is the end of the input.
func editLine(ctx context.Context, fd int, editor *term.Terminal) (string, error) {
	before, err := term.MakeRaw(fd)
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(fd, before) }()
	if width, height, err := term.GetSize(fd); err == nil && width > 0 {
		_ = editor.SetSize(width, height)
	}
	var line string
	typed := make(chan error, 1)
	go func() {
		var err error
		line, err = editor.ReadLine()
		typed <- err
	}()
	select {
	case err := <-typed:
		return line, err
	case <-ctx.Done():
		return "", io.EOF
	}
}

func runTyped(runner *script.Runner, typed string) error {
	steps, err := script.Read(strings.NewReader(typed))
	if problem, ok := errors.AsType[*record.Problem](err); ok {
		return errors.New(problem.Reason)
	}
	for _, step := range steps {
		err = errors.Join(err, runner.Run(step))
	}
	return err
}
