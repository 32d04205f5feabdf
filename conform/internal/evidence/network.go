package evidence

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"

	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// maxText is how much of a peer's text a finding quotes.
const maxText = 400

// StartLine returns a request's method and target, or a response's status. It is zero for nil.
func StartLine(m *decode.HTTP) Bytes {
	switch {
	case m == nil:
		return Bytes{}
	case m.Status != 0:
		return quoteHTTP(m, strings.TrimSpace(fmt.Sprintf("%d %s", m.Status, http.StatusText(m.Status))))
	}
	return quoteHTTP(m, m.Method+" "+m.Target)
}

// Header returns the values of one header, or says that the message has none.
func Header(m *decode.HTTP, name string) Bytes {
	if m == nil {
		return Bytes{}
	}
	values := m.Header.Values(name)
	if len(values) == 0 {
		return quoteHTTP(m, "no "+name)
	}
	value := strings.Join(values, ", ")
	b := quoteHTTP(m, name+": "+value)
	if decode.IsSecretHeader(name, value) {
		b.masked = name + ": ********"
	}
	return b
}

// Param returns the first parameter of that name in a Digest header. If there is none, it returns the header.
func Param(m *decode.HTTP, header, name string) Bytes {
	if m == nil {
		return Bytes{}
	}
	for _, value := range m.Header.Values(header) {
		params, _ := digest.Params(value) // those before a fault were sent too
		for _, p := range params {
			if p.Name == name {
				return quoteHTTP(m, name+`="`+p.Value+`"`)
			}
		}
	}
	return Header(m, header)
}

// Body returns the start of a message's body.
func Body(m *decode.HTTP) Bytes {
	switch {
	case m == nil:
		return Bytes{}
	case len(m.Body) == 0:
		return quoteHTTP(m, "no body")
	}
	return quoteHTTP(m, string(m.Body))
}

// AVP returns the content of one AVP in hex, or says that the message has none.
func AVP(m *decode.Diameter, def *diameter.Def) Bytes {
	if m == nil {
		return Bytes{}
	}
	data := m.AVP(def)
	switch {
	case data == nil:
		return quote(m.Envelope, "no "+def.Name)
	case def.Content == diameter.HoldsText || def.Content == diameter.HoldsOctetText:
		return quote(m.Envelope, string(data))
	}
	digits := hex.EncodeToString(data[:min(len(data), maxText/2)])
	b := Bytes{sender: m.From, message: m.Number, line: m.Line, hex: digits, masked: digits}
	if def.Content == diameter.HoldsKey || def.Content == diameter.HoldsOpaque {
		b.masked = strings.Repeat("*", len(digits))
	}
	return b
}

func quoteHTTP(m *decode.HTTP, text string) Bytes {
	b := quote(m.Envelope, text)
	request := m.Request
	if m.Status == 0 {
		request = m
	}
	if request != nil {
		b.request = clip(ua.HidePasswords(request.Method + " " + request.Target))
	}
	return b
}

func quote(e decode.Envelope, text string) Bytes {
	return Bytes{sender: e.From, message: e.Number, line: e.Line, text: true, hex: clip(text), masked: clip(ua.HidePasswords(text))}
}

func clip(text string) string {
	if len(text) > maxText {
		text = text[:maxText] + "…"
	}
	return strings.ToValidUTF8(text, "?")
}
