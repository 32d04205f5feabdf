package explain

import (
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/digest"
)

var (
	headerStart = text.Pattern(`(?i)\bDigest(\s+[a-z-]+\s*=|\s*$)`)
	continuing  = text.Pattern(`(?i)^[\s<>,]*[a-z-]+\s*=`)
	// A dump of packets puts other bytes right before the method, so the usual ones are found inside a word too.
	requestLine = text.Pattern(`(?:[A-Z]*(GET|POST|PUT|DELETE|REGISTER)|\b([A-Z]{3,10})) \S+ (?:HTTP|SIP)/\d`)
	protocol    = text.Pattern(`(HTTP|SIP)/\d(\.\d)?( \d{3}\b|\s*$)`)
	loggedParam = text.Pattern(`(?i)\b(username|realm|nonce|uri|response|algorithm|qop|nc|cnonce|auts)=("[^"]*"|\[[^]]*\]|[^\s,]*)`)
	// Wireshark, syslog and editors spell out a line's end.
	spelledLineEnd = text.Pattern(`\\r\\n|#015(#012)?|#012|\^M`)
	// Mail and word processors bend quotes and spaces.
	pasteDamage = strings.NewReplacer("“", `"`, "”", `"`, "\u00a0", " ")
)

// A form says how much of a header a paste has.
type form uint8

const (
	complete form = iota
	cut           // by Wireshark, which lists the parameters below
	logged        // some parameters in a log's line, without the word Digest
)

// A header is a Digest header as it was pasted.
type header struct {
	form   form
	line   int // on which it starts
	value  string
	listed params // below it, or in the log's line
	method string
	inHTTP bool
}

type params []digest.Param

func (p params) index(name string) int {
	return slices.IndexFunc(p, func(param digest.Param) bool { return param.Name == name })
}

func (p params) has(name string) bool { return p.index(name) >= 0 }

func (p params) value(name string) string {
	if i := p.index(name); i >= 0 {
		return p[i].Value
	}
	return ""
}

// add keeps the first value of each name.
func (p *params) add(param digest.Param) {
	if !p.has(param.Name) {
		*p = append(*p, param)
	}
}

var escaped = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func (p params) String() string {
	var quoted []string
	for _, param := range p {
		quoted = append(quoted, fmt.Sprintf(`%s="%s"`, param.Name, escaped.Replace(param.Value)))
	}
	return "Digest " + strings.Join(quoted, ", ")
}

// whole returns the header's value, put together again if need be, and its parameters.
func (h *header) whole() (string, params, error) {
	switch h.form {
	case logged:
		return h.listed.String(), h.listed, nil
	case cut:
		mended, err := h.mend()
		return mended.String(), mended, err
	}
	value := strings.TrimSuffix(h.value, ".") // as ngrep shows a carriage return
	all, err := digest.Params(value)
	return value, all, err
}

// A headerFinder goes through a paste line by line.
type headerFinder struct {
	headers []*header
	open    *header // the one that the next line may belong to
	method  string
	inHTTP  bool
}

func findHeaders(pasted, method string) []*header {
	f := headerFinder{method: method}
	for i, lines := range strings.Split(pasteDamage.Replace(text.WithoutColours(pasted)), "\n") {
		for _, line := range spelledLineEnd().Split(lines, -1) {
			if strings.TrimSpace(line) != "" && (f.open == nil || !f.open.extend(line)) {
				f.start(line, i+1)
			}
		}
	}
	return slices.DeleteFunc(f.headers, func(h *header) bool { return !strings.Contains(h.value, "=") && len(h.listed) == 0 })
}

func (f *headerFinder) start(line string, number int) {
	f.open = nil
	if m := requestLine().FindStringSubmatch(line); m != nil {
		f.method = m[1] + m[2]
	}
	if m := protocol().FindStringSubmatch(line); m != nil {
		f.inHTTP = m[1] == "HTTP"
	}
	h := &header{line: number, method: f.method, inHTTP: f.inHTTP}
	if at := headerStart().FindStringIndex(line); at != nil {
		h.value = strings.TrimSpace(line[at[0]:])
		if isCut(line[:at[0]]) {
			h.form = cut
		}
		f.open = h
		f.headers = append(f.headers, h)
	} else if h.readLogLine(line) {
		f.headers = append(f.headers, h)
	}
}

// extend reports whether a line belongs to the header: as the rest of a folded value, or in Wireshark's list.
func (h *header) extend(line string) bool {
	if param, ok := sipField(line); ok {
		if !strings.Contains(h.value, "=") { // only the list was copied
			h.form = cut
		}
		h.list(param)
		return true
	}
	wrapped := h.form == complete && h.endsInsideQuotes()
	if !wrapped && !continuing().MatchString(line) || len(h.value) > digest.MaxHeader {
		return false
	}
	line = strings.Trim(line, " \t\r<>")
	folded := strings.HasSuffix(h.value, ",") || !strings.Contains(h.value, "=") || strings.HasPrefix(line, ",")
	if wrapped || folded && h.form == complete {
		h.value += " " + line
		return true
	}
	listed, err := digest.Params(line)
	if err == nil && len(listed) == 1 {
		h.list(listed[0])
	}
	return len(listed) <= 1
}

// endsInsideQuotes knows a header that mail has wrapped in a list, such as qop="auth, auth-int".
func (h *header) endsInsideQuotes() bool {
	return strings.HasSuffix(h.value, ",") && (strings.Count(h.value, `"`)-strings.Count(h.value, `\"`))%2 == 1
}

func (h *header) list(param digest.Param) {
	const most = 32 // more than any header has
	if param.Name != "" && len(h.listed) < most {
		h.listed.add(param)
	}
}

// readLogLine knows a line such as Kamailio's: uri=… nonce=… response=… qop=… nc=… cnonce=….
// With no word Digest, only a nonce that holds a challenge, or Ua's realm, shows that it is meant.
func (h *header) readLogLine(line string) bool {
	if !strings.Contains(line, "nonce=") {
		return false
	}
	for _, m := range loggedParam().FindAllStringSubmatch(line, -1) {
		if value := strings.Trim(m[2], `"'[]`); value != "" {
			h.listed.add(digest.Param{Name: strings.ToLower(m[1]), Value: value})
		}
	}
	h.form = logged
	_, err := parseNonce(h.listed.value("nonce"))
	return err == nil || isUaRealm(h.listed.value("realm")) && h.listed.has("username")
}
