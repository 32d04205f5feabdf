package explain

import (
	"fmt"
	"net/http"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
)

// digestResponse judges the response to an AKA challenge, and reports whether a card's RES is behind it.
func (q *inquiry) digestResponse(a Attempt, mode *gba.Mode) (answered bool) {
	const what = "The Digest response"
	request := *a.Request
	if !q.canCompute(request) {
		return false
	}
	named := request.Credentials.Username != ""
	if !named {
		q.supplyNames(&request.Credentials)
	}
	forms := q.requestForms(request)
	// A RES that starts with a zero byte, cut there, is the empty password too.
	cutToNothing := a.AUTS == nil && q.cardReadings()[0].Keys.Engine().Outputs(a.RAND).RES.Bytes()[0] == 0
	if causes, ok := verify(forms, nil); ok && !cutToNothing {
		q.emptyPassword(a, causes, named)
		return false
	}
	answered = q.findRES(a.RAND, mode, what, func(res []byte) ([]Cause, bool) { return verify(forms, res) })
	switch {
	case answered && a.AUTS != nil:
		q.blame(newCause(ResyncPassword, "The request carries auts, yet its response was computed with RES."))
	case answered:
	case named:
		q.fitsNothing(what)
	default:
		q.note("The Digest response on line %d is not judged: the line has no user name and realm.", request.line)
		q.suggest("To have the response judged, paste the whole Authorization header, or give the IMPI with --impi.")
	}
	return answered
}

// canCompute notes a request whose algorithm is unknown, since no password would fit it.
func (q *inquiry) canCompute(r Request) bool {
	known := r.Credentials.Algorithm.Supported()
	if !known {
		q.note("The Digest response on line %d is not judged: gbau does not know the algorithm %.20q.", r.line, r.Credentials.Algorithm)
	}
	return known
}

// supplyNames fills in what a server's log leaves out. If the response then fits, they were right.
func (q *inquiry) supplyNames(c *digest.Credentials) {
	if impis := q.impis(); len(impis) > 0 {
		c.Username = impis[0].value
	}
	if c.Realm != "" {
		return
	}
	if len(q.Realms) > 0 {
		c.Realm = q.Realms[len(q.Realms)-1]
	} else if isSIP(c.URI) {
		_, domain, _ := strings.Cut(c.URI, ":")
		c.Realm, _, _ = strings.Cut(domain, ";")
	}
}

func (q *inquiry) emptyPassword(a Attempt, causes []Cause, wholeHeader bool) {
	q.blame(causes...)
	switch {
	case a.AUTS != nil && len(causes) == 0:
		q.note("The request with auts is rightly signed with the empty password.")
	case a.AUTS != nil:
	case a.Request.cut || !wholeHeader:
		q.note("The request is signed with the empty password, which is right if it has an auts. The paste has only a part of its header.")
		q.suggest("Paste the whole Authorization header: " + copyWhole + ".")
	default:
		q.blame(newCause(EmptyPassword, "The Digest response was computed with the empty password, yet the request has no auts."))
	}
}

// methods are those with which a client is likely to log in.
var methods = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete, "REGISTER"}

func isSIP(uri string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(uri), ":")
	return scheme == "sip" || scheme == "sips" || scheme == "tel"
}

// requestForms lists what a client may have hashed in place of the request that it sent.
func (q *inquiry) requestForms(sent Request) []guess[Request] {
	// Where nothing shows the method, any is right, except on Ub, which has only GET (TS 24.109 4.2).
	anyMethod := sent.Method == "" && (isSIP(sent.Credentials.URI) || isUaRealm(sent.Credentials.Realm))
	if sent.Method == "" {
		sent.Method = http.MethodGet
		if isSIP(sent.Credentials.URI) {
			sent.Method = "REGISTER"
		}
	}
	forms := []guess[Request]{{sent, nil}}
	for _, qop := range []digest.QOP{digest.Auth, digest.AuthInt, ""} {
		if qop.Is(sent.Credentials.QOP) {
			continue
		}
		other := sent
		other.Credentials.QOP = qop
		text := fmt.Sprintf("The response was computed for qop %q, and the header says %.20q.", qop, sent.Credentials.QOP)
		forms = append(forms, guess[Request]{other, because(OtherQOP, text)})
	}
	for _, method := range methods {
		if method == sent.Method {
			continue
		}
		other := guess[Request]{value: sent}
		other.value.Method = method
		if !anyMethod {
			other.causes = because(OtherMethod, fmt.Sprintf("The response was computed for the method %s, not %s.", method, sent.Method))
		}
		forms = append(forms, other)
	}
	if impi, ok := otherMNCLength(sent.Credentials.Username); ok {
		other := sent
		other.Credentials.Username = impi.value
		if len(q.Usernames) == 0 && q.networkIMPI() == "" { // the first length was only assumed
			impi.causes = nil
		}
		forms = append(forms, guess[Request]{other, impi.causes})
	}
	return forms
}

func verify(forms []guess[Request], password []byte) ([]Cause, bool) {
	for _, f := range forms {
		if f.value.Credentials.Verify(password, f.value.Method, f.value.Body) {
			return f.causes, true
		}
	}
	return nil, false
}
