package keyfile

import (
	"errors"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/sqldump"
)

var fhossIMPI = &schema{
	program: "FHoSS",
	columns: map[string]column{
		"identity":   {field: IMPI},
		"k":          {K, rawBytes(16)},
		"op":         {OP, rawBytes(16)},
		"opc":        {OPc, rawBytes(16)},
		"amf":        {AMF, rawBytes(2)},
		"sqn":        {field: hexSQN},
		"zhuicctype": {UICC, fhossUICCType},
	},
}

// fhoss reads the table impi of the FOKUS HSS.
func fhoss(f *file) database {
	return database{open: func(t sqldump.Table) sqldump.RowFunc {
		if !isTableOf(t, "impi", "identity", "k") {
			return nil
		}
		take := f.sqlRows(fhossIMPI, t, func(r *row) error {
			completeFHoSS(r)
			return f.emit(r)
		})
		identity := indexFold(t.Columns, "identity")
		return func(values []sqldump.Value) error {
			// Without an IMSI, k is a SIP password.
			if v := values[identity]; v.Kind != sqldump.Expression && !holdsIMSI(v.Data) {
				f.passedOver++
				return nil
			}
			return take(values)
		}
	}}
}

// holdsIMSI takes a short number, which may be a telephone's, for no IMSI.
func holdsIMSI(impi string) bool {
	user, _, _ := strings.Cut(impi, "@")
	return isDigits(user) && (len(user) == 14 || len(user) == 15)
}

func completeFHoSS(r *row) {
	user, _, hasRealm := strings.Cut(r.cells[IMPI].text, "@")
	r.cells[IMSI] = r.cells[IMPI]
	r.cells[IMSI].text = user
	if !hasRealm {
		r.cells[IMPI].text = ""
	}
	// A fork adds opc, and uses it when op is all zeros. Where both are, it has no key.
	op := &r.cells[OP].text
	opc := &r.cells[OPc].text
	if isZero(*op) && *opc != "" {
		*op = ""
	}
	if *op != "" || isZero(*opc) {
		*opc = ""
	}
}

func fhossUICCType(s string) (string, error) {
	switch s {
	case "0":
		return gba.ModeME.String(), nil
	case "1":
		return gba.ModeU.String(), nil
	}
	return "", errors.New("it must be 0 for GBA_ME or 1 for GBA_U")
}
