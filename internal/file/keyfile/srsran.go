package keyfile

import (
	"slices"
	"strings"
	"unicode"
)

const formatSRSRAN = "srsRAN user_db.csv"

// The forms of srsRAN's user_db.csv, from the present one to the oldest.
var (
	srsRAN = shape{
		format:  formatSRSRAN,
		columns: "Name Auth IMSI Key OP_Type OP/OPc AMF SQN QCI IP_alloc",
		fewest:  8,
		resembles: func(cells []string) bool {
			return looksLikeKey(cells[3]) && isOPType(cells[4])
		},
	}
	srsRANWithoutAuth = shape{
		format:  formatSRSRAN,
		columns: "Name IMSI Key OP_Type OP/OPc AMF SQN QCI IP_alloc",
		fewest:  7,
		resembles: func(cells []string) bool {
			return looksLikeKey(cells[2]) && isOPType(cells[3]) && looksLikeKey(cells[4])
		},
	}
	srsRANFiveColumns = shape{
		format:  formatSRSRAN,
		columns: "Name IMSI Key OP AMF",
		fewest:  5,
		resembles: func(cells []string) bool {
			return looksLikeKey(cells[2]) && looksLikeKey(cells[3])
		},
		proves: hasNameAndOneOP,
	}
)

func isOPType(cell string) bool { return strings.HasPrefix(word(unwrap(cell)), "op") }

// hasNameAndOneOP tells the five columns from ICCID, IMSI, Ki, OPc and PIN: a UE's name is no number,
// and an operator has one OP, where each card has its own OPc.
func hasNameAndOneOP(rows [][]string, _ rune) bool {
	name := unwrap(rows[0][0])
	if !strings.ContainsFunc(name, unicode.IsLetter) || longNumber().MatchString(compact(name)) {
		return false
	}
	op := compact(unwrap(rows[0][3]))
	return !slices.ContainsFunc(rows, func(cells []string) bool {
		return len(cells) > 3 && looksLikeKey(cells[3]) && !strings.EqualFold(compact(unwrap(cells[3])), op)
	})
}

// isSRSRANHeader knows the header when it has been taken out of its comment.
func isSRSRANHeader(l *layout) bool {
	return l.has(opType) && l.has(Algorithm) && containsFold(l.names, "QCI")
}
