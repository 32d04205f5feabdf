// Package workbook reads the sheets of an .xlsx file as text, within limits, and without hiding
// what a spreadsheet has done to a long number.
package workbook

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

const (
	maxPacked   = 64 << 20
	maxUnpacked = 256 << 20
	// A real workbook unpacks to some ten times its size. The allowance is for a small one's styles.
	maxRatio  = 100
	allowance = 4 << 20

	maxSheets  = 256
	maxColumns = 1024
	// exactDigits is how many digits of a number a spreadsheet keeps.
	exactDigits = 15
)

var errDamaged = errors.New("the workbook is damaged or cut short; copy it again, or save it again from the spreadsheet")

// A Sheet holds its rows as CSV, one to a line, so that a line's number is the row's.
type Sheet struct {
	Name string
	CSV  []byte
}

// Read returns every sheet. Its errors quote no cell.
func Read(r io.Reader) ([]Sheet, error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxPacked+1))
	if err != nil {
		return nil, err
	}
	if len(packed) > maxPacked {
		return nil, fmt.Errorf("the workbook is larger than the limit of %d MiB; save the sheet as CSV", maxPacked>>20)
	}
	limit := min(maxUnpacked, allowance+maxRatio*len(packed))
	if err := checkArchive(packed, limit); err != nil {
		return nil, err
	}
	return readSheets(packed, limit)
}

func tooLarge(limit int) error {
	return fmt.Errorf("the workbook unpacks to more than %d MiB, the limit for a file of its size; save the sheet as CSV", limit>>20)
}

// checkArchive judges the sizes before anything is unpacked. archive/zip holds each part to its stated size.
func checkArchive(packed []byte, limit int) error {
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return errDamaged
	}
	left := uint64(limit)
	for _, part := range archive.File {
		if part.UncompressedSize64 > left {
			return tooLarge(limit)
		}
		left -= part.UncompressedSize64
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return errors.New("this is a ZIP archive, or a spreadsheet that is not .xlsx; unpack it, or save it as .xlsx")
	}
	if slices.ContainsFunc(archive.File, isDamaged) {
		return errDamaged
	}
	return nil
}

// isDamaged finds a wrong checksum and a sheet without its end. excelize takes either for the last row.
func isDamaged(part *zip.File) bool {
	r, err := part.Open()
	if err != nil {
		return true
	}
	defer r.Close()
	content, err := io.ReadAll(r)
	if err != nil {
		return true
	}
	isSheet := path.Dir(part.Name) == "xl/worksheets" && path.Ext(part.Name) == ".xml"
	return isSheet && !bytes.HasSuffix(bytes.TrimSpace(content), []byte("worksheet>"))
}

func readSheets(packed []byte, limit int) (sheets []Sheet, err error) {
	// excelize trusts the indexes that it reads.
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	// With equal limits, excelize writes no part, and so no key, to a temporary file.
	options := excelize.Options{UnzipSizeLimit: int64(limit), UnzipXMLSizeLimit: int64(limit)}
	book, err := excelize.OpenReader(bytes.NewReader(packed), options)
	if err != nil {
		return nil, errDamaged
	}
	defer book.Close()
	names := book.GetSheetList()
	if len(names) > maxSheets {
		return nil, fmt.Errorf("the workbook has more than %d sheets", maxSheets)
	}
	out := &output{limit: limit}
	for _, name := range names {
		start := out.Len()
		if err := out.writeSheet(book, name); err != nil {
			return nil, err
		}
		sheets = append(sheets, Sheet{name, out.Bytes()[start:]})
	}
	return sheets, nil
}

// An output is the text of all sheets. It has a limit of its own, as many cells can share one string.
type output struct {
	bytes.Buffer
	limit int
}

func (o *output) writeSheet(book *excelize.File, name string) error {
	storedRows, err := book.Rows(name)
	if err != nil {
		return errDamaged
	}
	defer storedRows.Close()
	shownRows, err := book.Rows(name)
	if err != nil {
		return errDamaged
	}
	defer shownRows.Close()
	w := csv.NewWriter(o)
	for storedRows.Next() && shownRows.Next() {
		cells, err := readRow(storedRows, shownRows)
		if err != nil {
			return err
		}
		if err := w.Write(cells); err != nil {
			return err
		}
		if o.Len() > o.limit {
			return tooLarge(o.limit)
		}
	}
	if storedRows.Error() != nil {
		return errDamaged
	}
	w.Flush()
	return w.Error()
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func readRow(storedRows, shownRows *excelize.Rows) ([]string, error) {
	cells, err := storedRows.Columns(excelize.Options{RawCellValue: true})
	if err != nil {
		return nil, errDamaged
	}
	if len(cells) > maxColumns {
		return nil, fmt.Errorf("a sheet has more than %d columns", maxColumns)
	}
	shown, err := shownRows.Columns()
	if err != nil {
		return nil, errDamaged
	}
	for i, stored := range cells {
		if i < len(shown) && shown[i] != stored {
			cells[i] = numberText(stored, shown[i])
		}
		cells[i] = oneLine.Replace(cells[i])
	}
	return cells, nil
}

// numberText spells a cell that is shown otherwise than it is stored. A format may round, so of what is shown
// only leading zeros count. A number too long to be exact comes out in scientific notation, where the loss is plain.
func numberText(stored, shown string) string {
	n, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return stored
	}
	if math.Abs(n) >= math.Pow10(exactDigits) {
		return strconv.FormatFloat(n, 'E', -1, 64)
	}
	digits := strconv.FormatFloat(n, 'f', -1, 64)
	if strings.TrimLeft(shown, "0") == strings.TrimLeft(digits, "0") && len(shown) > len(digits) {
		return shown
	}
	return digits
}
