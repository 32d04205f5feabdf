package conform

import (
	"bytes"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// observations is what a check has seen of one application, and all that a card rule may look at.
type observations struct {
	application gba.Application
	dialect     gba.Dialect
	showKeys    bool

	alone          bool // the card has no other application with GBA_U
	pinKnown       bool
	pinEnabled     bool
	verifiedBefore bool // by another program, on a card that cannot be reset
	impi           string
	services       uicc.Services // nil until they are read
	announced      bool          // the service table has GBA
	noGBA          bool          // it has not, and the card does not bootstrap either

	keys      aka.Keys // zero unless the card has shown that it holds them
	context   probe.Context
	mask      gba.Mask
	resLength int
	secrets   [][]byte // to hide wherever they turn up

	withoutPIN   []reply
	withoutKs    *liveDerivation
	malformed    []malformedCommand
	challenges   []*liveChallenge
	gsm          []gsmRun
	bootstraps   []*liveBootstrap
	derivations  []*liveDerivation
	disturbances []*disturbance

	gbabpReads     []*gbabpRead
	listReads      []nafList
	failedReads    []failedRead
	sparedRealNAFs bool
}

// A reply is an AUTHENTICATE with its answer.
type reply struct {
	terminal.Answer
	command  uicc.AuthCommand
	exchange *decode.Exchange
}

func (r reply) bytes() evidence.Bytes { return evidence.Answer(r.exchange) }

// examined reports whether the card got as far as the command's content.
func (r reply) examined() bool { return !r.Refused() || r.Status == apdu.StatusMACFailure }

type malformedCommand struct {
	reply
	context uicc.AuthKind
	what    string
}

type gsmRun struct {
	reply
	outputs aka.Outputs
}

type failedRead struct {
	err      error
	exchange *decode.Exchange
}

// macForm is what the keys say of a MAC.
type macForm uint8

const (
	forgedMAC macForm = iota
	plainMAC
	maskedMAC
)

// A liveChallenge is a RAND and an AUTN that were sent. Without keys it is a forgery, and no more is known.
type liveChallenge struct {
	reply
	what string

	outputs   aka.Outputs
	mac       macForm
	authentic bool // the MAC is the one that this card takes in this context

	sqn            aka.SQN
	fresh          bool          // the SQN was above the card's
	usedIn         uicc.AuthKind // the context in which the card had accepted it, or 0
	refusedBefore  bool          // the card had refused it, for a wrong MAC
	highest        aka.SQN       // that the card had accepted in this context
	chosen         bool          // RAND is one of randChoices
	resynchronised bool          // it is the second try, after an AUTS

	toldSQN      bool // the answer is an AUTS of these keys
	told         aka.SQN
	autsMistakes []explain.Cause
}

func (c *liveChallenge) ks() gba.Ks { return gba.NewKs(c.outputs.CK, c.outputs.IK) }

// underOtherMask reports a bootstrap that would be genuine for a card with another mask.
func (c *liveChallenge) underOtherMask() bool {
	return c.command.Kind == uicc.AuthBootstrap && c.mac == maskedMAC && !c.authentic
}

// String names the challenge and its context.
func (c *liveChallenge) String() string {
	if c.command.Kind == uicc.AuthBootstrap {
		return c.what + " in the GBA context"
	}
	return c.what + " in the ordinary context"
}

// A liveBootstrap is a genuine bootstrap that the card accepted, and what followed it.
type liveBootstrap struct {
	*liveChallenge
	gbabp                 *gbabpRead
	listBefore, listAfter nafList
	write                 *btidWrite
	first                 *liveDerivation
}

type liveDerivation struct {
	reply
	naf                gba.NAFID
	impi               string
	from               *liveBootstrap
	external, internal gba.Key
	longIMPI           bool // it is one of longIMPIs
	disturbed          bool // something has come between the bootstrap and it

	btid          []byte // that the card must list, or nil if that is not known
	hasRoom       bool   // the entry fits a record
	before, after nafList
	usedBefore    []gba.NAFID // the NAFs of this run, the latest last
}

func (d *liveDerivation) key() []byte {
	key, _ := d.First()
	return key
}

// maxUsualIMPI is more than an IMPI made from an IMSI has. No clause says how long an IMPI a card must take.
const maxUsualIMPI = 64

// refusedLongIMPI reports a refusal that the length of the IMPI explains.
func (d *liveDerivation) refusedLongIMPI() bool { return d.longIMPI && d.Refused() }

type disturbanceCause uint8

const (
	refusedBootstrap disturbanceCause = iota
	ordinaryAKA
	refusedAKA
	otherApplication
)

// A disturbance is something that must not replace Ks, with EF_GBABP and one NAF's key before and after it.
type disturbance struct {
	cause                   disturbanceCause
	what                    string
	offered                 []*liveChallenge
	gbabpBefore, gbabpAfter *gbabpRead
	baseline, again         *liveDerivation
}

func (d *disturbance) sameKey() bool {
	return !d.again.Refused() && bytes.Equal(d.again.key(), d.baseline.key())
}

func (o *observations) conceal(keys ...[]byte) {
	for _, key := range keys {
		if !slices.ContainsFunc(o.secrets, func(known []byte) bool { return bytes.Equal(known, key) }) {
			o.secrets = append(o.secrets, key)
		}
	}
}

func (o *observations) canBootstrap() bool {
	return o.context == probe.Masked || o.context == probe.Unmasked
}

func (o *observations) in(kind uicc.AuthKind) []*liveChallenge {
	return where(o.challenges, func(c *liveChallenge) bool { return c.command.Kind == kind })
}

// takes reports whether the card has looked at any challenge in a context.
func (o *observations) takes(kind uicc.AuthKind) bool {
	return slices.ContainsFunc(o.challenges, func(c *liveChallenge) bool { return c.command.Kind == kind && c.examined() })
}

// accepted returns the genuine challenges that the card accepted in a context.
func (o *observations) accepted(kind uicc.AuthKind) []*liveChallenge {
	return where(o.in(kind), func(c *liveChallenge) bool { return c.authentic && c.Accepted() })
}

// spent returns those of them that have used up an SQN.
func (o *observations) spent(kind uicc.AuthKind) []*liveChallenge {
	return where(o.accepted(kind), func(c *liveChallenge) bool { return c.sqn > 0 })
}

func (o *observations) chosen(kind uicc.AuthKind) []*liveChallenge {
	return where(o.in(kind), func(c *liveChallenge) bool { return c.chosen })
}

func where[S ~[]E, E any](all S, keep func(E) bool) S {
	var kept S
	for _, each := range all {
		if keep(each) {
			kept = append(kept, each)
		}
	}
	return kept
}
