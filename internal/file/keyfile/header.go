package keyfile

import (
	"errors"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

var (
	separators = []rune{',', ';', '\t', '|', ' '}
	jsonMember = text.Pattern(`"\w+"\s*:\s*"`)
)

// findLayout looks for the header or the first row of data, past any titles and comments.
// It returns errUnknownFormat if the lines show neither.
func findLayout(lines []string) (layout, error) {
	firstKey := slices.IndexFunc(lines, func(line string) bool { return !isComment(line) && keyInText().MatchString(compact(line)) })
	above := lines
	if firstKey >= 0 {
		above = lines[:firstKey]
	}
	for i := range above {
		if l, ok := headerAt(lines, i); ok {
			return l, checkTitles(lines[:i])
		}
	}
	if firstKey < 0 {
		return layout{}, errUnknownFormat
	}
	if err := checkTitles(above); err != nil {
		return layout{}, err
	}
	return headerlessLayout(lines, firstKey)
}

func headerAt(lines []string, i int) (layout, bool) {
	if isComment(lines[i]) {
		return layout{}, false
	}
	for _, separator := range separators {
		l := headerLayout(split(lines[i], separator))
		if !l.namesKeys() || separator == ' ' && isSentence(l, lines[i+1:]) {
			continue
		}
		if separator == ' ' && isHLRHeader(&l) {
			l.format = formatHLR
			l.sqnInHex()
		}
		l.separator = separator
		l.skip = i + 1
		return l, true
	}
	return layout{}, false
}

// headerlessLayout works out the columns from the first row that is whole enough to show them.
func headerlessLayout(lines []string, firstKey int) (layout, error) {
	for i := firstKey; i < len(lines); i++ {
		for _, separator := range separators {
			cells := trimEmpty(split(lines[i], separator))
			if isComment(lines[i]) || !slices.ContainsFunc(cells, looksLikeKey) {
				continue
			}
			l, err := rowLayout(lines, i, separator)
			if errors.Is(err, errUnknownFormat) {
				continue
			}
			l.separator = separator
			l.skip = firstRow(lines[:i], separator, len(cells))
			return l, err
		}
	}
	if jsonMember().MatchString(lines[firstKey]) {
		return layout{}, errors.New("this looks like JSON with other text above it; remove all that comes before the first { or [")
	}
	return layout{}, unknownColumns(firstKey)
}

func unknownColumns(index int) error {
	return &Error{Line: index + 1, Err: errors.New("cannot tell which column is which; " +
		"put a header above the rows that names IMSI, Ki and OPc (or OP)")}
}

// rowLayout lets a header in a comment outrank the row's shape, since only it can tell OP from OPc.
func rowLayout(lines []string, at int, separator rune) (layout, error) {
	const reach = 50 // lines above a row in which its header may stand
	top := max(0, at-reach)
	cells := trimEmpty(split(lines[at], separator))
	s := shapeOf(cells)
	if named, ok := commentLayout(lines[top:at], separator, cells); ok {
		named.adopt(s, separator)
		return named, nil
	}
	for i := top; i < at; i++ {
		if err := checkOtherHeader(lines[i], separator, len(cells)); err != nil {
			return layout{}, &Error{Line: i + 1, Err: err}
		}
	}
	if s == nil {
		return layout{}, errUnknownFormat
	}
	var rows [][]string
	for _, line := range lines[at:] {
		if !isComment(line) {
			rows = append(rows, split(line, separator))
		}
	}
	if s.proves != nil && !s.proves(rows, separator) {
		return layout{}, unknownColumns(at)
	}
	return s.layout(len(cells)), nil
}

// commentLayout finds a header among the comments above a row, and checks that it fits the row.
func commentLayout(above []string, separator rune, cells []string) (layout, bool) {
	for _, line := range slices.Backward(above) {
		if !isComment(line) {
			continue
		}
		l := headerLayout(commentCells(line, separator))
		k := l.index(K)
		extra := l.present - len(cells)
		if l.namesKeys() && k >= 0 && k < len(cells) && looksLikeKey(cells[k]) && extra >= 0 && extra <= 2 {
			return l, true
		}
	}
	return layout{}, false
}

func commentCells(line string, separator rune) []string {
	return split(strings.TrimLeft(strings.TrimFunc(line, isBlank), `#" `), separator)
}

// adopt takes the format, and an SQN in hex, from the shape that the rows under a comment resemble.
func (l *layout) adopt(s *shape, separator rune) {
	// With commas, hlr_auc_gw's columns are those of any home-made list.
	if s == nil || s.format == formatHLR && separator != ' ' && separator != '\t' {
		return
	}
	l.format = s.format
	if own := s.layout(0); own.index(hexSQN) == l.index(SQN) {
		l.sqnInHex()
	}
}

// checkOtherHeader refuses a header that names no IMSI or no Ki, so that no shape makes them of other columns.
func checkOtherHeader(line string, separator rune, width int) error {
	names := trimEmpty(commentCells(line, separator))
	if len(names) < 3 || slices.ContainsFunc(names, longNumber().MatchString) {
		return nil
	}
	l := headerLayout(names)
	// Any title or remark may have as many words as a row has cells.
	prose := separator == ' ' || isComment(line)
	sameWidth := len(names) == width
	knownNames := l.knownNames() >= 2
	isHeader := sameWidth && knownNames || !prose && (sameWidth || knownNames)
	switch {
	case !isHeader || l.namesKeys():
		return nil
	case !l.has(IMSI):
		return errors.New("the header has no column named IMSI")
	}
	return errors.New("the header has no column named Ki, K or Key; KIC, KID and KIK are other keys")
}

// isSentence tells a title such as "IMSI and Ki list" from a header with blanks between its names.
func isSentence(l layout, below []string) bool {
	for _, line := range below {
		if cells := strings.Fields(line); len(cells) > 0 && !isComment(line) {
			return !longNumber().MatchString(line) || len(cells) < 2 || len(cells) > len(l.columns)
		}
	}
	return false
}

// firstRow is the index of the first line that may be a row, however damaged, or else len(lines).
func firstRow(lines []string, separator rune, width int) int {
	for i, line := range lines {
		if !isComment(line) && (keyInText().MatchString(compact(line)) ||
			longNumber().MatchString(line) && len(trimEmpty(split(line, separator))) > width/2) {
			return i
		}
	}
	return len(lines)
}
