package gba

import (
	"fmt"
	"strings"
)

// Mode says where Ks lives. The zero value is ModeME.
type Mode uint8

// The modes, "gba_me" and "gba_u" as text.
const (
	ModeME Mode = iota // Ks is in the terminal
	ModeU              // Ks stays on the card
)

var modes = names[Mode]{"mode", []string{"gba_me", "gba_u"}}

func (m Mode) String() string { return modes.name(m) }

// MarshalText returns the mode's name.
func (m Mode) MarshalText() ([]byte, error) { return modes.marshal(m) }

// UnmarshalText reads a mode's name in either letter case.
func (m *Mode) UnmarshalText(text []byte) error { return modes.parse(m, text) }

// Dialect selects the protocols' version. The zero value is Published.
type Dialect uint8

// The dialects, "published", "draft" and "draft-1.0" as text.
const (
	Published Dialect = iota // what cards, phones and servers ship with
	Draft                    // the 2004 drafts of TS 33.220, TS 24.109 and TS 29.109
	Draft10                  // Draft with the Zh and Zn of TS 29.109 v1.0.0, which have no GBA_U
)

var dialects = names[Dialect]{"dialect", []string{"published", "draft", "draft-1.0"}}

// bareNAFID is the one trait that this package needs. The others are in internal/wire/dialects.
var bareNAFID = map[Dialect]bool{Draft: true, Draft10: true}

func (d Dialect) String() string { return dialects.name(d) }

// MarshalText returns the dialect's name.
func (d Dialect) MarshalText() ([]byte, error) { return dialects.marshal(d) }

// UnmarshalText reads a dialect's name in either letter case.
func (d *Dialect) UnmarshalText(text []byte) error { return dialects.parse(d, text) }

// Application is an application on a UICC. The zero value is USIM.
type Application uint8

// The applications, "usim" and "isim" as text.
const (
	USIM Application = iota
	ISIM
)

var applications = names[Application]{"application", []string{"usim", "isim"}}

func (a Application) String() string { return applications.name(a) }

// MarshalText returns the application's name.
func (a Application) MarshalText() ([]byte, error) { return applications.marshal(a) }

// UnmarshalText reads an application's name in either letter case.
func (a *Application) UnmarshalText(text []byte) error { return applications.parse(a, text) }

// names is the text form of an enumeration.
type names[T ~uint8] struct {
	kind   string
	values []string
}

func (n names[T]) name(v T) string {
	if int(v) >= len(n.values) {
		return fmt.Sprintf("%s(%d)", n.kind, uint8(v))
	}
	return n.values[v]
}

func (n names[T]) marshal(v T) ([]byte, error) {
	if int(v) >= len(n.values) {
		return nil, fmt.Errorf("unknown %s", n.name(v))
	}
	return []byte(n.values[v]), nil
}

// parse does not echo the text: in a file with shifted columns it may be a key.
func (n names[T]) parse(v *T, text []byte) error {
	for i, name := range n.values {
		if strings.EqualFold(string(text), name) {
			*v = T(i)
			return nil
		}
	}
	last := len(n.values) - 1
	return fmt.Errorf("unknown %s: use %s or %s", n.kind, strings.Join(n.values[:last], ", "), n.values[last])
}
