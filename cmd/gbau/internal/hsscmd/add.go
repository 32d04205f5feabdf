package hsscmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/provision"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
)

func NewAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add --db DB --imsi IMSI KEYS",
		Short: "Add a subscriber",
		Long: `Adds one subscriber, and creates the database if there is none. By default the card
is a GBA_U one, and may have an authentication certificate from the PKI portal.
With --keys, whatever else the file says of the subscriber is taken too, unless a
flag overrules it.

` + subscriberSettingsHelp,
		Example: `  gbau hss add --db hss.db --imsi 001010123456789 \
    --k 465b5ce8b199b49faa5f0a2ee238a6bc --opc cd63cb71954a9f4e48a5994e37a02baf
  gbau hss add --db hss.db --imsi 001010000000002 --keys keys.csv --uicc gba_me`,
		Args: cobra.NoArgs,
	}
	db := flags.AddDatabase(cmd)
	keys := flags.AddKeys(cmd)
	profile := addSubscriberFlags(cmd)
	profile.addOwnFlags()
	imsi := cmd.Flags().String("imsi", "", "the subscriber's `IMSI`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		s, err := subscriberFromFlags(*imsi, keys, profile)
		if err != nil {
			return err
		}
		defer db.RemoveIfRefused(&err)
		store, err := db.Open(cmd.Context(), true)
		if err != nil {
			return err
		}
		defer store.Close()
		if err := store.Add(cmd.Context(), s); errors.Is(err, sqlstore.ErrExists) {
			return cli.BadInput(fmt.Errorf("%w; `gbau hss update` changes a subscriber", err))
		} else if err != nil {
			return flags.StoreError(err)
		}
		return emitSubscriber(cmd, &s, "Added")
	}
	return cmd
}

func subscriberFromFlags(digits string, keys *flags.Keys, profile *subscriberFlags) (s hss.Subscriber, err error) {
	var imsi gba.IMSI
	if digits != "" {
		imsi, err = gba.ParseIMSI(digits)
		if err != nil {
			return s, cli.BadInput(fmt.Errorf("--imsi: %w", err))
		}
	} else if keys.File == "" {
		return s, cli.BadInput(errors.New("--imsi is needed"))
	}
	record, err := keys.Lookup(imsi, profile.edit.Values.ICCID)
	err = cmp.Or(err, profile.load())
	if err != nil {
		return s, err
	}
	record.IMSI = cmp.Or(imsi, record.IMSI)
	s = provision.Subscriber(&record)
	if err := profile.edit.Apply(&s, 0); err != nil {
		return s, cli.BadInput(err)
	}
	return s, cli.BadInput(s.Validate())
}

// emitSubscriber prints what was done to s, and s without its keys.
func emitSubscriber(cmd *cobra.Command, s *hss.Subscriber, done string) error {
	r := provision.Record(s)
	r.IMPI = cmp.Or(r.IMPI, r.IMSI.IMPI(2))
	return cli.Emit(cmd, r.Entry(false), func(w io.Writer) {
		fmt.Fprintln(w, done+":")
		cli.PrintFields(w, subscriberFields(&r)...)
	})
}
