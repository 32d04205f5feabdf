package terminal

import (
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// Identity is who the application says that the subscriber is.
type Identity struct {
	IMPI string
	// IMSI and MNCLength are those of a USIM.
	IMSI      gba.IMSI
	MNCLength int
	// MNCGuessed is set when EF_AD does not give the length.
	MNCGuessed bool
}

// BSFName returns the name of the home network's BSF.
func (id Identity) BSFName() string {
	if id.IMSI != "" {
		return id.IMSI.BSFName(id.MNCLength)
	}
	return gba.BSFName(id.IMPI)
}

// Guess says what was guessed, if anything.
func (id Identity) Guess() string {
	if !id.MNCGuessed {
		return ""
	}
	return fmt.Sprintf("EF_AD does not give the MNC's length, so %d digits are a guess; with %d the IMPI would be %s",
		id.MNCLength, 5-id.MNCLength, id.IMSI.IMPI(5-id.MNCLength))
}

// threeDigitMCCs are the countries whose MNCs mostly have three digits.
const threeDigitMCCs = "302 310 311 312 313 314 315 316 334 338 342 344 346 348 352 354 356 358 360 365 366 376 708 722 732 750"

const imsiSize = 9

// Identity reads the subscriber's identity. It leaves EF_IMSI or EF_IMPI as the current file.
func (t *Terminal) Identity() (Identity, error) {
	if t.App() == uicc.AppISIM {
		impi, err := t.ReadText(uicc.ISIMIMPI)
		if err == nil && impi == "" {
			err = errors.New("EF_IMPI is empty: the ISIM has not been personalised")
		}
		return Identity{IMPI: impi}, err
	}
	ad, err := t.ReadStart(uicc.USIMAD, 4)
	if err != nil && !Refused(err) {
		return Identity{}, err
	}
	content, err := t.ReadStart(uicc.USIMIMSI, imsiSize)
	if err != nil {
		return Identity{}, err
	}
	digits, err := uicc.ParseIMSI(content)
	if err != nil {
		return Identity{}, err
	}
	length, known := uicc.MNCLength(ad)
	if !known {
		length = 2
		if strings.Contains(threeDigitMCCs, digits[:3]) {
			length = 3
		}
	}
	imsi := gba.IMSI(digits)
	// TS 33.220 4.4.8: with a USIM, the IMPI is built from the IMSI.
	return Identity{IMPI: imsi.IMPI(length), IMSI: imsi, MNCLength: length, MNCGuessed: !known}, nil
}

// PeekIdentity reports, in one exchange, whether the current file holds the
// identity behind impi, as it does after Identity until something disturbs the card.
func (t *Terminal) PeekIdentity(impi string) (bool, error) {
	want := uicc.EncodeText(impi)
	if t.App() == uicc.AppUSIM {
		imsi, _, _ := strings.Cut(impi, "@")
		want, _ = uicc.EncodeIMSI(imsi)
	}
	return t.peekEqual(want)
}

func (t *Terminal) peekEqual(want []byte) (bool, error) {
	if len(want) == 0 || len(want) > maxChunk {
		return false, nil
	}
	got, err := t.readBinary(0, len(want))
	if broken(err) {
		return false, err
	}
	return err == nil && string(got) == string(want), nil
}

// ReadText reads EF_IMPI or EF_DOMAIN.
func (t *Terminal) ReadText(f *uicc.File) (string, error) {
	content, err := t.Read(f)
	if err != nil {
		return "", err
	}
	value, err := uicc.ParseText(content)
	if err != nil {
		return "", fmt.Errorf("%s: %w", f, err)
	}
	return string(value), nil
}

// ICCID reads the card's serial number, which needs no PIN.
func (t *Terminal) ICCID() (string, error) {
	content, err := t.ReadStart(uicc.EFICCID, 10)
	if err != nil {
		return "", err
	}
	return uicc.ParseICCID(content)
}

// ReadICCID returns a card's serial number without selecting an application, or "" if it gives none.
// The error is a LinkError.
func ReadICCID(card apdu.Transmitter) (string, error) {
	t := Terminal{card: card}
	iccid, err := t.ICCID()
	if lost, ok := errors.AsType[*LinkError](err); ok {
		return "", lost
	}
	return iccid, nil
}

// Mode returns GBA_U if the service table announces it. An ISIM need not have one.
func (t *Terminal) Mode() (gba.Mode, error) {
	app := t.App()
	table, err := t.ReadStart(app.ServiceTable, (app.GBAService+7)/8)
	if err != nil && !missing(err) {
		return gba.ModeME, err
	}
	if uicc.Services(table).Has(app.GBAService) {
		return gba.ModeU, nil
	}
	return gba.ModeME, nil
}

// AnnouncesGBAU reports whether an application is there and announces GBA_U. It sends no
// PIN, so the answer for a locked application is no.
func AnnouncesGBAU(card apdu.Transmitter, app gba.Application) bool {
	t := Terminal{card: card, config: Config{Application: app}}
	mode, err := t.Mode()
	return err == nil && mode == gba.ModeU
}
