package sqlstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
)

// A row is a subscriber as stored. What the database never searches is packed into one column,
// since each column read costs about as much as a whole vector.
type row struct {
	id      int64  // 1, then the IMSI's digits
	impi    string // empty if it is built from the IMSI
	profile []byte
	sqn     aka.SQN
	runs    []byte
}

// imsiID returns 0 for what is not an IMSI.
func imsiID(imsi string) int64 {
	if len(imsi) < 6 || len(imsi) > 15 {
		return 0
	}
	id := int64(1)
	for _, c := range []byte(imsi) {
		if c < '0' || c > '9' {
			return 0
		}
		id = id*10 + int64(c-'0')
	}
	return id
}

func idIMSI(id int64) gba.IMSI { return gba.IMSI(strconv.FormatInt(id, 10)[1:]) }

// identityID returns the id that an IMSI, or an IMPI built from one, stands for. Otherwise it is 0.
func identityID(identity string) int64 {
	user, _, isIMPI := strings.Cut(identity, "@")
	id := imsiID(user)
	if id == 0 || !isIMPI || strings.EqualFold(identity, gba.IMSI(user).IMPI(2)) || strings.EqualFold(identity, gba.IMSI(user).IMPI(3)) {
		return id
	}
	return 0
}

// storable reports whether a database would take s as text.
func storable(s string) bool { return utf8.ValidString(s) && !strings.ContainsRune(s, 0) }

// The profile is eight single bytes, then the fields that encode writes in order.
const (
	atAlgorithm = iota
	atRESLength
	atIterations
	atMask
	atMode
	atMNCLength
	atAMF
	profileHead = atAMF + 2
)

// encode checks s and appends its profile to b.
func encode(s *hss.Subscriber, b []byte) (row, error) {
	if err := s.Validate(); err != nil {
		return row{}, err
	}
	r := row{id: imsiID(string(s.IMSI)), sqn: s.SQN}
	mncLength := byte(2)
	if s.IMPI != "" {
		switch owner := identityID(s.IMPI); {
		case owner == 0:
			r.impi = s.IMPI
		case owner != r.id:
			return row{}, fmt.Errorf("the IMPI is the one that belongs to IMSI %s", idIMSI(owner))
		case !strings.EqualFold(s.IMPI, s.IMSI.IMPI(2)):
			mncLength = 3
		}
	}
	p := s.Keys.Params()
	b = append(b, byte(p.Algorithm), byte(p.RESLength), byte(p.Iterations), byte(s.Mask), byte(s.Mode), mncLength, s.AMF[0], s.AMF[1])
	b = appendField(appendField(appendField(b, p.K), p.OPc), s.ICCID)
	b = appendNumber(appendNumber(b, int(s.Lifetime/time.Second)), len(s.Settings))
	for _, u := range s.Settings {
		b = appendField(appendField(b, u.ID), u.NAFGroup)
		b = appendNumber(appendNumber(appendNumber(b, int(u.Type)), int(u.KeyChoice)), len(u.UIDs))
		for _, uid := range u.UIDs {
			b = appendField(b, uid)
		}
		b = appendNumber(b, len(u.Flags))
		for _, flag := range u.Flags {
			b = appendNumber(b, flag)
		}
	}
	r.profile = b
	return r, nil
}

func appendNumber(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendField[T string | []byte](b []byte, field T) []byte {
	return append(appendNumber(b, len(field)), field...)
}

// A cursor reads a profile. Past its end it gives zeros, and is damaged.
type cursor struct {
	rest    []byte
	damaged bool
}

func (c *cursor) number() int {
	n, size := binary.Uvarint(c.rest)
	if size <= 0 || n >= 1<<31 {
		c.rest = nil
		c.damaged = true
		return 0
	}
	c.rest = c.rest[size:]
	return int(n)
}

// count reads how many items of at least a byte follow.
func (c *cursor) count() int {
	n := c.number()
	if n > len(c.rest) {
		c.rest = nil
		c.damaged = true
		return 0
	}
	return n
}

func (c *cursor) field() []byte {
	n := c.count()
	field := c.rest[:n]
	c.rest = c.rest[n:]
	return field
}

func (c *cursor) setting() gba.USS {
	u := gba.USS{ID: string(c.field()), NAFGroup: string(c.field()), Type: gba.ServiceType(c.number()), KeyChoice: gba.KeyChoice(c.number())}
	for range c.count() {
		u.UIDs = append(u.UIDs, string(c.field()))
	}
	for range c.count() {
		u.Flags = append(u.Flags, c.number())
	}
	return u
}

var errDamagedRow = errors.New("the subscriber's row in the database is damaged; delete it and add it again")

func (r *row) decode() (hss.Subscriber, error) {
	s := hss.Subscriber{IMSI: idIMSI(r.id), IMPI: r.impi, SQN: r.sqn}
	if len(r.profile) < profileHead || imsiID(string(s.IMSI)) != r.id {
		return hss.Subscriber{}, fmt.Errorf("IMSI %s: %w", s.IMSI, errDamagedRow)
	}
	head := r.profile[:profileHead]
	c := cursor{rest: r.profile[profileHead:]}
	s.Mask = gba.Mask(head[atMask])
	s.Mode = gba.Mode(head[atMode])
	s.AMF = aka.AMF(head[atAMF:])
	if s.IMPI == "" {
		s.IMPI = s.IMSI.IMPI(int(head[atMNCLength]))
	}
	keys, err := aka.NewKeys(aka.Params{
		Algorithm: aka.Algorithm(head[atAlgorithm]), RESLength: int(head[atRESLength]), Iterations: int(head[atIterations]),
		K: c.field(), OPc: c.field(),
	})
	s.Keys = keys
	s.ICCID = string(c.field())
	s.Lifetime = time.Duration(c.number()) * time.Second
	for range c.count() {
		s.Settings = append(s.Settings, c.setting())
	}
	if err != nil || c.damaged || len(c.rest) > 0 || s.SQN > aka.MaxSQN {
		return hss.Subscriber{}, fmt.Errorf("IMSI %s: %w", s.IMSI, errDamagedRow)
	}
	return s, nil
}
