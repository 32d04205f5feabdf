package decode

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

const maxShownBody = 4 << 10

var interfaceNames = map[record.Party]string{record.BSF: "Ub", record.NAF: "Ua"}

func describeRequest(m *Message, req *http.Request, body []byte) {
	m.Summary = interfaceNames[m.To] + " " + req.Method + " " + ua.HidePasswords(req.URL.EscapedPath())
	params := digestParams(req.Header.Get("Authorization"))
	answers := params["response"] != ""
	switch auts, err := base64.StdEncoding.DecodeString(params["auts"]); {
	case err == nil && len(auts) > 0:
		m.Summary += " to resynchronise"
		m.add(Hex("AUTS", auts))
	case answers && m.To == record.BSF:
		m.Summary += " with a digest keyed by RES"
	case answers && strings.Contains(strings.ToLower(params["realm"]), "3gpp-bootstrapping"):
		m.Summary += " with a digest keyed by the NAF key"
	}
	if user := params["username"]; user != "" {
		f := Text("B-TID", user)
		if m.To == record.BSF {
			f.Name = "IMPI"
			f.Detail = answers
			if gba.IsTMPI(user) {
				f.Name = "TMPI"
			}
		}
		m.add(f)
	}
	m.add(Text("Host", req.Host).detail())
	if req.URL.RawQuery != "" {
		m.add(withPasswords("query", req.URL.RawQuery).detail())
	}
	addHeadersAndBody(m, req.Header, body)
}

func describeResponse(m *Message, resp *http.Response, body []byte) {
	m.Summary = interfaceNames[m.From] + " " + strings.TrimSpace(resp.Status)
	params := digestParams(resp.Header.Get("WWW-Authenticate"))
	m.Failed = resp.StatusCode >= http.StatusBadRequest && params["nonce"] == ""

	if m.From == record.BSF {
		if nonce, err := base64.StdEncoding.DecodeString(params["nonce"]); err == nil && len(nonce) >= 32 {
			m.add(Hex("RAND", nonce[:16]), Hex("AUTN", nonce[16:32]))
		}
		values := xmlValues(body)
		btid := values["btid"]
		lifetime := values["lifetime"]
		if draft, err := base64.StdEncoding.DecodeString(values["bsf-tid"]); err == nil && len(draft) > 0 {
			btid = string(draft)
			lifetime = resp.Header.Get("Expires")
		}
		if btid != "" {
			m.add(Text("lifetime", cmp.Or(lifetime, "none")), btidField([]byte(btid)))
		}
	} else if realm := params["realm"]; realm != "" {
		m.add(Text("realm", realm))
	}
	if strings.EqualFold(params["stale"], "true") {
		m.add(Text("stale", "true"))
	}
	addHeadersAndBody(m, resp.Header, body)
}

// digestParams returns what can be read of a header, even a malformed one.
func digestParams(header string) map[string]string {
	params := map[string]string{}
	list, _ := digest.Params(header)
	for _, p := range slices.Backward(list) { // the first challenge wins
		params[p.Name] = p.Value
	}
	return params
}

func addHeadersAndBody(m *Message, header http.Header, body []byte) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			f := withPasswords(name, value).detail()
			if IsSecretHeader(name, value) {
				f = f.Secret()
			}
			m.add(f)
		}
	}
	if len(body) == 0 {
		return
	}
	m.add(enrolmentFields(header.Get("Content-Type"), body)...)
	shown := body[:min(len(body), maxShownBody)]
	f := Hex("body", shown)
	if utf8.Valid(body) {
		f = Text("body", strings.ToValidUTF8(string(shown), ""))
	}
	if len(shown) < len(body) {
		f.Value += "…"
	}
	m.add(f.detail())
}

// withPasswords returns a field in which a SIP URI may hold the call barring password.
func withPasswords(name, value string) Field {
	f := Text(name, value)
	if masked := ua.HidePasswords(value); masked != value {
		f.Masked = masked
	}
	return f
}

// IsSecretHeader finds credentials that a user added, which unlike a digest can be replayed.
func IsSecretHeader(name, value string) bool {
	name = strings.ToLower(name)
	if name == "authorization" {
		return !strings.Contains(strings.ToLower(value), "username=")
	}
	return slices.ContainsFunc([]string{"cookie", "token", "api-key", "secret", "proxy-authorization"},
		func(word string) bool { return strings.Contains(name, word) })
}

// xmlValues returns the text of elements and attributes by local name, as far as the XML is well-formed.
func xmlValues(document []byte) map[string]string {
	values := map[string]string{}
	decoder := xml.NewDecoder(bytes.NewReader(document))
	for element := ""; ; {
		token, err := decoder.Token()
		if err != nil {
			return values
		}
		switch t := token.(type) {
		case xml.StartElement:
			element = t.Name.Local
			for _, a := range t.Attr {
				values[a.Name.Local] = a.Value
			}
		case xml.CharData:
			if values[element] == "" {
				values[element] = string(bytes.TrimSpace(t))
			}
		case xml.EndElement:
			element = ""
		}
	}
}
