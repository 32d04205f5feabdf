package keyfile

// pySim is what pySim-prog appends to with --write-csv.
var pySim = shape{
	format:  "pySim CSV",
	columns: "name iccid mcc mnc imsi smsp ki opc",
	fewest:  7,
	extra:   4,
	resembles: func(cells []string) bool {
		return looksLikeKey(cells[6])
	},
	// A list of ICCIDs, PUKs and OTA keys has as many columns.
	proves: func(rows [][]string, _ rune) bool {
		cells := rows[0]
		return isCode(cells[2]) && isCode(cells[3]) && longNumber().MatchString(compact(cells[4])) && !looksLikeKey(cells[4])
	},
}

// isCode reports whether a cell can be an MCC or an MNC, with or without its leading zeros.
func isCode(cell string) bool {
	digits, err := plainNumber(unwrap(cell))
	return err == nil && isDigits(digits) && len(digits) <= 3
}
