package gba

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
)

const (
	maxGUSSSize  = 64 << 10
	maxGUSSDepth = 32
)

// ParseGUSS reads a guss document, or a bare ussList, of at most 64 KiB. It goes by
// local names, since servers differ in the namespace, and skips what it does not know.
func ParseGUSS(document []byte) (GUSS, error) {
	if len(document) > maxGUSSSize {
		return GUSS{}, fmt.Errorf("GUSS: %d bytes, above the limit of %d", len(document), maxGUSSSize)
	}
	var r gussReader
	if err := r.read(document); err != nil {
		return GUSS{}, fmt.Errorf("GUSS: %w", err)
	}
	return r.guss, nil
}

type gussReader struct {
	guss GUSS
	path []string
}

func (r *gussReader) read(document []byte) error {
	d := xml.NewDecoder(bytes.NewReader(document))
	// Servers declare ISO-8859-1 or US-ASCII over plain ASCII; other bytes still fail as bad UTF-8.
	d.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var text []byte
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return errors.New("no guss or ussList element")
		}
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			text = text[:0]
			err = r.start(t.Name.Local, t.Attr)
		case xml.CharData:
			text = append(text, t...)
		case xml.EndElement:
			err = r.end(string(bytes.TrimSpace(text)))
			if len(r.path) == 0 {
				return err
			}
		}
		if err != nil {
			return err
		}
	}
}

func (r *gussReader) start(name string, attributes []xml.Attr) (err error) {
	r.path = append(r.path, name)
	attribute := func(name string) string {
		for _, a := range attributes {
			if a.Name.Local == name {
				return strings.TrimSpace(a.Value)
			}
		}
		return ""
	}
	switch {
	case len(r.path) > maxGUSSDepth:
		return fmt.Errorf("elements nested deeper than %d", maxGUSSDepth)
	case len(r.path) == 1 && name == "guss":
		r.guss.IMPI = attribute("id")
	case len(r.path) == 1 && name != "ussList":
		return fmt.Errorf("the document is a %.40q, not a guss or ussList", name)
	case r.at("ussList", "uss"):
		uss := USS{ID: attribute("id"), NAFGroup: attribute("nafGroup")}
		if text := attribute("type"); text != "" {
			var n int
			n, err = number("type", text)
			uss.Type = ServiceType(n)
		}
		r.guss.Settings = append(r.guss.Settings, uss)
	}
	return err
}

func (r *gussReader) end(text string) (err error) {
	var n int
	switch {
	case r.at("bsfInfo", "uiccType"):
		if strings.EqualFold(text, "GBA_U") {
			r.guss.Mode = ModeU
		}
	case r.at("bsfInfo", "lifeTime") && text != "":
		n, err = number("lifeTime", text)
		r.guss.Lifetime = time.Duration(n) * time.Second
	case r.at("guss", "Extension", "timestamp"):
		// Only caching needs it, so an unreadable one counts as absent.
		if t, err := time.Parse(time.RFC3339, text); err == nil {
			r.guss.Timestamp = t.UTC()
		}
	case r.at("ussList", "uss", "uids", "uid"):
		r.uss().UIDs = append(r.uss().UIDs, text)
	case r.at("ussList", "uss", "flags", "flag"):
		n, err = number("flag", text)
		r.uss().Flags = append(r.uss().Flags, n)
	case r.at("ussList", "uss", "Extension", "keyChoice"):
		// An unknown choice must not pass for "any key will do".
		if keyChoiceElements.parse(&r.uss().KeyChoice, []byte(text)) != nil {
			err = fmt.Errorf("unknown keyChoice %.40q", text)
		}
	}
	r.path = r.path[:len(r.path)-1]
	return err
}

// at reports whether the open elements end with these.
func (r *gussReader) at(names ...string) bool {
	skip := len(r.path) - len(names)
	for i := len(names) - 1; i >= 0; i-- {
		if skip < 0 || r.path[skip+i] != names[i] {
			return false
		}
	}
	return true
}

func (r *gussReader) uss() *USS { return &r.guss.Settings[len(r.guss.Settings)-1] }

func number(name, text string) (int, error) {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%s %.40q is not a number below 2^31", name, text)
	}
	return int(n), nil
}
