package keyfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/internal/file/workbook"
)

func isWorkbook(f *file) bool { return f.startsWith("PK\x03\x04") }

// readWorkbook reads each sheet that has subscribers, and passes over the others.
func readWorkbook(f *file) error {
	sheets, err := workbook.Read(f.raw)
	if err != nil {
		return err
	}
	emit := f.emit
	f.emit = func(r *row) error {
		if err := checkNumericIMSI(r); err != nil {
			return err
		}
		return emit(r)
	}
	var noLayout error // of the first sheet that seems to hold keys
	for _, sheet := range sheets {
		in, err := newFile(bytes.NewReader(sheet.CSV), f.output)
		if err != nil {
			return err
		}
		l, err := sheetLayout(in)
		switch {
		case err == nil:
			l.format = "an Excel workbook"
			if err := readRows(in, l); err != nil {
				return inSheet(sheet, err)
			}
		case errors.Is(err, errEncrypted):
			return inSheet(sheet, err)
		case !errors.Is(err, errUnknownFormat):
			noLayout = cmp.Or(noLayout, inSheet(sheet, err))
			fallthrough
		case !isEmpty(in.head):
			f.columns.note("all of sheet "+sheet.Name, unused)
		}
	}
	if f.rows == 0 && f.keyless {
		return errNoProfiles
	}
	if f.rows == 0 {
		return cmp.Or(noLayout, errors.New("no sheet has subscribers under a header that names IMSI, Ki and OPc (or OP)"))
	}
	return nil
}

func sheetLayout(sheet *file) (layout, error) {
	if isVendorFile(sheet) {
		return vendorLayout(sheet.firstLines())
	}
	return sheet.layout()
}

func inSheet(sheet workbook.Sheet, err error) error {
	return fmt.Errorf("sheet %s, %w", label(sheet.Name), err)
}

// checkNumericIMSI refuses what a numeric cell makes of an IMSI: two leading zeros are gone, or it went
// through a CSV file in scientific notation, which leaves six digits.
func checkNumericIMSI(r *row) error {
	imsi := r.cells[IMSI].text
	if _, err := imsiDigits(imsi); err != nil || !isDigits(imsi) || imsi[0] == '0' {
		return nil //nolint:nilerr // reading the IMSI reports it
	}
	if len(imsi) < 14 || len(strings.TrimRight(imsi, "0")) <= 6 {
		return r.refuse(IMSI, fmt.Errorf("IMSI %s looks like a number that has lost digits or leading zeros; "+
			"keep this column as text, or if it is right, group its digits with a space", imsi))
	}
	return nil
}
