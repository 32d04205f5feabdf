package uecmd

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/ue"
)

// trialTimeout bounds all the trials after one failure.
const trialTimeout = 15 * time.Second

// ubWitness keeps the end of a bootstrap, which the UE's errors do not hold.
type ubWitness struct {
	http.RoundTripper
	url         *url.URL
	credentials digest.Credentials // of the last request
	nonce       string             // of the last challenge
}

func (w *ubWitness) RoundTrip(r *http.Request) (*http.Response, error) {
	w.url = r.URL
	w.credentials, _ = digest.ParseCredentials(r.Header.Get("Authorization")) // a draft's first request has none
	response, err := w.RoundTripper.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	if challenge, err := digest.ParseChallenge(response.Header.Get("WWW-Authenticate")); err == nil {
		w.nonce = challenge.Nonce
	}
	return response, nil
}

// A diagnosis is what a computation or a trial has shown about a failure.
type diagnosis struct {
	*ueRun
	terminal *terminal.Terminal
	impi     string
	// subscriber has zero Keys if none are known.
	subscriber keyfile.Record

	causes []string
	notes  []string // what was ruled out
}

func (d *diagnosis) blame(format string, args ...any) {
	d.causes = append(d.causes, fmt.Sprintf(format, args...))
}

func (d *diagnosis) note(format string, args ...any) {
	d.notes = append(d.notes, fmt.Sprintf(format, args...))
}

// explainFailure adds the cause to an error if that can be shown, and else the likely ones.
func (r *ueRun) explainFailure(err error) error {
	d := &diagnosis{ueRun: r}
	if examine := d.examiner(err); examine != nil && r.flags.keys != nil && d.readCard() {
		ctx, cancel := context.WithTimeout(r.cmd.Context(), trialTimeout)
		defer cancel()
		examine(ctx)
	}
	if len(d.notes) > 0 {
		err = fmt.Errorf("%w\n%s", err, strings.Join(d.notes, "\n"))
	}
	if len(d.causes) > 0 {
		return fmt.Errorf("%w\nCause: %s", err, strings.Join(d.causes, "\nCause: "))
	}
	return r.flags.advise(err)
}

// examiner returns the step that can find the cause of err, or nil.
func (d *diagnosis) examiner(err error) func(context.Context) {
	if mac, ok := errors.AsType[*terminal.MACError](err); ok {
		return func(context.Context) { d.examineMAC(mac) }
	}
	if stale, ok := errors.AsType[*terminal.SyncError](err); ok {
		return func(context.Context) { d.examineAUTS(stale) }
	}
	if refused, ok := errors.AsType[*refusedLogin](err); ok {
		return func(ctx context.Context) { d.examineLogin(ctx, refused) }
	}
	refusal, ok := errors.AsType[*ue.BSFError](err)
	if ok && refusal.Answered && refusal.Unwrap() == nil && refusal.StatusCode < http.StatusInternalServerError {
		return d.examineResponse
	}
	return nil
}

// readCard learns the card's identity and looks for its keys. It sends no PIN: the UE has left the card unlocked.
func (d *diagnosis) readCard() bool {
	t, err := terminal.Open(d.rec.Probes(d.card.Link), terminal.Config{Application: d.flags.card.App})
	if err != nil {
		return false
	}
	identity, err := t.Identity()
	if err != nil {
		return false
	}
	d.terminal = t
	d.impi = identity.IMPI
	keys := d.flags.keys
	keys.DefaultToCardFile(&d.flags.card)
	if !keys.Given() {
		return true
	}
	subscriber, err := keys.LookupCard(t, identity)
	if err != nil {
		d.note("The keys could not be used to find the cause: %v", err)
		return true
	}
	d.subscriber = subscriber
	return true
}

func (d *diagnosis) hasKeys() bool { return !d.subscriber.Keys.IsZero() }

// hasOwnKeys reports that the keys are certain to be the card's.
func (d *diagnosis) hasOwnKeys() bool {
	return d.card.Software != nil && d.flags.keys.File == d.card.Place
}

// examineMAC finds how the challenge differs from one that the card takes.
func (d *diagnosis) examineMAC(mac *terminal.MACError) {
	if !d.hasKeys() {
		return
	}
	nonce, fits := peer.ReadNonce(d.subscriber.Keys.Engine(), d.witness.nonce)
	if nonce.Mistake != "" {
		d.blame("The BSF builds its challenge wrongly: %s. It must be base64 of RAND and then AUTN.", nonce.Mistake)
		return
	}
	evidence := explain.Evidence{
		Keys:     d.subscriber.Keys,
		OP:       d.subscriber.OP,
		Attempts: []explain.Attempt{{RAND: mac.RAND, AUTN: &mac.AUTN}},
		Mode:     &mac.Mode,
	}
	if d.subscriber.Given.Has(keyfile.Mask) {
		evidence.Mask = &d.subscriber.Mask
	}
	for _, cause := range explain.Explain(evidence).Causes {
		d.blame("%s %s", cause.Text, cause.Fix)
	}
	switch {
	case d.flags.config.NoGBAU && nonce.Mode == gba.ModeU:
		d.note("If the card has GBA_U, leave out --no-gba-u.")
	case len(d.causes) > 0:
	case fits && nonce.Mode == gba.ModeU:
		d.note("The challenge is right for these keys and the %v mask: the card has other keys or another mask, or is faulty.", nonce.Mask)
	case fits:
		d.note("The challenge is right for these keys: the card has others, or is faulty.")
	case d.hasOwnKeys():
		d.blame("The challenge fits the card's keys under no known mask. The HSS has another K, OPc or algorithm, " +
			"or the BSF has a mask of its own: 'gbau check bsf' tells which.")
	default:
		d.note("The challenge does not fit these keys either, plain or under any mask.")
	}
}

// examineAUTS tells a wrong AUTS from a network that ignores a right one.
func (d *diagnosis) examineAUTS(stale *terminal.SyncError) {
	if !d.hasKeys() {
		return
	}
	sqn, causes, fits := explain.AUTS(d.subscriber.Keys.Engine(), stale.RAND, stale.AUTS)
	for _, cause := range causes {
		d.blame("%s %s", cause.Text, cause.Fix)
	}
	switch {
	case !fits:
		d.note("The card's AUTS does not fit these keys.")
	case len(causes) == 0:
		d.blame("The card's AUTS is right, and the network does not act on it. Until it does, raise the SQN in the HSS above %d.", sqn)
	}
}

// announceTrials says what the trials cost, and reports whether they are allowed.
func (d *diagnosis) announceTrials(count int, cost string) bool {
	if d.flags.noTrials {
		return false
	}
	fmt.Fprintf(d.stderr, "Trying up to %d known mistakes, on new challenges. %s\n--no-trials turns this off.\n", count, cost)
	return true
}
