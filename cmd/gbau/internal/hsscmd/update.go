package hsscmd

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/hss"
)

type updateFlags struct {
	db          *flags.Database
	keys        *flags.Keys
	profile     *subscriberFlags
	environment bool
}

func NewUpdate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "update --db DB IMSI|IMPI",
		Short: "Change a subscriber",
		Long: `Changes what the flags name, and leaves the rest. A running HSS uses the change from
its next request on. --sqn may also go down: the HSS then steps over the numbers
that it has issued. Of --keys, only the keys are taken.

` + subscriberSettingsHelp,
		Example: `  gbau hss update --db hss.db 001010123456789 --mask sha256 --lifetime 1h
  gbau hss update --db hss.db 001010123456789 --setting id=1,type=portal,flag=1,flag=2`,
	}
	f := updateFlags{db: flags.AddDatabase(cmd), keys: flags.AddKeys(cmd), profile: addSubscriberFlags(cmd)}
	f.profile.addOwnFlags()
	cmd.Flags().StringArrayVar(&f.profile.edit.RemoveSettings, "remove-setting", nil, "remove the settings with this `ID`; may be repeated")
	cmd.Flags().BoolVar(&f.environment, "keys-from-env", false, "take new keys from GBAU_K with GBAU_OPC or GBAU_OP")
	identities := addIdentityFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		named := identities(args)
		if len(named) != 1 {
			return cli.BadInput(errors.New("name one subscriber, by IMSI or IMPI"))
		}
		return f.run(cmd, named[0])
	}
	return cmd
}

func (f *updateFlags) run(cmd *cobra.Command, identity string) error {
	if err := f.profile.load(); err != nil {
		return err
	}
	rekey := slices.ContainsFunc([]string{"k", "keys", "op", "opc", "algorithm", "res-length", "iterations", "keys-from-env"}, cmd.Flags().Changed)
	if !rekey && f.profile.edit.Given == 0 {
		return cli.BadInput(errors.New("nothing to change: see `gbau hss update --help` for the flags"))
	}
	store, err := f.db.Open(cmd.Context(), false)
	if err != nil {
		return err
	}
	defer store.Close()
	var keys aka.Keys
	if rekey {
		// A key file may take seconds to read, which must not be spent holding the lock.
		s, err := store.Get(cmd.Context(), identity)
		if err != nil {
			return lookupError(identity, err)
		}
		keys, err = f.newKeys(cmd, &s)
		if err != nil {
			return err
		}
	}
	var updated hss.Subscriber
	err = store.Update(cmd.Context(), identity, func(s *hss.Subscriber) error {
		if rekey {
			s.Keys = keys
		}
		err := f.profile.edit.Apply(s, 0)
		updated = *s
		return err
	})
	if err != nil {
		return lookupError(identity, err)
	}
	return emitSubscriber(cmd, &updated, "Updated")
}

// newKeys keeps whatever the flags do not replace, but never an OPc with a new K, from which it was derived.
func (f *updateFlags) newKeys(cmd *cobra.Command, s *hss.Subscriber) (aka.Keys, error) {
	old := s.Keys.Params()
	changed := cmd.Flags().Changed
	if !changed("algorithm") {
		f.keys.Algorithm = old.Algorithm
	}
	if f.keys.Algorithm == old.Algorithm && !changed("res-length") {
		f.keys.RESLength = old.RESLength
	}
	if f.keys.Algorithm == old.Algorithm && !changed("iterations") {
		f.keys.Iterations = old.Iterations
	}
	if changed("k") || changed("keys") || f.environment {
		return f.keys.Keys(s.IMSI, s.ICCID)
	}
	p, err := f.keys.Params()
	if err != nil {
		return aka.Keys{}, err
	}
	p.K = old.K
	if !changed("op") && !changed("opc") {
		p.OP = nil
		p.OPc = old.OPc
	}
	keys, err := aka.NewKeys(p)
	return keys, cli.BadInput(err)
}
