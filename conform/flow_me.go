package conform

import (
	"net/http"
	"strings"
	"unicode"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

const (
	authorization = "Authorization"
	// maxGivenKeys is how many NAF keys of one bootstrap are remembered.
	maxGivenKeys = 16
	// maxLatest is among how many bootstraps the key of a login with another B-TID is looked for.
	maxLatest = 3
)

// networkTerminalRules are the terminal's rules that need Ub or Ua.
var networkTerminalRules = []RuleID{
	ruleMEIMPI, ruleMEUbRequest, ruleMEPassesChallenge, ruleMEUbResponse, ruleMEResynchronises,
	ruleMEBTIDFromBSF, ruleMELifetimeFromBSF, ruleMEUaRequest, ruleMEUaBTID, ruleMEUaResponse, ruleMERenewsKey,
}

// terminalState is what the terminal's rules keep from one interface to the next.
type terminalState struct {
	lossy     bool // the recording may lack exchanges or messages
	draft     bool // the BSF speaks as in the drafts
	cardFault bool // the card has broken a rule, so the terminal may have had wrong values

	latest    []*ubRun // that succeeded
	storing   *storedBootstrap
	tmpis     recent.Map[string, string] // the IMPI of each TMPI
	lastUsed  recent.Map[string, *ubRun] // by IMPI, in a login
	znKeys    recent.Map[gba.BTID, []explain.NAFKey]
	nafNonces recent.Map[string, []digest.Challenge] // those of the 401 that held each
}

// terminalRun is the terminal's and the card's part in a ubRun.
type terminalRun struct {
	impi string // from which keys are derived; empty if it is not known

	asked   *decode.Exchange // the last in which the card answered the challenge
	altered bool             // the card was given something else
	res     []byte
	auts    []byte
	ks      *gba.Ks // under GBA_ME

	keys        []explain.NAFKey // that the card derived
	derivations []*decode.Exchange
	keyUnread   bool // the card derived one that the recording does not show
	stored      bool // what the terminal wrote to EF_GBABP has been judged
}

// judgeTerminal judges a request once it is answered, since the answer tells what the peer made of it.
func (j *flowJudge) judgeTerminal(m *decode.HTTP) {
	j.ledger.expect(networkTerminalRules...)
	switch {
	case m.From == record.BSF && m.Request != nil:
		j.judgeUb(m.Request, m)
		j.followSuccess(m)
	case m.From == record.NAF && m.Request != nil:
		j.judgeStored()
		j.judgeUa(m.Request, m)
	}
	if m.From == record.NAF && m.Status == http.StatusUnauthorized {
		j.followNAFChallenge(m)
	}
}

func (j *flowJudge) followSuccess(m *decode.HTTP) {
	run := j.bootstraps.byNonce.Get(credentialsOf(m.Request).Nonce)
	if run == nil || run.success != m || run.info.BTID == "" {
		return
	}
	me := &j.terminal
	_, dialect, _ := ub.ParseBody(m.Body, m.Header.Get("Expires")) // it has been read before
	me.draft = dialects.Of(dialect).BareNAFID
	me.latest = append(me.latest[max(0, len(me.latest)+1-maxLatest):], run)

	impi := j.impiOf(run)
	_, domain, _ := strings.Cut(string(run.info.BTID), "@")
	if !ub.HasToken(m.Request.Header.Get("User-Agent"), ub.TokenTMPI) || impi == "" {
		return
	}
	if ks := j.ksOf(run); ks != nil { // TS 33.220 B.4.
		me.tmpis.Put(gba.TMPI(ks.NAFKey(run.rand, impi, gba.Published.NAFID(domain, gba.ProtocolTMPI))), impi)
	}
}

// followZnKeys notes the keys that a NAF got, which may be all that a capture beside it shows of them.
func (j *flowJudge) followZnKeys(m *decode.Diameter) {
	if j.surveyedIMPIs() != nil { // a network was started for the card, even if no terminal comes
		j.ledger.expect(networkTerminalRules...)
	}
	if m.Answers == nil {
		return
	}
	btid := gba.BTID(m.Answers.AVP(diameter.TransactionIdentifier))
	id := gba.NAFID(m.Answers.AVP(diameter.NAFID))
	for _, def := range []*diameter.Def{diameter.MEKeyMaterial, diameter.UICCKeyMaterial} {
		keys := j.terminal.znKeys.Get(btid)
		if key := m.AVP(def); len(key) == len(gba.Key{}) && len(keys) < maxGivenKeys {
			j.terminal.znKeys.Put(btid, append(keys, explain.NAFKey{Key: gba.Key(key), NAFID: id, UICC: def == diameter.UICCKeyMaterial}))
		}
	}
}

// impiOf returns the IMPI for which the BSF runs a bootstrap, or "".
func (j *flowJudge) impiOf(run *ubRun) string {
	switch {
	case run.me.impi != "":
	case !gba.IsTMPI(run.username):
		run.me.impi = run.username
	case run.vector != nil && run.vector.impi != "":
		run.me.impi = run.vector.impi
	default:
		run.me.impi = j.terminal.tmpis.Get(run.username)
	}
	return run.me.impi
}

// A rightAnswer is what a good card makes of a challenge.
type rightAnswer struct {
	res  aka.RES
	ks   gba.Ks
	mode gba.Mode
	mask gba.Mask // under GBA_U
}

// rightAnswerTo takes the HSS's vector, or else the subscriber's keys if the challenge was made with them.
func (j *flowJudge) rightAnswerTo(run *ubRun) (rightAnswer, bool) {
	var answer rightAnswer
	var ik aka.Key
	var genuine func(aka.AUTN) bool
	if v := run.vector; v != nil {
		answer = rightAnswer{res: v.xres, ks: gba.NewKs(v.ck, v.ik)}
		ik = v.ik
		genuine = func(autn aka.AUTN) bool { return autn == v.autn }
	} else if engine := j.subscriberOf(j.impiOf(run)).engine; engine != nil {
		out := engine.Outputs(run.rand)
		answer = rightAnswer{res: out.RES, ks: gba.NewKs(out.CK, out.IK)}
		ik = out.IK
		genuine = func(autn aka.AUTN) bool {
			_, err := engine.Verify(run.rand, autn)
			return err == nil
		}
	} else {
		return answer, false
	}
	for _, mask := range []gba.Mask{gba.MaskSHA1, gba.MaskSHA256, gba.MaskDraft} {
		if genuine(mask.Apply(run.autn, ik)) {
			answer.res = gba.FlipRES(answer.res) // TS 33.220 5.3.2, step 4.
			answer.mode = gba.ModeU
			answer.mask = mask
			return answer, true
		}
	}
	answer.mode = gba.ModeME
	return answer, genuine(run.autn)
}

// ksOf returns Ks as the terminal got it under GBA_ME, or else as the network has it, or nil.
func (j *flowJudge) ksOf(run *ubRun) *gba.Ks {
	if run.me.ks != nil {
		return run.me.ks
	}
	if answer, ok := j.rightAnswerTo(run); ok {
		return &answer.ks
	}
	return nil
}

// dialect is the one that was configured, unless the card or the BSF shows the drafts'.
func (j *flowJudge) dialect() gba.Dialect {
	showsDraft := j.terminal.draft || j.report.Mask != nil && *j.report.Mask == gba.MaskDraft
	if showsDraft && !dialects.Of(j.config.Dialect).BareNAFID {
		return dialects.First(func(t *dialects.Traits) bool { return t.DraftMask })
	}
	return j.config.Dialect
}

// seesAllOfTheCard reports whether a value that fits nothing must be the terminal's own making.
func (j *flowJudge) seesAllOfTheCard(run *ubRun) bool {
	return run.me.asked != nil && !j.terminal.lossy && !j.terminal.cardFault
}

// failIf fails if the recording proves the breach, and otherwise warns.
func failIf(proven bool, actual evidence.Bytes, expected, format string, args ...any) evidence.Judgement {
	if proven {
		return evidence.Fail(actual, expected, format, args...)
	}
	return evidence.Warn(actual, expected, format, args...)
}

// inWords makes the sentences of causes read as part of a finding's detail.
func inWords(causes []explain.Cause) string {
	parts := make([]string, len(causes))
	for i, c := range causes {
		text := []rune(strings.TrimSuffix(c.Text, "."))
		if unicode.IsLower(text[1]) && !strings.HasPrefix(c.Text, "Ks") {
			text[0] = unicode.ToLower(text[0])
		}
		parts[i] = string(text)
	}
	return strings.Join(parts, "; ")
}
