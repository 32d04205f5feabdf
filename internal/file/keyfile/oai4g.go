package keyfile

import "example.com/gbau/internal/file/sqldump"

var oai4GUsers = &schema{
	program: "OAI 4G",
	columns: map[string]column{
		"key": {K, oaiKey},
		"opc": {OPc, oaiKey},
		"sqn": {field: decimalSQN},
	},
}

// oai4G reads the table users of OpenAirInterface's HSS.
func oai4G(f *file) database {
	return database{open: func(t sqldump.Table) sqldump.RowFunc {
		if !isTableOf(t, "users", "imsi", "key") {
			return nil
		}
		return f.sqlRows(oai4GUsers, t, func(r *row) error {
			// The HSS fills OPc in from the OP of its configuration.
			if isZero(r.cells[OPc].text) {
				r.cells[OPc].text = ""
			}
			return f.emit(r)
		})
	}}
}

// oaiKey is 16 bytes, or the hex text that another program's table of the same name holds.
func oaiKey(s string) (string, error) {
	if looksLikeKey(s) {
		return s, nil
	}
	return rawBytes(16)(s)
}
