package explain

import (
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/wire/digest"
)

const copyWhole = "in Wireshark, right-click the header and choose Copy, Value"

// isCut looks, before the word Digest, for the marks of Wireshark's versions. It cuts a line near 240 characters.
func isCut(before string) bool {
	marks := []string{"[truncated]", "[…]", "[...]"}
	return slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(before, mark) })
}

// sipFields are Wireshark's labels for the parameters of a header in SIP. Under HTTP it lists them as name=value.
var sipFields = map[string]string{
	"Authentication Scheme":          "",
	"Username":                       "username",
	"Realm":                          "realm",
	"Nonce Value":                    "nonce",
	"Authentication URI":             "uri",
	"QOP":                            "qop",
	"Nonce Count":                    "nc",
	"CNonce Value":                   "cnonce",
	"Digest Authentication Response": "response",
	"Algorithm":                      "algorithm",
	"Opaque Value":                   "opaque",
	"Stale Flag":                     "stale",
	"Authentication Token":           "auts",
	"Response auth":                  "rspauth",
	"Next Nonce":                     "",
	"Authentication Domain":          "",
	"Cyphering Key":                  "",
	"Integrity Key":                  "",
}

func sipField(line string) (digest.Param, bool) {
	label, value, _ := strings.Cut(strings.TrimLeft(line, " \t>"), ":")
	name, ok := sipFields[label]
	return digest.Param{Name: name, Value: strings.Trim(value, " \t\r\"")}, ok
}

// mend joins the parameters that the cut line holds whole with those that are listed below it.
func (h *header) mend() (params, error) {
	inLine, err := digest.Params(h.value)
	if n := len(inLine); err == nil && n > 0 && strings.HasSuffix(h.value, inLine[n-1].Value) && !strings.HasSuffix(h.value, `"`) {
		inLine = inLine[:n-1] // a value without quotes may have gone on
	}
	var all params
	for _, param := range slices.Concat(inLine, h.listed) {
		all.add(param)
	}
	for _, name := range h.needed(all) {
		if !all.has(name) {
			return nil, fmt.Errorf("this header was cut by Wireshark, and no line below it gives its %s; "+
				"%s, and paste that", name, copyWhole)
		}
	}
	return all, nil
}

// needed lists the parameters without which a header cannot be judged.
func (h *header) needed(all params) []string {
	switch {
	case all.has("rspauth"):
		return nil
	case !all.has("username") && !all.has("uri") && !all.has("response"): // a challenge
		return []string{"nonce"}
	case all.value("nonce") == "": // the first request
		return []string{"username", "nonce"}
	}
	needed := []string{"username", "realm", "uri", "response"}
	// Only a list that has none of these three shows that the header had none.
	if len(h.listed) == 0 || all.has("qop") || all.has("nc") || all.has("cnonce") {
		needed = append(needed, "qop", "nc", "cnonce")
	}
	return needed
}
