package servecmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/naf"
)

type nafKeyFlags struct {
	bsf     flags.DiameterPeer
	config  naf.Config
	service naf.Service
	timeout time.Duration
}

type nafKeyResult struct {
	Key    text.Hex  `json:"key"`
	Expiry time.Time `json:"expiry"`
	BTID   gba.BTID  `json:"btid"`
	IMPI   string    `json:"impi,omitempty"`
	UICC   bool      `json:"uicc"`
	NAFID  text.Hex  `json:"naf_id"`
}

func NewNAFKey() *cobra.Command {
	var f nafKeyFlags
	cmd := &cobra.Command{
		Use:   "key IDENTITY",
		Short: "Ask a BSF for the key of a B-TID or a PSK identity",
		Long: `Prints the key that a UE shares with this NAF, for a program that does TLS with a
pre-shared key. gbau does no such TLS itself.

IDENTITY is '3GPP-bootstrapping;B-TID' for Ks_NAF or Ks_ext_NAF, '3GPP-bootstrapping-uicc;B-TID'
for Ks_int_NAF, or a B-TID alone. The subscriber's key choice is enforced. --ua is 010001
and the cipher suite under TLS 1.2, and 0100000007 under TLS 1.3.

Exit status 1 means that there is no key for the identity, and the handshake must fail.`,
		Example: `  gbau naf key '3GPP-bootstrapping;I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org' \
    --bsf 127.0.0.1:3869 --name psk.example.org --ua 01000100a8`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.bsf.Add(cmd, "bsf", "zn", "127.0.0.1:3869")
	cli.AddDialect(cmd, &f.config.Dialect)
	addOriginFlags(cmd, &f.config.OriginHost, &f.config.OriginRealm)
	set := cmd.Flags()
	set.StringVar(&f.config.Name, "name", "localhost", "the `FQDN` by which the UE reaches the NAF; the key is bound to it")
	set.TextVar(&f.service.Protocol, "ua", gba.ProtocolDigest, "the Ua security protocol identifier, five bytes of `HEX`")
	set.StringSliceVar(&f.service.IDs, "service", []string{"2"}, "the GAA service `identifiers` whose settings give the key choice")
	set.DurationVar(&f.timeout, "timeout", 10*time.Second, "how long to wait for the BSF")
	return cmd
}

func (f *nafKeyFlags) run(cmd *cobra.Command, identity string) error {
	btid, choice, err := ua.ParsePSKIdentity(identity, f.config.Dialect)
	if err != nil {
		return cli.BadInput(err)
	}
	f.service.Keys = choice
	n, err := f.connect(cmd)
	if err != nil {
		return cli.BadInput(err)
	}
	defer n.Close()

	ctx, cancel := context.WithTimeout(cmd.Context(), f.timeout)
	defer cancel()
	caller, key, err := n.Lookup(ctx, btid, f.service)
	switch {
	case errors.Is(err, naf.ErrUnknownBTID):
		return fmt.Errorf("%w\nThe UE must bootstrap again", err)
	case errors.Is(err, diameter.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded):
		return cli.Unreachable(fmt.Errorf("no answer from the BSF: %w\nCheck --bsf, the address of its Zn port", err))
	case err != nil:
		return err
	}
	result := nafKeyResult{
		Key:    key[:],
		Expiry: caller.Expiry,
		BTID:   caller.BTID,
		IMPI:   caller.IMPI,
		UICC:   caller.UICC,
		NAFID:  text.Hex(f.config.Dialect.NAFID(f.config.Name, f.service.Protocol)),
	}
	return cli.Emit(cmd, result, result.print)
}

func (f *nafKeyFlags) connect(cmd *cobra.Command) (*naf.NAF, error) {
	switch {
	case f.timeout <= 0:
		return nil, errors.New("--timeout must be above zero")
	case f.config.Name == "":
		return nil, errors.New("--name is empty")
	case f.service.Protocol == gba.Protocol{}:
		return nil, errors.New("--ua is all zeros, which names no protocol")
	}
	if dialects.Of(f.config.Dialect).RequiresAskedSettings && !cmd.Flags().Changed("service") {
		f.service.IDs = nil
	}
	secure, err := f.bsf.Load()
	if err != nil {
		return nil, err
	}
	f.config.TLS = secure
	f.config.BSF = f.bsf.Addresses
	f.config.BSFRealm = f.bsf.Realm
	return naf.New(f.config)
}

func (r nafKeyResult) print(w io.Writer) {
	kind := "Ks_NAF or Ks_ext_NAF"
	if r.UICC {
		kind = "Ks_int_NAF"
	}
	cli.PrintFields(w,
		cli.NewField("Key", r.Key.String()),
		cli.NewField("Kind", kind),
		cli.NewField("Expires", r.Expiry.Format(time.RFC3339)),
		cli.NewField("IMPI", r.IMPI),
		cli.NewField("NAF_Id", gba.NAFID(r.NAFID).String()),
	)
}
