package judgecmd

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/dialects"
)

type vectorFlags struct {
	keys            *flags.Keys
	request         explain.SheetRequest
	rand, imsi, naf string
	used, exact     aka.SQN
	mncLength       int
	protocol        gba.Protocol
	dialect         gba.Dialect
}

func NewVector() *cobra.Command {
	var f vectorFlags
	cmd := &cobra.Command{
		Use:   "vector",
		Short: "Compute a vector with its GBA_U values and APDUs",
		Long: `Compute an authentication vector, what GBA_U makes of it (AUTN*, RES' and the NAF
keys), and the APDUs that a terminal sends and a card answers. The NAF keys need
--naf, and --imsi or --impi.

The keys of the vector are the result, so they are printed. K, OP and OPc are not.`,
		Example: `  gbau vector --k $K --opc $OPC
  gbau vector --k $K --opc $OPC --rand $RAND --sqn 64 --imsi 001010123456789 --naf naf.example.org`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.complete(cmd); err != nil {
				return cli.BadInput(err)
			}
			sheet, err := explain.NewSheet(f.request)
			if err != nil {
				return cli.BadInput(err)
			}
			if dialects.Of(f.dialect).NoGBAU {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: %v has no GBA_U: the plain vector is sent, and Ks_NAF is what stands as Ks_ext_NAF\n", f.dialect)
			}
			return cli.Emit(cmd, sheet, func(w io.Writer) { printSheet(w, sheet) })
		},
	}
	f.keys = flags.AddKeys(cmd)
	set := cmd.Flags()
	r := &f.request
	set.StringVar(&f.rand, "rand", "", "RAND, in `HEX` (default random)")
	flags.AddSQN(cmd, &f.exact, "the vector's own SQN")
	set.Lookup("sqn").DefValue = "the next after --after"
	set.Var((*flags.SQNValue)(&f.used), "after", "the highest SQN already used (default the key file's, or 0)")
	flags.AddAMF(cmd, &r.AMF)
	set.TextVar(&r.Mask, "mask", gba.MaskSHA1, "`HASH` that masks the MAC: sha1, sha256 or draft")
	set.StringVar(&f.imsi, "imsi", "", "the subscriber's `IMSI`")
	set.IntVar(&f.mncLength, "mnc-length", 0, "`DIGITS` of the MNC in the IMSI: 2 or 3 (default 2)")
	set.StringVar(&r.IMPI, "impi", "", "the private identity, a `NAI` (default: built from the IMSI)")
	set.StringVar(&f.naf, "naf", "", "the NAF's `FQDN`")
	set.TextVar(&f.protocol, "ua", gba.ProtocolDigest, "the Ua protocol identifier, in `HEX`")
	set.StringVar(&r.BSFName, "bsf-name", "", "the BSF's `FQDN` in the B-TID (default: built from the IMPI)")
	cli.AddDialect(cmd, &f.dialect)
	cmd.MarkFlagsMutuallyExclusive("sqn", "after")
	return cmd
}

// complete fills in the request from the flags, and else from the key file.
func (f *vectorFlags) complete(cmd *cobra.Command) error {
	r := &f.request
	given := cmd.Flags().Changed
	imsi, err := optionalIMSI(f.imsi, f.mncLength)
	if err != nil {
		return err
	}
	row, err := f.keys.Lookup(imsi, "")
	if err != nil {
		return err
	}
	r.Keys = row.Keys
	r.IMPI = cmp.Or(r.IMPI, row.IMPI)
	imsi = cmp.Or(imsi, row.IMSI)
	if r.IMPI == "" && imsi != "" {
		mncLength := cmp.Or(f.mncLength, row.MNCLength, 2)
		r.IMPI = imsi.IMPI(mncLength)
		r.BSFName = cmp.Or(r.BSFName, imsi.BSFName(mncLength))
	}
	if !given("amf") {
		r.AMF = row.AMF
	}
	r.Mask = *cmp.Or(statedMask(cmd, r.Mask, f.dialect, row), &r.Mask)
	if !given("after") {
		f.used = row.SQN
	}
	r.SQN = f.exact
	if !given("sqn") {
		r.SQN = f.used + aka.Slots
	}
	if f.naf != "" {
		if r.IMPI == "" {
			return errors.New("a NAF key depends on the IMPI: give --imsi or --impi")
		}
		r.NAFID = f.dialect.NAFID(f.naf, f.protocol)
	}
	if f.rand == "" {
		_, err = rand.Read(r.RAND[:])
		return err
	}
	return named("--rand", text.ParseHexInto(r.RAND[:], f.rand))
}

func printSheet(w io.Writer, s explain.Sheet) {
	hex := func(name string, value text.Hex) cli.Field { return cli.NewField(name, value.String()) }
	sections := []struct {
		title  string
		fields []cli.Field
	}{
		{"Vector", []cli.Field{
			hex("RAND", s.RAND), cli.NewField("SQN", fmt.Sprintf("%d (0x%012x)", s.SQN, uint64(s.SQN))), hex("AMF", s.AMF), hex("AK", s.AK),
			hex("AUTN", s.AUTN), hex("XRES", s.XRES), hex("CK", s.CK), hex("IK", s.IK), cli.NewField("Nonce", s.Nonce),
		}},
		{"GBA_U, with the " + s.Mask.String() + " mask", []cli.Field{
			hex("AUTN*", s.AUTNStar), hex("RES'", s.FlippedRES), cli.NewField("Nonce", s.NonceStar), hex("Ks", s.Ks),
			cli.NewField("IMPI", s.IMPI), cli.NewField("B-TID", string(s.BTID)), hex("NAF_Id", s.NAFID), hex("Ks_ext_NAF", s.KsExtNAF), hex("Ks_int_NAF", s.KsIntNAF),
		}},
	}
	for _, section := range sections {
		fmt.Fprintln(w, section.title)
		cli.PrintFields(w, section.fields...)
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, "APDUs, once the application is selected and unlocked")
	for _, e := range s.APDUs {
		fmt.Fprintf(w, "%s\n  > %v\n  < %v\n", e.Name, e.Command, e.Response)
	}
	if s.KsExtNAF == nil {
		fmt.Fprintln(w, "\nAdd --naf, with --imsi or --impi, for the NAF keys and their APDUs.")
	}
}
