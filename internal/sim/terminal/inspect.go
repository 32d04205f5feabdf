package terminal

import (
	"errors"
	"fmt"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/ub"
)

// Inspect reads what a card says about itself, and changes nothing. The PIN is
// for config's application alone, so it is sent once at most. If that
// application is missing or its PIN fails, the error comes with a report.
func Inspect(card apdu.Transmitter, config Config) (*CardReport, error) {
	t, err := New(card, config)
	if err != nil {
		return nil, err
	}
	report := &CardReport{Directory: []DirectoryEntry{}, Applications: []*AppReport{}}
	entries, err := t.Applications()
	if broken(err) {
		return nil, err
	}
	for _, e := range entries {
		report.Directory = append(report.Directory, DirectoryEntry{e.AID, e.Label})
	}
	report.ICCID, err = t.ICCID()
	if broken(err) {
		return nil, err
	}

	chosen, failure := t.inspect()
	if broken(failure) {
		return nil, failure
	}
	second := Terminal{card: card, config: Config{Application: gba.ISIM}}
	if config.Application == gba.ISIM {
		second.config.Application = gba.USIM
	}
	other, err := second.inspect()
	if filtered(err) && chosen != nil {
		chosen.Warnings = append(chosen.Warnings, fmt.Sprintf("the %s could not be read: %v", second.App().Name, err))
	} else if broken(err) {
		return nil, err
	}
	report.GBAU = Capability{No, []string{"the card has no " + t.App().Name}}
	if chosen != nil {
		report.IMPI = chosen.IMPI
		report.GBAU = chosen.GBAU
	}
	for _, app := range []*AppReport{chosen, other} {
		if app != nil {
			report.Applications = append(report.Applications, app)
			report.IMSI = max(report.IMSI, app.IMSI) // only a USIM has one
		}
	}
	if errors.Is(failure, ErrPINNeeded) {
		failure = nil
	}
	return report, failure
}

// inspect gives no report if the application cannot be selected.
func (t *Terminal) inspect() (*AppReport, error) {
	if err := t.Select(); err != nil {
		return nil, err
	}
	r := &AppReport{Application: t.config.Application, AID: append(text.Hex{}, t.AID()...), Services: []int{}, Warnings: []string{}}
	failure := t.Unlock()
	if broken(failure) {
		return nil, failure
	}
	if err := t.inspectPIN(r, failure); err != nil {
		return nil, err
	}
	if failure != nil {
		r.GBAU = Capability{Unknown, []string{"the service table cannot be read: " + failure.Error()}}
		return r, failure
	}
	r.GBAU = Capability{Yes, []string{}}
	for _, step := range []func(*AppReport) error{t.inspectIdentity, t.inspectServices, t.inspectGBABP, t.inspectGBANL, t.inspectSubscription} {
		if err := step(r); broken(err) {
			return nil, err
		} else if err != nil {
			r.Warnings = append(r.Warnings, err.Error())
		}
	}
	return r, nil
}

func (t *Terminal) inspectPIN(r *AppReport, failure error) error {
	tries, _, err := triesLeft((*link)(t), 0, uicc.InsVerifyPIN, byte(t.lockedBy))
	r.PIN = PINReport{Reference: text.Hex{byte(t.lockedBy)}}
	if tries != TriesUnknown {
		r.PIN.TriesLeft = &tries
	}
	switch {
	case tries == 0:
		r.PIN.State = "blocked"
	case failure != nil:
		r.PIN.State = "enabled"
	case t.lock == lockEnabled || t.pin != nil:
		r.PIN.State = "verified"
	case t.lock == lockDisabled:
		r.PIN.State = "disabled"
	default:
		r.PIN.State = "not needed"
	}
	return err
}

func (t *Terminal) inspectIdentity(r *AppReport) error {
	id, err := t.Identity()
	if err != nil {
		r.GBAU.limit(No, "there is no identity: "+err.Error())
		return err
	}
	r.IMSI = id.IMSI
	r.IMPI = id.IMPI
	r.MNCLength = id.MNCLength
	r.BSF = id.BSFName()
	if id.MNCGuessed {
		r.Warnings = append(r.Warnings, id.Guess())
	}
	if t.App() != uicc.AppISIM {
		return nil
	}
	r.Domain, err = t.ReadText(uicc.ISIMDomain)
	if broken(err) {
		return err
	}
	for record, err := range t.Records(uicc.ISIMIMPU) {
		if err != nil {
			return err
		}
		if impu, _ := uicc.ParseText(record); len(impu) > 0 {
			r.IMPUs = append(r.IMPUs, string(impu))
		}
	}
	return err
}

func (t *Terminal) inspectServices(r *AppReport) error {
	app := t.App()
	table, err := t.Read(app.ServiceTable)
	switch {
	case missing(err):
		r.GBAU.limit(No, fmt.Sprintf("%s (%s) is missing, so no service is announced", app.ServiceTable, app.ServiceTable.FID))
		return nil
	case err != nil:
		r.GBAU.limit(Unknown, err.Error())
		return err
	case !uicc.Services(table).Has(app.GBAService):
		r.GBAU.limit(No, fmt.Sprintf("service %d (GBA) is off in %s", app.GBAService, app.ServiceTable))
	}
	r.Services = append(r.Services, uicc.Services(table).List()...)
	return nil
}

// unusable notes a file of GBA that is absent or cannot be read, and returns any other error.
func (c *Capability) unusable(f *uicc.File, err error) error {
	switch {
	case errors.Is(err, apdu.StatusFileNotFound):
		c.limit(No, fmt.Sprintf("%s (%s) is missing", f, f.FID))
	case Refused(err):
		c.limit(No, err.Error())
	default:
		return err
	}
	return nil
}

func (t *Terminal) inspectGBABP(r *AppReport) error {
	file := t.App().GBABP
	content, err := t.Read(file)
	if err != nil {
		return r.GBAU.unusable(file, err)
	}
	usual, _ := uicc.GBABP{
		RAND: make([]byte, len(aka.RAND{})), BTID: []byte(gba.NewBTID(aka.RAND{}, r.BSF)), Lifetime: []byte(ub.FormatLifetime(time.Time{})),
	}.Encode()
	if len(content) < len(usual) {
		r.GBAU.limit(Partly, fmt.Sprintf("%s is too small: it has %d bytes, and a B-TID of the home BSF with its lifetime needs %d",
			file, len(content), len(usual)))
	}
	stored, err := uicc.ParseGBABP(content)
	r.GBABP = &GBABPReport{Size: len(content), RAND: stored.RAND, BTID: gba.BTID(stored.BTID).String(), Lifetime: string(stored.Lifetime)}
	return err
}

func (t *Terminal) inspectGBANL(r *AppReport) error {
	file := t.App().GBANL
	list := &GBANLReport{Entries: []GBANLEntry{}}
	var damage error
	for content, err := range t.Records(file) {
		if err != nil {
			return r.GBAU.unusable(file, err)
		}
		list.Records++
		list.RecordLength = len(content)
		record, err := uicc.ParseGBANLRecord(content)
		damage = errors.Join(damage, err)
		if len(record.NAFID) > 0 {
			list.Entries = append(list.Entries, GBANLEntry{
				Record: list.Records, NAFID: record.NAFID, NAF: gba.NAFID(record.NAFID).String(), BTID: gba.BTID(record.BTID).String(),
			})
		}
	}
	r.GBANL = list
	// The NAF_ID for the TMPI stands for any of the home network.
	usual := uicc.GBANLRecord{
		NAFID: []byte(gba.Published.NAFID(r.BSF, gba.ProtocolTMPI)), BTID: []byte(gba.NewBTID(aka.RAND{}, r.BSF)),
	}.Append(nil)
	if list.RecordLength < len(usual) {
		r.GBAU.limit(Partly, fmt.Sprintf("the records of %s are too small: they have %d bytes, and a NAF_ID and B-TID of the home network need about %d",
			file, list.RecordLength, len(usual)))
	}
	return damage
}
