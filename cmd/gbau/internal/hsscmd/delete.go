package hsscmd

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/internal/file/text"
)

func NewDelete() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete --db DB IMSI|IMPI...",
		Short: "Remove subscribers",
		Long: `Removes the subscribers, with their keys and sequence numbers. If one of them is not
there, none is removed. A running HSS refuses them from its next request on; keys
that a BSF has already made last until they expire.`,
		Example: "  gbau hss delete --db hss.db 001010123456789",
	}
	db := flags.AddDatabase(cmd)
	identities := addIdentityFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		named := identities(args)
		if len(named) == 0 {
			return cli.BadInput(errors.New("name the subscribers to remove, by IMSI or IMPI"))
		}
		store, err := db.Open(cmd.Context(), false)
		if err != nil {
			return err
		}
		defer store.Close()
		if err := store.Delete(cmd.Context(), named...); err != nil {
			return flags.StoreError(fmt.Errorf("%w; nobody was removed", err))
		}
		return cli.Emit(cmd, map[string][]string{"deleted": named}, func(w io.Writer) {
			for _, identity := range named {
				fmt.Fprintln(w, "Removed", text.Safe(identity))
			}
		})
	}
	return cmd
}
