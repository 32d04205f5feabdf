package bsf

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// The first byte of a Record's Data is the lowest version that can hold it.
const (
	stateVersion1 = 1
	stateVersion2 = 2 // adds storedIMPI
)

var errDamaged = errors.New("a stored record is damaged")

// state is what the BSF knows of one run of AKA, first as a challenge and then as a bootstrap.
type state struct {
	impi       string // as the UE sent it, which is how the KDF takes it
	storedIMPI string // as the HSS has it, if that differs
	mode       gba.Mode
	ks         gba.Ks
	lifetime   time.Duration
	settings   []byte // from encodeSettings, and decoded only for a NAF that wants some

	created time.Time // a bootstrap's; whole seconds

	autn  aka.AUTN // a challenge's, as sent
	xres  aka.RES  // flipped under GBA_U
	tries tries
}

// tries counts what went wrong before a challenge, in the same attempt to bootstrap.
type tries struct{ wrong, resyncs int }

// subscriber returns the one name by which NAFs know the subscriber.
func (s *state) subscriber() string { return cmp.Or(s.storedIMPI, s.impi) }

func (s *state) expiry() time.Time { return s.created.Add(s.lifetime) }

// encode writes numbers as varints, and text or bytes after their length.
func (s *state) encode() []byte {
	xres := s.xres.Bytes()
	b := make([]byte, 0, 70+len(xres)+len(s.impi)+len(s.storedIMPI)+len(s.settings))
	if s.storedIMPI == "" {
		b = append(b, stateVersion1)
	} else {
		b = appendText(append(b, stateVersion2), s.storedIMPI)
	}
	b = appendText(b, s.impi)
	b = appendNumber(b, s.mode)
	b = appendText(b, s.ks[:])
	b = appendNumber(b, s.lifetime/time.Second)
	b = appendText(b, s.settings)
	if len(xres) == 0 {
		return appendNumber(appendText(b, xres), s.created.Unix())
	}
	b = appendText(appendText(b, xres), s.autn[:])
	return appendNumber(appendNumber(b, s.tries.wrong), s.tries.resyncs)
}

func (s *state) decode(data []byte) error {
	if len(data) > 0 && data[0] > stateVersion2 {
		return fmt.Errorf("a stored record has version %d, and this gbau reads up to version %d", data[0], stateVersion2)
	}
	if len(data) == 0 || data[0] < stateVersion1 {
		return errDamaged
	}
	r := reader{rest: data[1:]}
	if data[0] == stateVersion2 {
		s.storedIMPI = r.text()
	}
	s.impi = r.text()
	s.mode = gba.Mode(r.number())
	r.fill(s.ks[:])
	s.lifetime = time.Duration(r.number()) * time.Second
	s.settings = r.bytes()
	xres := r.bytes()
	if len(xres) == 0 {
		s.created = time.Unix(r.number(), 0).UTC()
		return r.end()
	}
	var err error
	s.xres, err = aka.NewRES(xres)
	if err != nil {
		return errDamaged
	}
	r.fill(s.autn[:])
	s.tries = tries{wrong: int(r.number()), resyncs: int(r.number())}
	return r.end()
}

func encodeSettings(settings []gba.USS) []byte {
	b := make([]byte, 0, 128)
	for _, uss := range settings {
		b = appendText(b, uss.ID)
		b = appendNumber(b, uss.Type)
		b = appendText(b, uss.NAFGroup)
		b = appendNumber(b, uss.KeyChoice)
		b = appendList(b, uss.UIDs)
		b = appendNumber(b, len(uss.Flags))
		for _, flag := range uss.Flags {
			b = appendNumber(b, flag)
		}
	}
	return b
}

func decodeSettings(data []byte) ([]gba.USS, error) {
	var settings []gba.USS
	r := reader{rest: data}
	for len(r.rest) > 0 {
		uss := gba.USS{ID: r.text(), Type: gba.ServiceType(r.number()), NAFGroup: r.text(), KeyChoice: gba.KeyChoice(r.number())}
		for range r.count() {
			uss.UIDs = append(uss.UIDs, r.text())
		}
		for range r.count() {
			uss.Flags = append(uss.Flags, int(r.number()))
		}
		settings = append(settings, uss)
	}
	return settings, r.end()
}

func appendNumber[N ~uint8 | ~int | ~int64](b []byte, n N) []byte {
	return binary.AppendVarint(b, int64(n))
}

func appendText[T string | []byte](b []byte, text T) []byte {
	return append(appendNumber(b, len(text)), text...)
}

func appendList(b []byte, texts []string) []byte {
	b = appendNumber(b, len(texts))
	for _, text := range texts {
		b = appendText(b, text)
	}
	return b
}

// reader gives zero values after the first fault, which end reports.
type reader struct {
	rest    []byte
	damaged bool
}

func (r *reader) fail() {
	r.rest = nil
	r.damaged = true
}

func (r *reader) number() int64 {
	n, size := binary.Varint(r.rest)
	if size <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// count reads a number of things to come, each of at least a byte.
func (r *reader) count() int {
	n := r.number()
	if n < 0 || n > int64(len(r.rest)) {
		r.fail()
		return 0
	}
	return int(n)
}

func (r *reader) bytes() []byte {
	n := r.count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) text() string { return string(r.bytes()) }

func (r *reader) fill(array []byte) {
	if b := r.bytes(); len(b) == len(array) {
		copy(array, b)
	} else {
		r.fail()
	}
}

func (r *reader) end() error {
	if r.damaged || len(r.rest) > 0 {
		return errDamaged
	}
	return nil
}
