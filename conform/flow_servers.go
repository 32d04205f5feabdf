package conform

import (
	"net/http"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

const (
	resultSuccess = 2001
	// promptly is less than any server gives a client to answer a challenge.
	promptly = 10 * time.Second
)

var (
	needsVector         = evidence.Skip("that needs Zh in the clear, or the subscriber's keys")
	needsSubscriberKeys = evidence.Skip("that needs the subscriber's keys")
)

// serverState is what the rules of BSF, HSS and NAF keep from one message to the next.
type serverState struct {
	expected map[Side]bool
	messages int // the number of the latest
	lostAt   int // the first message after the latest gap, or 0

	subscribers recent.Map[string, *subscriber]
	challenges  recent.Map[string, *ubRun] // by nonce, each once it is judged
	issued      vectorHistory              // on Zh
	used        vectorHistory              // on Ub
	misfits     []misfit
	naf         nafState
}

// A subscriber is what the recording has shown of one IMPI.
type subscriber struct {
	engine *aka.Engine // nil without keys
	imsi   gba.IMSI    // set if the keys were looked up by it
	proven bool        // a vector or a response was made with these keys

	resyncAsked *decode.Diameter // the latest request on Zh that had an AUTS
	unknown     *decode.Diameter // the HSS's latest answer, if it does not know the subscriber
	challenged  *ubRun           // the latest
	latest      *ubRun           // the latest that succeeded
}

// judgeServerHTTP judges a response of a BSF or a NAF.
func (j *flowJudge) judgeServerHTTP(m *decode.HTTP) {
	j.servers.messages = m.Number
	if m.Status != 0 && m.Request == nil {
		j.servers.lose()
	}
	switch {
	case m.Status < http.StatusOK:
	case m.From == record.BSF:
		j.expectSide(SideBSF)
		j.judgeBSF(m)
	case m.From == record.NAF:
		j.expectSide(SideNAF)
		j.judgeNAF(m)
	}
}

func (j *flowJudge) judgeServerDiameter(m *decode.Diameter) {
	j.servers.messages = m.Number
	switch m.Application {
	case zh.Application.ID:
		j.expectSide(SideBSF)
		j.expectSide(SideHSS)
		j.judgeZh(m)
	case zn.Application.ID:
		j.expectSide(SideBSF)
		j.expectSide(SideNAF)
		j.judgeZn(m)
	}
}

// expectSide lists a side's rules once the recording has shown that side.
func (j *flowJudge) expectSide(side Side) {
	if j.servers.expected[side] {
		return
	}
	if j.servers.expected == nil {
		j.servers.expected = map[Side]bool{}
	}
	j.servers.expected[side] = true
	for _, rule := range catalogue {
		if rule.Side == side {
			j.ledger.expect(rule.ID)
		}
	}
}

func (s *serverState) lose() { s.lostAt = s.messages + 1 }

// sawAllSince reports whether no gap has come after a message.
func (s *serverState) sawAllSince(m decode.Envelope) bool { return s.lostAt <= m.Number }

// follows is false for a message that crossed the earlier one, as its copy beyond a proxy does, or whose clock went back.
func follows(later, earlier decode.Envelope) bool {
	return later.Number > earlier.Number && !later.Time.Before(earlier.Time)
}

// subscriberKey is the same for an IMSI and the IMPIs that are built from it.
func subscriberKey(impi string) string {
	if imsi, built := ua.IMSIOf(impi); built {
		return string(imsi)
	}
	return strings.ToLower(impi)
}

// subscriberOf never returns nil. Nothing is remembered of a subscriber without a name.
func (j *flowJudge) subscriberOf(impi string) *subscriber {
	if impi == "" {
		return &subscriber{engine: j.keys()}
	}
	key := subscriberKey(impi)
	s := j.servers.subscribers.Get(key)
	if s == nil {
		s = j.newSubscriber(impi)
	}
	if s.engine == nil { // the card may have named itself since
		s.engine = j.engineOfCard(impi)
	}
	j.servers.subscribers.Put(key, s)
	return s
}

// newSubscriber prefers the IMSI in an IMPI to the card's, since a capture may hold many subscribers.
func (j *flowJudge) newSubscriber(impi string) *subscriber {
	user, _, _ := strings.Cut(impi, "@")
	imsi, err := gba.ParseIMSI(user)
	if err != nil || imsi == j.report.IMSI || !j.config.Keys.IsZero() || j.config.FindKeys == nil {
		return &subscriber{engine: j.keys()}
	}
	keys := j.config.FindKeys(imsi, "")
	if keys.IsZero() {
		return &subscriber{}
	}
	if j.report.Keys == KeysAbsent {
		j.report.Keys = KeysUnproven
	}
	return &subscriber{engine: keys.Engine(), imsi: imsi}
}

// engineOfCard returns the keys of the card in the recording, unless the IMPI has another IMSI.
func (j *flowJudge) engineOfCard(impi string) *aka.Engine {
	if imsi, built := ua.IMSIOf(impi); j.report.IMSI == "" || built && imsi != j.report.IMSI {
		return nil
	}
	return j.keys()
}

func (j *flowJudge) prove(s *subscriber) {
	s.proven = true
	j.report.Keys = KeysRight
}

// unlessFailed keeps a pass, and gives the reason in place of anything graver.
func unlessFailed(judgement evidence.Judgement, reason string) evidence.Judgement {
	if judgement.Grade() > evidence.Passed {
		return evidence.Skip("%s", reason)
	}
	return judgement
}
