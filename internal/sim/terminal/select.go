package terminal

import (
	"bytes"
	"errors"
	"fmt"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// ErrNoApplication reports a card without the application that was asked for.
var ErrNoApplication = errors.New("no such application")

// errNoMF is no LinkError, since GBA can do without the files of the MF.
var errNoMF = errors.New("the modem does not let a command reach the MF")

// Select finds the application and makes it current. It takes the first one
// of its kind in EF_DIR that can be selected, and tries the start that all such
// AIDs share (TS 31.102 5.1.1.1) only if there is none.
func (t *Terminal) Select() error {
	if t.aidSize > 0 {
		if err := t.selectApplication(t.AID()); !Refused(err) {
			return err
		}
		t.aidSize = 0
	}
	app := t.App()
	var listed error
	for record, err := range t.Records(uicc.EFDIR) {
		if err != nil && !Refused(err) && !errors.Is(err, errNoMF) {
			return err
		}
		entry, _ := uicc.ParseDIRRecord(record) // a damaged record must not hide the others
		if !bytes.HasPrefix(entry.AID, app.AID) {
			continue
		}
		listed = t.selectApplication(entry.AID)
		if !Refused(listed) && !filtered(listed) {
			return listed
		}
		// A failed SELECT changes nothing, so EF_DIR is still the current file.
	}
	err := t.selectApplication(app.AID)
	switch {
	case !Refused(err):
		return err
	case filtered(listed):
		return listed
	case listed != nil:
		return fmt.Errorf("%w: EF_DIR lists the %s, but selecting it gives %w", ErrNoApplication, app.Name, listed)
	}
	return fmt.Errorf("%w: EF_DIR lists no %s, and selecting %X gives %w", ErrNoApplication, app.Name, app.AID, err)
}

func (t *Terminal) selectApplication(aid []byte) error {
	fcp, err := t.selectFCP(uicc.SelectByAID, aid)
	if err != nil {
		return err
	}
	if fcp.Structure == 0 {
		// STATUS is another way to the FCP, which names the PIN.
		data, err := t.exchange(apdu.Command{CLA: 0x80, INS: uicc.InsStatus, Le: 256})
		if broken(err) && !filtered(err) {
			return err
		}
		fcp, _ = uicc.ParseFCP(data)
	}
	if len(fcp.AID) <= len(t.aid) && len(aid) == len(t.App().AID) && bytes.HasPrefix(fcp.AID, aid) {
		aid = fcp.AID
	}
	t.aidSize = uint8(copy(t.aid[:], aid))
	t.inside = true
	t.lock, t.lockedBy = lockOf(fcp)
	return nil
}

// selectFCP selects a file. The FCP is zero if the card selected the file but
// gave none that can be read.
func (t *Terminal) selectFCP(p1 byte, name []byte) (uicc.FCP, error) {
	c := apdu.Command{INS: uicc.InsSelect, P1: p1, P2: uicc.SelectFCP, Data: name}
	data, err := t.ask(c)
	asUnderT1 := err == nil && len(data) == 0 || errors.Is(err, apdu.StatusWrongLength)
	if asUnderT1 && t.protocol() == "" {
		// Learn this from a SELECT, which can be repeated. An AUTHENTICATE cannot.
		selected := err == nil
		c.Le = 256
		data, err = t.exchange(c)
		if selected && (Refused(err) || filtered(err)) {
			return uicc.FCP{}, nil
		}
		t.learntT1 = len(data) > 0
	}
	if err != nil && !errors.Is(err, apdu.ErrResponseLost) {
		return uicc.FCP{}, err
	}
	fcp, _ := uicc.ParseFCP(data)
	return fcp, nil
}

// SelectFile selects an EF of the MF or of the application. The FCP is zero if
// the card gives none.
func (t *Terminal) SelectFile(f *uicc.File) (uicc.FCP, error) {
	return t.selectFile(f, t.selectFCP)
}

// selectWithoutFCP selects an EF without the second exchange that its FCP costs.
func (t *Terminal) selectWithoutFCP(f *uicc.File) error {
	_, err := t.selectFile(f, t.selectNoData)
	return err
}

func (t *Terminal) selectNoData(p1 byte, name []byte) (uicc.FCP, error) {
	_, err := t.exchange(apdu.Command{INS: uicc.InsSelect, P1: p1, P2: uicc.SelectNoData, Data: name})
	if err != nil && !errors.Is(err, apdu.ErrResponseLost) {
		return uicc.FCP{}, err
	}
	return uicc.FCP{}, nil
}

// selectFunc sends one SELECT.
type selectFunc func(p1 byte, name []byte) (uicc.FCP, error)

func (t *Terminal) selectFile(f *uicc.File, send selectFunc) (uicc.FCP, error) {
	selectIn := t.selectInApplication
	if f.Dir == uicc.MF {
		selectIn = t.selectInMF
	}
	fcp, err := selectIn(f.FID, send)
	if err != nil {
		return fcp, fmt.Errorf("selecting %s: %w", f, err)
	}
	return fcp, nil
}

func (t *Terminal) selectInApplication(fid uicc.FID, send selectFunc) (uicc.FCP, error) {
	if err := t.enter(); err != nil {
		return uicc.FCP{}, err
	}
	return send(uicc.SelectByFID, fid.Bytes())
}

func (t *Terminal) selectInMF(fid uicc.FID, send selectFunc) (uicc.FCP, error) {
	t.inside = false
	fcp, err := send(uicc.SelectFromMF, fid.Bytes())
	if err != nil && (Refused(err) || filtered(err)) { // not every card takes a path
		fcp, err = t.selectStepwise(fid, send)
	}
	if filtered(err) {
		return fcp, errNoMF
	}
	return fcp, err
}

func (t *Terminal) selectStepwise(fid uicc.FID, send selectFunc) (uicc.FCP, error) {
	if _, err := t.selectNoData(uicc.SelectByFID, uicc.FIDMF.Bytes()); err != nil {
		return uicc.FCP{}, err
	}
	return send(uicc.SelectByFID, fid.Bytes())
}

// enter returns to the application after a visit to the MF.
func (t *Terminal) enter() error {
	if t.inside {
		return nil
	}
	return t.Select()
}

// Applications returns the entries of EF_DIR.
func (t *Terminal) Applications() ([]uicc.DIRRecord, error) {
	var entries []uicc.DIRRecord
	for record, err := range t.Records(uicc.EFDIR) {
		if errors.Is(err, errNoMF) {
			break
		}
		if err != nil {
			return entries, err
		}
		if entry, _ := uicc.ParseDIRRecord(record); entry.AID != nil {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}
