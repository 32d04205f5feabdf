package keyfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// A draft is a record whose keys are not yet checked.
type draft struct {
	Record
	params aka.Params
}

// parsers read the fields in this order, each only if its cell is not empty.
var parsers = []struct {
	field Field
	parse func(r *Reader, d *draft, s string) error
}{
	{version, func(_ *Reader, _ *draft, s string) error { return checkVersion(s) }},
	{IMSI, func(_ *Reader, d *draft, s string) error {
		digits, err := imsiDigits(s)
		d.IMSI = gba.IMSI(strings.Clone(digits))
		return err
	}},
	{ICCID, func(_ *Reader, d *draft, s string) error { d.ICCID = parseICCID(s); return nil }},
	{MNC, func(_ *Reader, d *draft, s string) error { d.MNCLength = mncLength(s, string(d.IMSI)); return nil }},
	{IMPI, parseIMPI},
	{Algorithm, func(_ *Reader, d *draft, s string) error {
		s = word(s)
		if s == "mil" {
			s = aka.Milenage.String()
		}
		return d.params.Algorithm.UnmarshalText([]byte(s))
	}},
	{K, func(_ *Reader, d *draft, s string) (err error) { d.params.K, err = parseKey(s); return err }},
	{RESLength, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, 16)
		d.params.RESLength = int(n)
		return err
	}},
	{Iterations, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, 255)
		d.params.Iterations = int(n)
		return err
	}},
	{AMF, func(_ *Reader, d *draft, s string) error {
		n, err := parseHexNumber(s, 16)
		d.AMF = aka.AMF{byte(n >> 8), byte(n)}
		return err
	}},
	{SQN, func(_ *Reader, d *draft, s string) error {
		n, err := parseSQN(s)
		d.SQN = aka.SQN(n)
		return err
	}},
	{hexSQN, func(_ *Reader, d *draft, s string) error {
		n, err := parseHexNumber(s, 48)
		d.SQN = max(d.SQN, aka.SQN(n))
		d.Given.Add(SQN)
		return err
	}},
	{Mask, func(_ *Reader, d *draft, s string) error {
		return unquoted(d.Mask.UnmarshalText([]byte(word(s))), "the mask must be sha1, sha256 or draft")
	}},
	{UICC, func(_ *Reader, d *draft, s string) error {
		return unquoted(d.Mode.UnmarshalText([]byte(word(s))), "the kind of card must be gba_u or gba_me")
	}},
	{Lifetime, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, math.MaxInt32)
		d.Lifetime = time.Duration(n) * time.Second
		return err
	}},
	{Settings, parseSettings},
}

// unquoted replaces an error that might quote its input.
func unquoted(err error, message string) error {
	if err != nil {
		return errors.New(message)
	}
	return nil
}

func parseIMPI(_ *Reader, d *draft, s string) error {
	user, realm, _ := strings.Cut(s, "@")
	if user == "" || realm == "" {
		return errors.New("an IMPI has the form user@realm")
	}
	d.IMPI = s
	if user == string(d.IMSI) {
		for _, n := range []int{3, 2} {
			if s == d.IMSI.IMPI(n) {
				d.MNCLength = n
			}
		}
	}
	return nil
}

func parseSettings(r *Reader, d *draft, s string) error {
	if s != r.settings.text {
		var settings []gba.USS
		decoder := json.NewDecoder(strings.NewReader(s))
		decoder.DisallowUnknownFields()
		if decoder.Decode(&settings) != nil || decoder.More() {
			return errors.New(`settings are a JSON list such as [{"id":"1","type":1,"flags":[1]}], which may also hold naf_group, uids and key_choice`)
		}
		r.settings.text = s
		r.settings.value = settings
	}
	d.Settings = r.settings.value
	return nil
}

// record reads a row's values.
func (r *Reader) record(row *row) (Record, error) {
	d := &draft{Record: Record{Line: row.line, AMF: DefaultAMF}, params: r.defaults}
	switch {
	case row.cells[version].text != "" && checkVersion(row.cells[version].text) != nil:
		// Its parser says so below, before any complaint about what a newer version lacks.
	case row.cells[IMSI].text == "":
		return Record{}, row.refuse(IMSI, errors.New("the IMSI is missing"))
	case row.cells[K].text == "" && row.cells[encryptedK].text != "":
		return Record{}, row.refuse(encryptedK, errEncrypted)
	}
	d.params.K = nil
	for _, p := range parsers {
		if s := row.cells[p.field].text; s != "" {
			if err := p.parse(r, d, s); err != nil {
				return Record{}, row.refuse(p.field, err)
			}
			d.Given.Add(p.field)
		}
	}
	if d.params.K == nil {
		return Record{}, row.refuse(K, errors.New("the key K is missing"))
	}
	if d.ICCID == "" || row.cells[ICCID].column > 0 && !d.Given.Has(version) && rounded(d.ICCID) {
		d.ICCID = ""
		d.LostICCID = d.Given.Has(ICCID)
		d.Given &^= 1 << ICCID
	}
	if d.MNCLength == 0 {
		d.Given &^= 1 << MNC
	}
	err := d.finishKeys(row)
	return d.Record, err
}

var errNoOperatorKey = errors.New("the subscriber has neither OPc nor OP; give the operator's key with --op")

// opTypes says whether the operator key is OPc. The numbers are those of Open5GS.
var opTypes = map[string]bool{"opc": true, "topc": true, "0": true, "op": false, "top": false, "1": false}

// operatorKey finds the cell that holds OP or OPc, or returns unused. OPc is preferred.
func (r *row) operatorKey() (f Field, isOPc bool, err error) {
	kind := r.cells[opType].text
	switch {
	case r.cells[OPc].text != "":
		return OPc, true, nil
	case r.cells[opOrOPc].text != "":
		f = opOrOPc
	case r.cells[OP].text == "":
		return unused, false, nil
	case kind == "" && r.cells[opType].name == "":
		return OP, false, nil
	default:
		f = OP
	}
	isOPc, known := opTypes[word(kind)]
	switch {
	case kind == "" && r.cells[opType].name != "":
		err = r.refuse(opType, errors.New("it is missing, so nothing says whether the operator key is OP or OPc; give op or opc"))
	case kind == "":
		err = r.refuse(f, errors.New("nothing says whether this is OP or OPc; name the column OP or OPc"))
	case !known:
		err = r.refuse(opType, errors.New("it must be op or opc"))
	}
	return f, isOPc, err
}

func (d *draft) finishKeys(row *row) (err error) {
	operator := unused
	if d.params.Algorithm != aka.XOR {
		operator, err = d.readOperatorKey(row)
		if err != nil {
			return err
		}
		d.OP = d.params.OP
	}
	d.Keys, err = aka.NewKeys(d.params)
	if err == nil {
		return nil
	}
	// Find the column at fault by taking the values one at a time.
	p := aka.Params{Algorithm: d.params.Algorithm, K: d.params.K, OPc: make([]byte, 16)}
	if p.Algorithm == aka.TUAK {
		p.OPc = make([]byte, 32)
	}
	for _, step := range []struct {
		field Field
		take  func()
	}{
		{K, func() {}},
		{operator, func() {
			p.OP = d.params.OP
			p.OPc = d.params.OPc
		}},
		{RESLength, func() { p.RESLength = d.params.RESLength }},
	} {
		step.take()
		if _, err := aka.NewKeys(p); err != nil {
			if p.Algorithm == aka.Milenage && step.field != RESLength {
				err = fmt.Errorf("%w; for TUAK, add --algorithm tuak", err)
			}
			return row.refuse(step.field, err)
		}
	}
	return row.refuse(Iterations, err)
}

func (d *draft) readOperatorKey(row *row) (Field, error) {
	f, isOPc, err := row.operatorKey()
	if err != nil {
		return f, err
	}
	if f == unused {
		if len(d.params.OP)+len(d.params.OPc) > 0 {
			return f, nil
		}
		for _, empty := range []Field{OPc, opOrOPc} {
			if row.cells[empty].name != "" {
				return f, row.refuse(empty, errNoOperatorKey)
			}
		}
		return f, row.refuse(OP, errNoOperatorKey)
	}
	key, err := parseKey(row.cells[f].text)
	if err != nil {
		return f, row.refuse(f, err)
	}
	if isOPc {
		d.params.OP = nil
		d.params.OPc = key
	} else {
		d.params.OP = key
		d.params.OPc = nil
	}
	return f, nil
}
