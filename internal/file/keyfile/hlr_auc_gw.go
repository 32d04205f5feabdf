package keyfile

import "slices"

const formatHLR = "hlr_auc_gw"

// hlrAucGw is the Milenage database of hostapd's hlr_auc_gw.
var hlrAucGw = shape{
	format:  formatHLR,
	columns: "IMSI Ki OPc AMF SQN RES_len",
	fewest:  5,
	resembles: func(cells []string) bool {
		return looksLikeKey(cells[1]) && looksLikeKey(cells[2])
	},
	// AMF and SQN could be a PIN and a PUK, unless they have their full lengths or the AMF is the usual one.
	proves: func(rows [][]string, separator rune) bool {
		amf := unwrap(rows[0][3])
		sqn := unwrap(rows[0][4])
		return len(amf) == 4 && len(sqn) == 12 || amf == "8000" && separator == ' '
	},
}

// isHLRHeader knows the header when it has been taken out of its comment.
func isHLRHeader(l *layout) bool {
	first := []Field{IMSI, K, OPc, AMF, SQN}
	isField := func(c column, f Field) bool { return c.field == f }
	return len(l.columns) >= len(first) && slices.EqualFunc(l.columns[:len(first)], first, isField)
}
