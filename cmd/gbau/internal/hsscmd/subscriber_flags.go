package hsscmd

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/provision"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/file/text"
)

// subscriberFlags set the parts of a subscriber other than the keys. Only those given count.
type subscriberFlags struct {
	cmd      *cobra.Command
	edit     provision.Edit // complete after load
	guss     string
	settings []string
}

const subscriberSettingsHelp = `A --setting is a list of NAME=VALUE: id (the service identifier; required), type
(portal, proxy, presence, mbms or a number), group (of NAFs), key (me, uicc or
both), and any number of uid (a public identity) and flag. It replaces the
setting with the same id and group.`

func addSubscriberFlags(cmd *cobra.Command) *subscriberFlags {
	f := &subscriberFlags{cmd: cmd}
	set := cmd.Flags()
	flags.AddSQN(cmd, &f.edit.Values.SQN, "")
	flags.AddAMF(cmd, &f.edit.Values.AMF)
	set.TextVar(&f.edit.Values.Mask, "mask", gba.MaskSHA1, "the `HASH` with which the card masks the MAC: sha1 or sha256")
	set.TextVar(&f.edit.Values.Mode, "uicc", gba.ModeU, "the `KIND` of card: gba_u or gba_me")
	set.DurationVar(&f.edit.Values.Lifetime, "lifetime", 0, "the lifetime of this subscriber's keys; 0 leaves it to the BSF")
	set.IntVar(&f.edit.MNCLength, "mnc-length", 2, "the `DIGITS` of the MNC in the IMPI that is built from the IMSI")
	set.StringArrayVar(&f.settings, "setting", nil, "a service's `SETTING`, such as id=2,type=proxy,uid=sip:a@example.org; may be repeated")
	set.BoolVar(&f.edit.ClearSettings, "clear-settings", false, "start from no settings, not even the PKI portal's")
	set.StringVar(&f.guss, "guss", "", "take the kind of card, the lifetime and the settings from this XML `FILE`")
	return f
}

// addOwnFlags adds what only one subscriber can have.
func (f *subscriberFlags) addOwnFlags() {
	f.cmd.Flags().StringVar(&f.edit.Values.IMPI, "impi", "", "the ISIM's private identity, a `NAI` (default the one built from the IMSI)")
	f.cmd.Flags().StringVar(&f.edit.Values.ICCID, "iccid", "", "the card's serial number, in `DIGITS`")
}

var subscriberFlagFields = map[string]keyfile.Field{
	"sqn": keyfile.SQN, "amf": keyfile.AMF, "mask": keyfile.Mask, "uicc": keyfile.UICC, "lifetime": keyfile.Lifetime,
	"mnc-length": keyfile.MNC, "impi": keyfile.IMPI, "iccid": keyfile.ICCID,
}

// load checks the flags, and completes the edit.
func (f *subscriberFlags) load() error {
	for name, field := range subscriberFlagFields {
		if f.cmd.Flags().Changed(name) {
			f.edit.Given.Add(field)
		}
	}
	switch {
	case f.edit.Values.Mask == gba.MaskDraft:
		return cli.BadInput(errors.New("--mask draft is not a subscriber's: a BSF with --dialect draft uses it for everyone"))
	case f.edit.MNCLength != 2 && f.edit.MNCLength != 3:
		return cli.BadInput(errors.New("--mnc-length is 2 or 3"))
	}
	if f.guss != "" {
		if err := f.loadGUSS(); err != nil {
			return cli.BadInput(fmt.Errorf("--guss: %w", err))
		}
	}
	for _, s := range f.settings {
		setting, err := provision.ParseSetting(s)
		if err != nil {
			return cli.BadInput(fmt.Errorf("--setting %s: %w", s, err))
		}
		f.edit.Values.Settings = append(f.edit.Values.Settings, setting)
	}
	if f.edit.ClearSettings || len(f.edit.Values.Settings)+len(f.edit.RemoveSettings) > 0 {
		f.edit.Given.Add(keyfile.Settings)
	}
	return nil
}

func (f *subscriberFlags) loadGUSS() error {
	document, err := text.ReadFile(f.guss, 256<<10)
	if err != nil {
		return err
	}
	guss, err := gba.ParseGUSS(document)
	if err != nil {
		return err
	}
	if !f.edit.Given.Has(keyfile.UICC) {
		f.edit.Values.Mode = guss.Mode
	}
	if !f.edit.Given.Has(keyfile.Lifetime) {
		f.edit.Values.Lifetime = guss.Lifetime
	}
	f.edit.Given.Add(keyfile.UICC, keyfile.Lifetime)
	f.edit.Values.Settings = guss.Settings
	f.edit.ClearSettings = true
	return nil
}

// subscriberFields is everything but the keys, for printFields.
func subscriberFields(r *keyfile.Record) []cli.Field {
	e := r.Entry(false)
	algorithm := fmt.Sprintf("%v, RES of %d bytes", e.Algorithm, e.RESLength)
	if e.Iterations > 1 {
		algorithm += fmt.Sprintf(", %d iterations", e.Iterations)
	}
	lifetime := "the BSF's"
	if e.Lifetime > 0 {
		lifetime = (time.Duration(e.Lifetime) * time.Second).String()
	}
	fields := []cli.Field{
		cli.NewField("IMSI", string(e.IMSI)), cli.NewField("IMPI", e.IMPI), cli.NewField("ICCID", e.ICCID), cli.NewField("Algorithm", algorithm), cli.NewField("AMF", e.AMF.String()),
		cli.NewField("SQN", fmt.Sprintf("%d (0x%012x)", e.SQN, uint64(e.SQN))),
		cli.NewField("Card", fmt.Sprintf("%v, mask %v", e.UICC, e.Mask)), cli.NewField("Key lifetime", lifetime),
	}
	for _, u := range e.Settings {
		fields = append(fields, cli.NewField("Setting", provision.FormatSetting(u)))
	}
	return fields
}
