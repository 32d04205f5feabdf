package keyfile

import (
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/aka"
)

var errNoOperatorKey = errors.New("the subscriber has neither OPc nor OP; give the operator's key with --op")

// opTypes says whether the operator key is OPc. The numbers are those of Open5GS.
var opTypes = map[string]bool{"opc": true, "topc": true, "0": true, "op": false, "top": false, "1": false}

// operatorKey finds the cell that holds OP or OPc, or returns unused. OPc is preferred.
func (r *row) operatorKey() (f Field, isOPc bool, err error) {
	kind := r.cells[opType].text
	switch {
	case r.cells[OPc].text != "" && !r.hasZerosForOPc():
		return OPc, true, nil
	case r.cells[opOrOPc].text != "":
		f = opOrOPc
	case r.cells[OP].text == "":
		return unused, false, nil
	case kind == "" && r.cells[strayOPType].text != "":
		return OP, false, r.refuse(strayOPType, errors.New("this column seems to say that the operator key is OPc; name it op_type, or remove it"))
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

// hasZerosForOPc knows a database that fills the unused one of its two columns with zeros.
func (r *row) hasZerosForOPc() bool {
	op := r.cells[OP].text
	return op != "" && !isZero(compact(op)) && isZero(compact(r.cells[OPc].text))
}

// isOnly2G reports whether a row names a COMP128 and has no operator key. With one, it contradicts itself, and is refused.
func (r *row) isOnly2G() bool {
	algorithm := r.cells[Algorithm].text
	operatorKeys := r.cells[OP].text + r.cells[OPc].text + r.cells[opOrOPc].text
	return algorithm != "" && operatorKeys == "" && strings.HasPrefix(plainName(algorithm), "comp128")
}

// algorithmNames are the spellings that package aka does not know.
var algorithmNames = map[string]aka.Algorithm{"mil": aka.Milenage, "xor3g": aka.XOR}

func parseAlgorithm(_ *Reader, d *draft, s string) error {
	s = plainName(s)
	if algorithm, ok := algorithmNames[s]; ok {
		d.params.Algorithm = algorithm
		return nil
	}
	return d.params.Algorithm.UnmarshalText([]byte(s))
}

func checkStrayAlgorithm(_ *Reader, d *draft, s string) error {
	if d.Given.Has(Algorithm) || strings.EqualFold(s, d.params.Algorithm.String()) {
		return nil
	}
	return errors.New("this column seems to name the algorithm; name it algorithm, or remove it")
}

func (d *draft) finishKeys(row *row) (err error) {
	if row.cells[K].text == "" {
		return row.refuse(K, errors.New("the key K is missing"))
	}
	d.params.K, err = row.key(K)
	if err != nil {
		return row.refuse(K, err)
	}
	d.Given.Add(K)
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
	return d.placeKeyError(row, operator, err)
}

// placeKeyError finds the column at fault by taking the values one at a time.
func (d *draft) placeKeyError(row *row, operator Field, err error) error {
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
	d.Given.Add(f)
	key, err := row.key(f)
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

// mayBeRounded reports whether a cell can have been through a spreadsheet. Our own exports are taken as they were written.
func (r *row) mayBeRounded(f Field) bool { return r.cells[f].column > 0 && r.cells[version].text == "" }

func (r *row) key(f Field) ([]byte, error) {
	digits := r.cells[f].text
	if r.mayBeRounded(f) && isRoundedKey(digits) {
		return nil, errors.New("a spreadsheet has taken the key for a number, and kept only its first digits; " +
			"go back to the original file, or if the key is right, write 0x before it")
	}
	return parseKey(digits)
}

// isRoundedKey knows a key of decimal digits that was cut to the 15 which a spreadsheet keeps.
func isRoundedKey(s string) bool {
	kept := len(strings.Trim(s, "0"))
	zeros := len(s) - len(strings.TrimRight(s, "0"))
	return kept >= 12 && kept <= 15 && zeros >= 12 && isDigits(s)
}
