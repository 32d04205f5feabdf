package ub

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
)

const (
	// MaxBody is the size of the largest body that is parsed.
	MaxBody = 64 << 10
	// maxBTID is above the longest host name with base64 of RAND before it.
	maxBTID = 512

	declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"
	beforeBTID  = declaration + `<BootstrappingInfo xmlns="uri:3gpp-gba"><btid>`
	afterBTID   = `</btid><lifetime>`
	afterTime   = `</lifetime></BootstrappingInfo>` + "\n"
	beforeTID   = declaration + `<bsf xmlns="urn-to-xml-schema-of-3gpp-bsf" bsf-tid="`
	afterTID    = `"/>` + "\n"
)

// Info is what the BSF tells the UE after a bootstrap.
type Info struct {
	BTID     gba.BTID
	Lifetime time.Time // zero if the drafts' body comes without a date in Expires
}

// ContentType returns the media type of a dialect's body.
func ContentType(dialect gba.Dialect) string {
	if dialects.Of(dialect).UbBody == dialects.BSFElement {
		return "application/3gpp-bsf+xml"
	}
	return "application/vnd.3gpp.bsf+xml"
}

// AppendBody appends the body of the BSF's 200 response. The draft body has no lifetime: send Expires too.
// Phones search it for literal text, so its form is fixed: no prefixes, whole seconds, UTC.
func AppendBody(b []byte, info Info, dialect gba.Dialect) []byte {
	if dialects.Of(dialect).UbBody == dialects.BSFElement {
		b = base64.StdEncoding.AppendEncode(append(b, beforeTID...), []byte(info.BTID))
		return append(b, afterTID...)
	}
	b = append(b, beforeBTID...)
	if isPlain(string(info.BTID)) {
		b = append(b, info.BTID...)
	} else {
		var escaped bytes.Buffer
		_ = xml.EscapeText(&escaped, []byte(info.BTID)) // a Buffer takes every write
		b = append(b, escaped.Bytes()...)
	}
	b = info.Lifetime.UTC().AppendFormat(append(b, afterBTID...), time.RFC3339)
	return append(b, afterTime...)
}

// IsText tells whether a B-TID is printable text, as a published one must be.
func IsText(btid gba.BTID) bool { return btid.String() == string(btid) }

// isPlain tells whether text stands for itself in XML.
func isPlain(text string) bool {
	for i := range len(text) {
		if c := text[i]; c <= ' ' || c > '~' || c == '<' || c == '>' || c == '&' {
			return false
		}
	}
	return true
}

// Expires returns the value of the Expires header for a lifetime.
func Expires(lifetime time.Time) string { return lifetime.UTC().Format(http.TimeFormat) }

// FormatLifetime returns a lifetime as the body has it, which is also how the card stores it.
func FormatLifetime(lifetime time.Time) string { return lifetime.UTC().Format(time.RFC3339) }

// ParseLifetime reads an XML dateTime, with or without fractions and offset. No offset means UTC.
func ParseLifetime(text string) (time.Time, error) {
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("the lifetime %.40q is not a date and time like 2030-01-01T00:00:00Z", text)
}

// ParseBody reads the body of the BSF's 200 response, and names the first dialect that has such a body.
// The value of the Expires header is used if the body has no lifetime.
func ParseBody(body []byte, expires string) (Info, gba.Dialect, error) {
	if len(body) > MaxBody {
		return Info{}, 0, fmt.Errorf("the BSF's body has more than %d bytes", MaxBody)
	}
	f, ok := cutFields(body)
	if !ok {
		var err error
		f, err = decodeFields(body)
		if err != nil {
			return Info{}, 0, fmt.Errorf("the BSF's body: %w", err)
		}
	}
	info, err := f.info(expires)
	dialect := dialects.First(func(t *dialects.Traits) bool { return t.UbBody == f.body })
	return info, dialect, err
}

// fields are a body's values, still as text.
type fields struct {
	body           dialects.UbBody
	btid, lifetime string
}

func (f fields) info(expires string) (Info, error) {
	switch {
	case f.btid == "":
		return Info{}, errors.New("the BSF's body has no B-TID")
	case len(f.btid) > maxBTID:
		return Info{}, fmt.Errorf("the B-TID has %d bytes, and the limit is %d", len(f.btid), maxBTID)
	case f.body != dialects.BSFElement && !IsText(gba.BTID(f.btid)):
		return Info{}, fmt.Errorf("the B-TID %.60q is not printable text", f.btid)
	}
	if f.lifetime != "" {
		lifetime, err := ParseLifetime(f.lifetime)
		return Info{gba.BTID(f.btid), lifetime}, err
	}
	lifetime, err := http.ParseTime(expires)
	if err != nil && f.body == dialects.BSFElement {
		return Info{BTID: gba.BTID(f.btid)}, nil
	}
	if err != nil {
		return Info{}, fmt.Errorf("the BSF's body has no lifetime, and its Expires header %.40q is no date", expires)
	}
	return Info{gba.BTID(f.btid), lifetime.UTC()}, nil
}

// cutFields reads the form that AppendBody writes, many times faster than an XML decoder.
func cutFields(body []byte) (fields, bool) {
	rest, starts := bytes.CutPrefix(body, []byte(beforeBTID))
	rest, ends := bytes.CutSuffix(rest, []byte(afterTime))
	if !starts || !ends {
		return fields{}, false
	}
	btid, lifetime, found := strings.Cut(string(rest), afterBTID)
	return fields{btid: btid, lifetime: lifetime}, found && isPlain(btid) && isPlain(lifetime)
}

// decodeFields goes by local names, since namespaces vary.
func decodeFields(body []byte) (fields, error) {
	decoder := xml.NewDecoder(bytes.NewReader(body))
	// The values are ASCII, whichever 8-bit encoding is declared.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var root struct {
		XMLName  xml.Name
		BTID     string `xml:"btid"`
		Lifetime string `xml:"lifetime"`
		TID      string `xml:"bsf-tid,attr"`
	}
	switch err := decoder.Decode(&root); {
	case errors.Is(err, io.EOF):
		return fields{}, errors.New("it holds no XML")
	case err != nil:
		return fields{}, err
	}
	switch root.XMLName.Local {
	case "BootstrappingInfo":
		return fields{btid: strings.TrimSpace(root.BTID), lifetime: strings.TrimSpace(root.Lifetime)}, nil
	case "bsf":
		btid, err := decodeBase64(nil, strings.Join(strings.Fields(root.TID), "")) // base64Binary may hold spaces
		if err != nil {
			return fields{}, fmt.Errorf("bsf-tid is not base64: %w", err)
		}
		return fields{body: dialects.BSFElement, btid: string(btid)}, nil
	}
	return fields{}, fmt.Errorf("its root element is %.40q, not BootstrappingInfo", root.XMLName.Local)
}
