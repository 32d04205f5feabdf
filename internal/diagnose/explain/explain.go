package explain

import (
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
)

// Evidence is whatever the user has. All but Keys may be missing.
type Evidence struct {
	Keys aka.Keys
	OP   []byte // the OP from which Keys were derived, if it was not given as OPc

	// Attempts are the challenges on Ub in their order, with what was answered.
	Attempts []Attempt
	// Logins are the requests on Ua.
	Logins []Request
	// Usernames and Realms are those seen on Ub.
	Usernames, Realms []string

	// GBA says that the challenges are a BSF's. Otherwise they may be those of LTE, 5G or IMS,
	// unless a header, a NAF key or a Mode shows it.
	GBA bool
	// What is known of the card. A nil Mode or Mask means GBA_U with SHA-1, unless the card is seen to answer.
	Mode *gba.Mode
	Mask *gba.Mask
	SQN  *aka.SQN

	// The subscriber as the network has it. A zero MNCLength is unknown.
	IMPI      string
	IMSI      gba.IMSI
	MNCLength int

	// NAFKey is a key that one end derived for NAF from the last attempt.
	NAFKey   *gba.Key
	NAF      string
	Protocol gba.Protocol
	Dialect  gba.Dialect
}

// Attempt is one challenge and its answer.
type Attempt struct {
	RAND    aka.RAND
	AUTN    *aka.AUTN
	AUTS    *aka.AUTS
	RES     []byte
	Request *Request

	hexNonce bool
	onUb     bool // it was pasted from HTTP, and not from SIP
	line     int  // of the header that it was first seen in
}

// Request is an HTTP request with Digest credentials.
type Request struct {
	Credentials digest.Credentials
	Method      string // empty if it is not known
	Body        []byte

	line int
	cut  bool // by Wireshark, so that it may lack an auts
}

// Result is an explanation. It holds no key.
type Result struct {
	Causes []Cause `json:"causes"`
	// Facts are what the evidence shows besides.
	Facts []string `json:"facts"`
	// Next is what to try when no cause was found.
	Next []string `json:"next"`
}

type inquiry struct {
	Evidence
	Result
	readings []Reading
	// network is the reading that the last AUTN fits, if any.
	network *Reading
	// superseded are causes that turned out to hold for one end only.
	superseded []CauseID
	line       int // of the header that is being judged
	// reported is the SQN in the last good AUTS, until a later challenge shows what the network made of it.
	reported *aka.SQN
}

// Explain judges the evidence.
func Explain(e Evidence) Result {
	q := inquiry{
		Evidence: e,
		Result:   Result{Causes: []Cause{}, Facts: []string{}, Next: []string{}},
		readings: Readings(e.Keys, e.OP),
	}
	for _, a := range e.Attempts {
		q.attempt(a)
	}
	q.line = 0
	q.identities()
	q.nafKey()
	for _, login := range e.Logins {
		q.login(login)
	}
	q.acquit(q.superseded...)
	if len(q.Causes) > 0 {
		q.Next = q.Next[:0]
	}
	return q.Result
}

func (q *inquiry) blame(causes ...Cause) {
	for _, c := range causes {
		if !slices.ContainsFunc(q.Causes, func(named Cause) bool { return named.ID == c.ID }) {
			c.Line = q.line
			q.Causes = append(q.Causes, c)
		}
	}
}

func (q *inquiry) acquit(ids ...CauseID) {
	q.Causes = slices.DeleteFunc(q.Causes, func(c Cause) bool { return slices.Contains(ids, c.ID) })
}

func (q *inquiry) note(format string, args ...any) {
	q.Facts = appendNew(q.Facts, fmt.Sprintf(format, args...))
}

func (q *inquiry) suggest(step string) { q.Next = appendNew(q.Next, step) }

func appendNew(list []string, s string) []string {
	if slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}

// guess is a value that an end may have used, with the mistakes that lead to it.
type guess[T any] struct {
	value  T
	causes []Cause
}

const tryCheck = "K or OPc may differ between the card, the HSS and what was given here: 'gbau check --card CARD KEYS' tells whether they are the card's."
