package keyfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/gbau/aka"
	"example.com/gbau/internal/file/text"
)

// maxIdentity is the most bytes in an IMPI or a public identity.
const maxIdentity = 253

// A Profile is one row of a file without keys, which says what a GUSS would. Of its Record,
// only IMSI, Mask, Mode, Lifetime and Settings are read.
type Profile struct {
	Record
	IMPIs   []string
	IMPUs   []string // sip:, sips: and tel: URIs
	MSISDNs []string // digits
}

var (
	// keylessKinds are the kinds of file that name their fields.
	keylessKinds = []kind{
		{isWorkbook, readWorkbook},
		{isContainer, refuseContainer},
		{isJSON, readJSON},
		{isMongoShell, readMongoShell},
		{isTable, readTable},
	}
	profileFields = []Field{IMSI, Mask, UICC, Lifetime, Settings}

	errNoProfiles = errors.New("no subscribers found: the file needs a header that names imsi, and any of impi, impu, msisdn, uicc and mask")
)

// NewKeylessReader returns a reader for Profiles. It parses no key, if the file has any.
func NewKeylessReader(r io.Reader) *Reader {
	reader := NewReader(r, aka.Params{})
	reader.out.keyless = true
	return reader
}

// Profiles calls visit with each row, also with those that repeat an IMSI. It can be used once.
func (r *Reader) Profiles(visit func(*Profile) error) error {
	r.out.emit = func(current *row) error {
		if r.out.rows == MaxRecords {
			return &Error{Line: current.line, Err: fmt.Errorf("the file has more than %d rows", MaxRecords)}
		}
		p, err := r.profile(current)
		if err != nil {
			return err
		}
		r.out.rows++
		r.notePlaces(current)
		return visit(p)
	}
	return r.read()
}

// HasKeys reports whether the file has a column for K.
func (r *Reader) HasKeys() bool {
	return slices.ContainsFunc(r.out.columns.list, func(c namedField) bool { return c.field == K })
}

var imsiInText = text.Pattern(`\d{14}`)

// keylessLayout looks for the header above the first IMSI, and then for one in a comment.
func keylessLayout(lines []string) (layout, error) {
	end := slices.IndexFunc(lines, func(line string) bool { return !isComment(line) && imsiInText().MatchString(line) })
	if end < 0 {
		end = len(lines)
	}
	for _, inComment := range []bool{false, true} {
		for i, line := range lines[:end] {
			for _, separator := range separators {
				l := headerLayout(commentCells(line, separator))
				isTitle := separator == ' ' && l.knownNames() < l.present
				if isComment(line) == inComment && l.namesProfiles() && !isTitle {
					l.separator = separator
					l.skip = i + 1
					return l, nil
				}
			}
		}
	}
	return layout{}, errUnknownFormat
}

// namesProfiles reports whether the names are enough for the header of a file without keys.
func (l *layout) namesProfiles() bool { return (l.has(IMSI) || l.has(IMPI)) && l.knownNames() > 1 }

func (r *Reader) profile(row *row) (*Profile, error) {
	if row.cells[IMSI].text == "" { // an IMPI may begin with it
		if user, _, _ := strings.Cut(row.cells[IMPI].text, "@"); isDigits(user) && len(user) >= 14 {
			row.cells[IMSI].text = user
		}
	}
	if err := row.checkVersionAndIMSI(); err != nil {
		return nil, err
	}
	d := &draft{Record: Record{Line: row.line}}
	for _, p := range parsers {
		if s := row.cells[p.field].text; s != "" && slices.Contains(profileFields, p.field) {
			if err := p.parse(r, d, s); err != nil {
				return nil, row.refuse(p.field, err)
			}
			d.Given.Add(p.field)
		}
	}
	p := &Profile{Record: d.Record}
	for _, list := range []struct {
		field Field
		add   func(string) error
	}{{IMPI, p.addIMPI}, {IMPU, p.addIMPU}, {MSISDN, p.addMSISDN}} {
		for _, item := range listItems(row.cells[list.field].text) {
			if err := list.add(item); err != nil {
				return nil, row.refuse(list.field, err)
			}
		}
	}
	return p, nil
}

// A semicolon or a blank may also stand inside an item: before a URI's parameter, or between digits.
var startOfItem = text.Pattern(`(?i)[;\s]+(sips?:|tel:|\+|\d{10}|[^\s;@=]+@)`)

// listItems splits a cell, or a JSON list, that holds several identities.
func listItems(s string) []string {
	s = norm.NFC.String(s)
	if strings.ContainsAny(s, "; \t\n") {
		s = startOfItem().ReplaceAllString(s, "\n$1")
	}
	if number, err := plainNumber(s); err != nil || isDigits(number) { // its commas are a spreadsheet's
		return []string{s}
	}
	var items []string
	for _, item := range strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune("\n,|\"<>", r) }) {
		item = strings.TrimFunc(item, func(r rune) bool { return isBlank(r) || r == ';' })
		if strings.Trim(item, "[]") != "" {
			items = append(items, strings.Clone(item))
		}
	}
	return items
}

func isIdentity(s string) bool {
	unfit := func(r rune) bool { return isBlank(r) || !unicode.IsPrint(r) }
	return len(s) <= maxIdentity && utf8.ValidString(s) && !strings.ContainsFunc(s, unfit)
}

func (p *Profile) addIMPI(s string) error {
	user, realm, _ := strings.Cut(s, "@")
	if user == "" || realm == "" || strings.ContainsAny(realm, "@;") || strings.Contains(user, ":") || !isIdentity(s) {
		return fmt.Errorf("an IMPI has the form user@realm, without sip: or spaces, in at most %d bytes", maxIdentity)
	}
	p.IMPIs = append(p.IMPIs, user+"@"+strings.ToLower(realm))
	return nil
}

func (p *Profile) addIMPU(s string) error {
	scheme, rest, _ := strings.Cut(s, ":")
	scheme = strings.ToLower(scheme)
	switch {
	case !strings.ContainsAny(s, ":@") && !strings.ContainsFunc(s, unicode.IsLetter), scientific().MatchString(s):
		return p.addMSISDN(s)
	case !isIdentity(s):
		return fmt.Errorf("a public identity has no spaces, and at most %d bytes", maxIdentity)
	case rest != "" && slices.Contains([]string{"sip", "sips", "tel"}, scheme):
		p.IMPUs = append(p.IMPUs, scheme+":"+rest)
	case !strings.Contains(s, ":") && strings.Contains(s, "@"):
		p.IMPUs = append(p.IMPUs, "sip:"+s)
	default:
		return errors.New("a public identity is a sip: or tel: URI, or a phone number")
	}
	return nil
}

func (p *Profile) addMSISDN(s string) error {
	number, err := plainNumber(strings.TrimPrefix(strings.TrimPrefix(s, "tel:"), "+"))
	if err != nil {
		return err
	}
	digits := compact(strings.NewReplacer("(", "", ")", "").Replace(number))
	if !isDigits(digits) || len(digits) > 15 {
		return errors.New("a phone number has up to 15 digits; put commas between several")
	}
	p.MSISDNs = append(p.MSISDNs, digits)
	return nil
}
