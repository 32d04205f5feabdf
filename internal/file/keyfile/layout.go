package keyfile

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
)

// A layout says what the columns of a table are.
type layout struct {
	format    string
	separator rune // ' ' stands for any run of blanks
	names     []string
	fields    []Field
	header    bool // the names came from the file, so a longer row is a shifted one
	skip      int  // lines above the data
}

var separators = []rune{',', ';', '\t', '|', ' '}

func newLayout(format string, names []string) layout {
	l := layout{format: format}
	for _, name := range names {
		f := fieldNamed(name)
		if f == unused {
			name = ""
		}
		l.fields = append(l.fields, f)
		l.names = append(l.names, label(name))
	}
	return l
}

func (l *layout) has(f Field) bool { return slices.Contains(l.fields, f) }

func (l *layout) sqnInHex() {
	if i := slices.Index(l.fields, SQN); i >= 0 {
		l.fields[i] = hexSQN
	}
}

// headerLayout reads cells as a header, which must name an IMSI and a key.
func headerLayout(cells []string) (layout, bool) {
	l := newLayout("CSV", cells)
	l.header = true
	if l.has(opType) && l.has(Algorithm) && slices.ContainsFunc(cells, func(c string) bool { return strings.EqualFold(unwrap(c), "qci") }) {
		l.format = formatSRSRAN
		l.sqnInHex()
	}
	return l, l.has(IMSI) && (l.has(K) || l.has(encryptedK))
}

const (
	formatSRSRAN = "srsRAN user_db.csv"
	formatHLR    = "hlr_auc_gw"
)

// shapes are the formats without a header. Each is known by its width and by where its keys stand.
var shapes = []struct {
	format   string
	columns  string
	min, max int
	keys     []int
}{
	{formatSRSRAN, "Name Auth IMSI Key OP_Type OP/OPc AMF SQN", 8, 10, []int{3}},
	{formatSRSRAN, "Name IMSI Key OP_Type OP/OPc AMF SQN", 7, 9, []int{2, 4}},
	{formatSRSRAN, "Name IMSI Key OP AMF", 5, 5, []int{2, 3}},
	{formatHLR, "IMSI Ki OPc AMF SQN RES_len", 5, 6, []int{1, 2}},
	{"pySim CSV", "name iccid mcc mnc imsi smsp ki opc", 7, 12, []int{6}},
}

func shapeLayout(cells []string) (layout, bool) {
	cells = trimEmpty(cells)
	for _, s := range shapes {
		if len(cells) < s.min || len(cells) > s.max || slices.ContainsFunc(s.keys, func(i int) bool { return !looksLikeKey(cells[i]) }) {
			continue
		}
		l := newLayout(s.format, strings.Fields(s.columns))
		if i := slices.Index(l.fields, opType); i >= 0 && !strings.HasPrefix(word(unwrap(cells[i])), "op") {
			continue
		}
		l.sqnInHex()
		return l, true
	}
	return layout{}, false
}

// commentLayout finds a header among the comments above a row, and checks that it fits the row.
func commentLayout(comments []string, separator rune, cells []string) (layout, bool) {
	for _, comment := range slices.Backward(comments) {
		names := split(strings.TrimLeft(comment, `#" `), separator)
		l, ok := headerLayout(names)
		k := slices.Index(l.fields, K)
		extra := len(trimEmpty(names)) - len(trimEmpty(cells))
		if ok && k >= 0 && k < len(cells) && looksLikeKey(cells[k]) && extra >= 0 && extra <= 2 {
			return l, true
		}
	}
	return layout{}, false
}

// rowLayout works out the columns from a row of data. A header in a comment outranks the row's
// shape, since only it can tell OP from OPc.
func rowLayout(comments []string, separator rune, cells []string) (layout, bool) {
	shape, shaped := shapeLayout(cells)
	named, ok := commentLayout(comments, separator, cells)
	if !ok {
		return shape, shaped
	}
	if i := slices.Index(shape.fields, hexSQN); i >= 0 && i < len(named.fields) && named.fields[i] == SQN {
		named.sqnInHex()
	}
	if shaped {
		named.format = shape.format
	}
	return named, true
}

// findLayout looks for the header or the first row of data, past any titles and comments.
func findLayout(lines []string) (layout, error) {
	var comments []string
	var keyless, keylessWidth int // a header that names no key
	firstData := -1
	for i, line := range lines {
		if isComment(line) {
			comments = append(comments, strings.TrimFunc(line, isBlank))
			comments = comments[max(0, len(comments)-50):]
			continue
		}
		if firstData < 0 && keyInText.MatchString(compact(line)) {
			firstData = i // even if it is too damaged to show its shape
		}
		for _, separator := range separators {
			cells := split(line, separator)
			l, ok := headerLayout(cells)
			if ok && firstData < 0 && (separator != ' ' || !isSentence(l, lines[i+1:])) {
				if separator == ' ' && slices.Equal(l.fields[:min(5, len(l.fields))], []Field{IMSI, K, OPc, AMF, SQN}) {
					l.format = formatHLR
					l.sqnInHex()
				}
				l.separator = separator
				l.skip = i + 1
				return l, nil
			}
			if !slices.ContainsFunc(cells, looksLikeKey) {
				if firstData < 0 && l.has(IMSI) && separator != ' ' {
					keyless = i
					keylessWidth = len(trimEmpty(cells))
				}
				continue
			}
			if len(trimEmpty(cells)) == keylessWidth { // so the row's shape must not make a Ki of some other key
				return layout{}, &Error{Line: keyless + 1, Err: errors.New("the header has no column named Ki, K or Key; KIC, KID and KIK are other keys")}
			}
			if l, ok := rowLayout(comments, separator, cells); ok {
				l.separator = separator
				l.skip = firstRow(lines[:i], separator, len(cells))
				return l, nil
			}
		}
	}
	if firstData >= 0 && jsonMember.MatchString(lines[firstData]) {
		return layout{}, errors.New("this looks like JSON with other text above it; remove all that comes before the first { or [")
	}
	if firstData >= 0 {
		return layout{}, &Error{Line: firstData + 1, Err: errors.New("cannot tell which column is which; " +
			"put a header above the rows that names IMSI, Ki and OPc (or OP)")}
	}
	return layout{}, errNotMine
}

// isSentence tells a title such as "IMSI and Ki list" from a header with blanks between its names.
func isSentence(l layout, below []string) bool {
	for _, line := range below {
		if cells := strings.Fields(line); len(cells) > 0 && !isComment(line) {
			return !longNumber.MatchString(line) || len(cells) < 2 || len(cells) > len(l.fields)
		}
	}
	return false
}

// firstRow is the index of the first line that may be a row, however damaged, or else len(lines).
func firstRow(lines []string, separator rune, width int) int {
	for i, line := range lines {
		if !isComment(line) && (keyInText.MatchString(compact(line)) ||
			longNumber.MatchString(line) && len(trimEmpty(split(line, separator))) > width/2) {
			return i
		}
	}
	return len(lines)
}

func isComment(line string) bool {
	return strings.HasPrefix(strings.TrimLeftFunc(line, func(r rune) bool { return isBlank(r) || r == '"' }), "#")
}

func trimEmpty(cells []string) []string {
	for len(cells) > 0 && isEmpty(cells[len(cells)-1]) {
		cells = cells[:len(cells)-1]
	}
	return cells
}

func split(line string, separator rune) []string {
	if separator == ' ' {
		line, _, _ = strings.Cut(line, " #")
		return strings.Fields(line)
	}
	if !strings.ContainsRune(line, separator) {
		return nil
	}
	cells, _ := newCSVReader(strings.NewReader(line), separator).Read() // a line that is no CSV has no cells
	return cells
}

func newCSVReader(r io.Reader, separator rune) *csv.Reader {
	c := csv.NewReader(r)
	c.Comma = separator
	c.FieldsPerRecord = -1
	c.LazyQuotes = true
	c.TrimLeadingSpace = separator != '\t'
	c.ReuseRecord = true
	return c
}
