package explain

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"example.com/gbau/internal/wire/digest"
)

// MaxHeaders is the most Digest headers that one paste may hold.
const MaxHeaders = 100

var (
	headerStart = regexp.MustCompile(`(?i)\bDigest(\s+[a-z-]+\s*=|\s*$)`)
	continuing  = regexp.MustCompile(`(?i)^[\s<>,]*[a-z-]+\s*=`)
	requestLine = regexp.MustCompile(`\b([A-Z]{3,10}) \S+ (HTTP|SIP)/\d`)
	// Wireshark spells out the line's end; mail and word processors bend quotes and spaces.
	pasteDamage = strings.NewReplacer(`\r\n`, "", "“", `"`, "”", `"`, "\u00a0", " ")
)

// pastedHeader is a Digest header's value with the line on which it starts.
type pastedHeader struct {
	line          int
	value, method string
}

// AddHeaders adds the Digest challenges and credentials in pasted text: bare values, whole
// messages, curl -v or Wireshark. method and body describe the requests where the text does not.
func (e *Evidence) AddHeaders(pasted, method string, body []byte) error {
	headers := splitHeaders(pasted, method)
	switch {
	case len(headers) == 0:
		return errors.New("no Digest header is there: paste WWW-Authenticate or Authorization with the word Digest")
	case len(headers) > MaxHeaders:
		return fmt.Errorf("%d Digest headers are there, and the limit is %d: paste one login", len(headers), MaxHeaders)
	}
	for _, h := range headers {
		if err := e.addHeader(h, body); err != nil {
			return fmt.Errorf("line %d: %w", h.line, err)
		}
	}
	return nil
}

func splitHeaders(pasted, method string) []pastedHeader {
	var headers []pastedHeader
	open := false
	for i, line := range strings.Split(pasteDamage.Replace(pasted), "\n") {
		if m := requestLine.FindStringSubmatch(line); m != nil {
			method = m[1]
		}
		if at := headerStart.FindStringIndex(line); at != nil {
			headers = append(headers, pastedHeader{i + 1, strings.TrimSpace(line[at[0]:]), method})
			open = true
			continue
		}
		if !open || strings.TrimSpace(line) == "" {
			continue
		}
		last := &headers[len(headers)-1]
		// Wireshark lists the parameters again under the whole header, without commas.
		awaited := strings.HasSuffix(last.value, ",") || !strings.Contains(last.value, "=") || strings.HasPrefix(strings.TrimSpace(line), ",")
		open = awaited && continuing.MatchString(line) && len(last.value) <= digest.MaxHeader
		if open {
			last.value += " " + strings.Trim(line, " \t\r<>")
		}
	}
	return slices.DeleteFunc(headers, func(h pastedHeader) bool { return !strings.Contains(h.value, "=") })
}

func (e *Evidence) addHeader(h pastedHeader, body []byte) error {
	params, err := digest.Params(h.value)
	if err != nil {
		return err
	}
	has := func(name string) bool {
		return slices.ContainsFunc(params, func(p digest.Param) bool { return p.Name == name })
	}
	switch {
	case has("rspauth"):
		return nil
	case has("username"):
		credentials, err := digest.ParseCredentials(h.value)
		if err != nil {
			return err
		}
		return e.addRequest(Request{credentials, h.method, body})
	}
	challenge, err := digest.ParseChallenge(h.value)
	if err != nil || isUaRealm(challenge.Realm) {
		return err
	}
	e.Realms = appendNew(e.Realms, challenge.Realm)
	_, err = e.attemptFor(challenge.Nonce)
	return err
}

func (e *Evidence) addRequest(r Request) error {
	c := r.Credentials
	if isUaRealm(c.Realm) {
		e.Logins = append(e.Logins, r)
		return nil
	}
	e.Usernames = appendNew(e.Usernames, c.Username)
	e.Realms = appendNew(e.Realms, c.Realm)
	if c.Nonce == "" {
		return nil
	}
	a, err := e.attemptFor(c.Nonce)
	if err != nil {
		return err
	}
	if a.Request != nil {
		e.Attempts = append(e.Attempts, Attempt{RAND: a.RAND, AUTN: a.AUTN})
		a = &e.Attempts[len(e.Attempts)-1]
	}
	if c.Response != "" {
		a.Request = &r
	}
	if c.AUTS != "" {
		auts, err := parseAUTS(c.AUTS)
		if err != nil {
			return err
		}
		a.AUTS = &auts
	}
	return nil
}

// attemptFor returns the last attempt if it is for that nonce, and else a new one.
func (e *Evidence) attemptFor(nonce string) (*Attempt, error) {
	a, err := parseNonce(nonce)
	if err != nil {
		return nil, err
	}
	// Given as a flag, hex is only the user's way to write it; in a header it is what was sent.
	if _, inHex := hexChallenge(nonce); inHex {
		a.hexNonce = true
	}
	if n := len(e.Attempts); n == 0 || e.Attempts[n-1].RAND != a.RAND || e.Attempts[n-1].AUTN == nil || *e.Attempts[n-1].AUTN != *a.AUTN {
		e.Attempts = append(e.Attempts, a)
	}
	return &e.Attempts[len(e.Attempts)-1], nil
}
