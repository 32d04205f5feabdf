package hsscmd

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/provision"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
	"example.com/gbau/internal/file/keyfile"
)

// records yields the subscribers with these identities, or all of them if there are none.
func records(ctx context.Context, store *sqlstore.Store, identities []string) (iter.Seq2[keyfile.Record, error], error) {
	var named []keyfile.Record
	for _, identity := range identities {
		s, err := store.Get(ctx, identity)
		if err != nil {
			return nil, lookupError(identity, err)
		}
		named = append(named, provision.Record(&s))
	}
	return func(yield func(keyfile.Record, error) bool) {
		for _, r := range named {
			if !yield(r, nil) {
				return
			}
		}
		if named != nil {
			return
		}
		for s, err := range store.All(ctx) {
			if !yield(provision.Record(&s), flags.StoreError(err)) {
				return
			}
		}
	}, nil
}

func lookupError(identity string, err error) error {
	if errors.Is(err, hss.ErrNotFound) {
		err = fmt.Errorf("no subscriber has the IMSI or IMPI %s: `gbau hss list` shows who is there", identity)
	}
	return flags.StoreError(err)
}

// addIdentityFlag lets --imsi name subscribers as arguments do. The function returns them all.
func addIdentityFlag(cmd *cobra.Command) func(args []string) []string {
	imsis := cmd.Flags().StringArray("imsi", nil, "the subscriber's `IMSI`, instead of an argument")
	return func(args []string) []string { return slices.Concat(*imsis, args) }
}
