package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/internal/wire/dialects"
)

var completionScripts = map[string]func(*cobra.Command, io.Writer) error{
	"bash":       func(root *cobra.Command, w io.Writer) error { return root.GenBashCompletionV2(w, true) },
	"fish":       func(root *cobra.Command, w io.Writer) error { return root.GenFishCompletion(w, true) },
	"powershell": (*cobra.Command).GenPowerShellCompletionWithDesc,
	"zsh":        (*cobra.Command).GenZshCompletion,
}

func NewCompletion() *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|fish|powershell|zsh",
		Short: "Print a shell's completion script",
		Long: `Completes commands, flags, their values, and the names of readers after --card.
For bash it needs the bash-completion package.`,
		Example: `  source <(gbau completion bash)
  gbau completion fish > ~/.config/fish/completions/gbau.fish`,
		ValidArgs: []string{"bash", "fish", "powershell", "zsh"},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 || completionScripts[args[0]] == nil {
				return BadInput(fmt.Errorf("name one shell: %s", strings.Join(cmd.ValidArgs, ", ")))
			}
			return completionScripts[args[0]](cmd.Root(), cmd.OutOrStdout())
		},
	}
}

// flagValues are the choices of the flags that mean the same on every command.
var flagValues = map[string][]string{
	"algorithm":  {"milenage", "tuak", "xor"},
	"app":        {"usim", "isim"},
	"dialect":    dialects.Names(),
	"key-choice": {"any", "me", "uicc", "both"},
	"log-format": {"text", "json"},
	"log-level":  {"debug", "info", "warn", "error"},
	"mask":       {"sha1", "sha256", "draft"},
	"uicc":       {"gba_u", "gba_me"},
}

func CompleteFlagValues(cmd *cobra.Command) {
	for name, values := range flagValues {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.NoOptDefVal == "" {
			// This fails only where the command has a completion of its own.
			_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
		}
	}
}
