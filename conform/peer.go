package conform

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"strings"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
)

// UnknownSubscriber is the outcome when a BSF has no challenge for the subscriber that it was to be checked with.
const UnknownSubscriber Outcome = "unknown_subscriber"

// defaultPeerTimeout outlasts the 30 seconds that a Diameter peer may wait before it dials again.
const defaultPeerTimeout = 45 * time.Second

// aRefusal is what is expected where no text names a status.
const aRefusal = "a refusal, such as 401 or 403"

// PeerReport is the result of CheckBSF or CheckNAF.
type PeerReport struct {
	Outcome Outcome `json:"outcome"`
	// Detail says what the outcome rests on.
	Detail string `json:"detail"`
	// IMPI is the subscriber that gbau played.
	IMPI string `json:"impi"`
	// Mode and Mask are those that a BSF was seen to use.
	Mode *gba.Mode `json:"mode,omitempty"`
	Mask *gba.Mask `json:"mask,omitempty"`
	// Checks holds one finding for each rule of that side.
	Checks []Finding `json:"checks"`
	// NotJudged lists the rules that bind this peer, and that the run could not judge.
	NotJudged []RuleID `json:"not_judged"`
	// Notes say what the run has done that the peer's operator must know.
	Notes []string `json:"notes"`
}

// A halt ends a check although the peer answers. Its text is why the remaining rules are not judged.
type halt struct {
	outcome Outcome
	reason  string
}

func (h *halt) Error() string { return h.reason }

func haltf(outcome Outcome, format string, args ...any) error {
	return &halt{outcome, fmt.Sprintf(format, args...)}
}

func isHalt(err error) bool {
	_, is := errors.AsType[*halt](err)
	return is
}

// peerRun is what the live checks of a BSF and of a NAF share.
type peerRun struct {
	client     *peer.Client
	judgements map[RuleID]evidence.Judgement
	exempt     map[RuleID]bool
}

func newPeerRun(client *peer.Client) peerRun {
	return peerRun{client: client, judgements: map[RuleID]evidence.Judgement{}, exempt: map[RuleID]bool{}}
}

// note keeps the first of the gravest judgements on a rule.
func (r *peerRun) note(id RuleID, j evidence.Judgement) {
	r.judgements[id] = evidence.Gravest(r.judgements[id], j)
}

func (r *peerRun) failed(id RuleID) bool { return r.judgements[id].Grade() == evidence.Failed }

// exemptFrom says why rules do not bind this peer.
func (r *peerRun) exemptFrom(reason string, ids ...RuleID) {
	for _, id := range ids {
		r.exempt[id] = true
		r.note(id, evidence.Skip("%s", reason))
	}
}

// runSteps runs the steps until one fails, the time is up, or the caller stops the check.
func runSteps(ctx context.Context, timeout time.Duration, steps ...func(context.Context) error) error {
	timeout = cmp.Or(timeout, defaultPeerTimeout)
	timed, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("the check's %v are over, and a slow peer needs a longer timeout", timeout))
	defer cancel()
	for _, step := range steps {
		err := step(timed)
		if err != nil && ctx.Err() != nil { // the peer is not to blame
			return fmt.Errorf("the check was stopped: %w", context.Cause(ctx))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// report gives the verdicts so far, and what ended the run unless that was a halt.
func (r *peerRun) report(rules []Rule, ended error, showKeys bool) (PeerReport, error) {
	report := PeerReport{NotJudged: []RuleID{}, Notes: []string{}}
	var broken []string
	for _, rule := range rules {
		f := rule.finding(evidence.Gravest(r.judgements[rule.ID], evidence.Skip("the check ended before this")), showKeys)
		report.Checks = append(report.Checks, f)
		if f.Verdict == Skip && !r.exempt[rule.ID] {
			report.NotJudged = append(report.NotJudged, rule.ID)
		}
		if f.Verdict == Fail {
			broken = append(broken, string(rule.ID))
		}
	}
	halted, _ := errors.AsType[*halt](ended)
	switch {
	case len(broken) > 0:
		report.Outcome = Faulty
		report.Detail = "it breaks " + strings.Join(broken, ", ")
	case halted != nil:
		report.Outcome = halted.outcome
		report.Detail = halted.reason
	case ended != nil:
		report.Outcome = Incomplete
		report.Detail = ended.Error()
	case slices.Contains(report.NotJudged, ruleBSFRefusesWrong), slices.Contains(report.NotJudged, ruleNAFRefusesWrong):
		report.Outcome = Incomplete
		report.Detail = "it was not seen to refuse a wrong password"
	default:
		report.Outcome = Conforms
		report.Detail = "no rule is broken"
	}
	if halted == nil {
		return report, ended
	}
	if report.Outcome == Faulty {
		report.Notes = append(report.Notes, "The check ended early: "+halted.reason+".")
	}
	return report, nil
}

// judgeRefusal judges the response to a request that must not be served. No text names the status of a refusal.
func judgeRefusal(response *peer.Response, served bool, what string) evidence.Judgement {
	status := evidence.StartLine(response.HTTP)
	switch {
	case served:
		return evidence.Fail(status, aRefusal, "%d to %s", response.Status, what)
	case response.Unavailable():
		return evidence.Skip("%d to %s says only that it is unavailable", response.Status, what)
	}
	return evidence.Pass(status, "%d to %s", response.Status, what)
}

// statusOf names a response's status, and where a redirect leads.
func statusOf(response *peer.Response) string {
	status := strings.TrimSpace(fmt.Sprintf("%d %s", response.Status, http.StatusText(response.Status)))
	if location := response.Header.Get("Location"); location != "" {
		return fmt.Sprintf("%s, pointing to %.200q", status, location)
	}
	return status
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // it never fails
	return b
}

// isPortalPath goes by the examples of TS 24.109 6.2.1 and 6.3.1.
func isPortalPath(urlPath string) bool {
	name := path.Base(urlPath)
	return name == "enrol" || name == "getcertificate"
}

func isAddress(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}
