package conform

import (
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/sim/uicc"
)

// judgeRelay judges the challenge that the terminal gives the card against the BSF's. TS 33.220 5.3.2, step 4.
func (j *flowJudge) judgeRelay(s *flowState, c *flowChallenge) {
	run := j.bootstraps.byRAND.Get(c.RAND)
	if run == nil || run.challenge == nil {
		j.judgeStrayChallenge(c)
		return
	}
	switch {
	case aka.AUTN(c.AUTN) == run.autn:
		j.pass(ruleMEPassesChallenge, "the card gets RAND and AUTN as the BSF sent them")
		j.judgeIdentityOnUb(s, run)
		j.followCardAnswer(run, c)
	case !run.repeated:
		run.me.altered = true
		j.fail(ruleMEPassesChallenge, hex.EncodeToString(run.autn[:]), j.command().Only(c.AUTN[:]), "the card gets another AUTN than the BSF sent")
	}
}

// judgeStrayChallenge looks for a nonce that was misread. Any other challenge may be another network's.
func (j *flowJudge) judgeStrayChallenge(c *flowChallenge) {
	swapped := j.bootstraps.byRAND.Get(aka.RAND(c.AUTN))
	run := j.bootstraps.last
	var mistake string
	switch {
	case swapped != nil && aka.AUTN(c.RAND) == swapped.autn:
		run = swapped
		mistake = "the card gets AUTN as RAND, and RAND as AUTN"
	case run == nil:
		return
	case strings.HasPrefix(run.params.Nonce, string(c.RAND[:])):
		mistake = "the card gets the nonce's base64 text, not its bytes"
	case aka.AUTN(c.AUTN) == run.autn:
		mistake = "the card gets another RAND than the BSF sent"
	default:
		return
	}
	run.me.altered = true
	j.fail(ruleMEPassesChallenge, hex.EncodeToString(run.rand[:]), j.command().Only(c.RAND[:]), "%s", mistake)
}

// followCardAnswer keeps each kind of answer, since a terminal may ask twice.
func (j *flowJudge) followCardAnswer(run *ubRun, c *flowChallenge) {
	me := &run.me
	switch {
	case c.took:
		me.res = c.answer.RES
		if len(c.answer.CK) == len(aka.Key{}) && len(c.answer.IK) == len(aka.Key{}) {
			me.ks = new(gba.NewKs(aka.Key(c.answer.CK), aka.Key(c.answer.IK)))
		}
	case c.stale:
		me.auts = c.answer.AUTS
		j.skip(ruleMEResynchronises, "the card asked for a resynchronisation, and no request with its AUTS followed")
	case j.x.Status != apdu.StatusMACFailure:
		return
	}
	me.asked = j.x
}

// impis lists the IMPIs that the application may have, the likelier first. TS 23.003 13.3.
func (f *cardFacts) impis() []string {
	switch {
	case f.impi != "":
		return []string{f.impi}
	case f.imsi == "":
		return nil
	case f.mncLength != 0:
		return []string{f.imsi.IMPI(f.mncLength)}
	}
	return slices.Compact([]string{f.imsi.IMPI(2), f.imsi.IMPI(3)})
}

// judgeIMPI compares a name with those that the card has. TS 33.220 4.4.8.
func judgeIMPI(name string, impis []string, sent evidence.Bytes, expected, where string) evidence.Judgement {
	isName := func(impi string) bool { return strings.EqualFold(impi, name) }
	if slices.ContainsFunc(impis, isName) {
		return evidence.Pass(sent, "%s is the card's IMPI", where)
	}
	detail := fmt.Sprintf("%s is %.100q, and the card's IMPI is %q", where, name, impis[0])
	user, _, _ := strings.Cut(impis[0], "@")
	if imsi, err := gba.ParseIMSI(user); err == nil && (isName(imsi.IMPI(2)) || isName(imsi.IMPI(3))) {
		detail += ": the length of the MNC is in EF_AD"
	}
	return evidence.Fail(sent, expected, "%s", detail)
}

// judgeIdentityOnUb judges the name that asked for a challenge, now that it is known to be this application's.
func (j *flowJudge) judgeIdentityOnUb(s *flowState, run *ubRun) {
	impis := s.impis()
	request := run.challenge.Request
	switch {
	case run.username == "" || gba.IsTMPI(run.username) || run.me.asked != nil:
	case impis == nil:
		j.skip(ruleMEIMPI, "the recording does not show the card's IMSI or IMPI")
	case j.surveyedIMPIs() == nil || slices.Contains(j.surveyedIMPIs(), run.username): // the others have been judged
		sent := evidence.Param(request, authorization, "username")
		j.noteMessage(request.Envelope, ruleMEIMPI, judgeIMPI(run.username, impis, sent, quoted("username", impis[0]), "the user name on Ub"))
	}
}

// surveyedIMPIs lists the IMPIs of a card that gbau has read itself, and that the terminal was then given.
func (j *flowJudge) surveyedIMPIs() []string {
	var impis []string
	for _, app := range []*uicc.Application{uicc.AppUSIM, uicc.AppISIM} {
		if s := j.applications[flowKey{application: app}]; s != nil {
			impis = append(impis, s.surveyed.impis()...)
		}
	}
	return impis
}

// judgeDerivationInput judges what the terminal asks the card to derive a key from. TS 33.220 4.5.2, B.3.
func (j *flowJudge) judgeDerivationInput(s *flowState, c uicc.AuthCommand) {
	if s.gbaOff {
		return // the command itself is the mistake
	}
	j.judgeNAFIDForm(gba.NAFID(c.NAFID))
	var run *ubRun
	if s.lastRAND != nil {
		run = j.bootstraps.byRAND.Get(*s.lastRAND)
	}
	if run != nil {
		j.followDerivation(run, c)
	}
	if len(c.IMPI) == 0 || j.x.App != uicc.AppUSIM {
		return
	}
	name := string(c.IMPI)
	sent := j.command().Only(c.IMPI)
	isCurrent := run != nil && s.bootstrap != nil
	switch impis := s.impis(); {
	case isCurrent && j.impiOf(run) == name:
		// It has been judged on Ub.
	case isCurrent && j.impiOf(run) != "" && !gba.IsTMPI(run.username) && !slices.Contains(impis, name):
		j.fail(ruleMEIMPI, hex.EncodeToString([]byte(run.me.impi)), sent,
			"the key is derived for the IMPI %.100q, and the bootstrap was for %.100q", name, run.me.impi)
	case impis != nil:
		j.note(ruleMEIMPI, judgeIMPI(name, impis, sent, hex.EncodeToString([]byte(impis[0])), "the name in the derivation"))
	}
}

// judgeNAFIDForm judges what needs no knowledge of the NAF. TS 33.220 4.5.2.
func (j *flowJudge) judgeNAFIDForm(id gba.NAFID) {
	name, protocol, hasProtocol := id.Split()
	if !hasProtocol {
		protocol = gba.ProtocolDigest
	}
	if host, _, err := net.SplitHostPort(name); err == nil && !strings.Contains(name, "/") {
		name = host
	}
	right := j.dialect().NAFID(name, protocol)
	if hasProtocol { // whatever the dialect, as no APDU shows it
		right = gba.Published.NAFID(name, protocol)
	}
	sent := j.command().Only([]byte(id))
	switch causes := explain.NAFID(id, right); {
	case name == "" || strings.ContainsAny(name, "/@ \x00"):
		j.fail(ruleMENAFID, "an FQDN and five bytes", sent, "NAF_Id %v does not start with a host's name alone", id)
	case causes != nil:
		j.fail(ruleMENAFID, hex.EncodeToString([]byte(right)), sent, "%s: %v", inWords(causes), id)
	default:
		j.pass(ruleMENAFID, "NAF_Id %v is well-formed", id)
	}
}

func (j *flowJudge) followDerivation(run *ubRun, c uicc.AuthCommand) {
	x := j.x
	me := &run.me
	if x.Answered() && !x.Accepted() {
		return
	}
	answer, err := uicc.ParseAuthResponse(uicc.AuthDerivation, x.Data)
	if err != nil || !x.Complete() || len(answer.KsExtNAF) != len(gba.Key{}) {
		me.keyUnread = true
		return
	}
	key := explain.NAFKey{Key: gba.Key(answer.KsExtNAF), NAFID: gba.NAFID(c.NAFID), IMPI: string(c.IMPI)}
	switch {
	case slices.Contains(me.keys, key):
	case len(me.keys) == maxGivenKeys:
		me.keyUnread = true
	default:
		me.keys = append(me.keys, key)
		me.derivations = append(me.derivations, x)
	}
}
