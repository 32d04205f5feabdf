package ue

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/ub"
)

// bootstrapTimeout bounds a bootstrap whose context has no deadline.
const bootstrapTimeout = time.Minute

// Bootstrap is the outcome of a run of Ub.
type Bootstrap struct {
	IMPI     string
	BTID     gba.BTID
	Lifetime time.Time
	Mode     gba.Mode
	// BSF is the URL that was used.
	BSF string
	// UsedTMPI reports that the BSF knew the UE by its temporary identity.
	UsedTMPI bool
	// Resynchronised reports that the network's sequence number had to catch up with the card's.
	Resynchronised bool
	// Warnings say what had to be guessed, and what the card could not do or store.
	Warnings []string
}

// Bootstrap runs Ub and replaces Ks, even if the old one is still valid. When
// the card refuses the challenge, the error matches [aka.ErrMACFailure]; other
// failures hold a [*PINError], a [*SyncError] or a [*BSFError].
// If ctx has no deadline, it gives up after a minute.
func (u *UE) Bootstrap(ctx context.Context) (result Bootstrap, err error) {
	err = u.withCard(ctx, func() error {
		result, err = u.attempt(ctx)
		return err
	})
	return result, err
}

// attempt bootstraps, and records a failure for the callers that are waiting.
func (u *UE) attempt(ctx context.Context) (Bootstrap, error) {
	result, err := u.bootstrap(ctx)
	// Neither one caller's impatience nor a reset says how the next attempt would end.
	if u.failure = err; err != nil && (ctx.Err() != nil || linkFailure(err) != nil) {
		u.failure = nil
	}
	u.attempts.Add(1)
	return result, err
}

func (u *UE) bootstrap(ctx context.Context) (Bootstrap, error) {
	id, err := u.open()
	if err != nil {
		return Bootstrap{}, err
	}
	if text.Safe(id.IMPI) != id.IMPI {
		return Bootstrap{}, fmt.Errorf("the card's IMPI, %q, is not printable text", id.IMPI)
	}
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, bootstrapTimeout)
		defer cancel()
	}
	r := run{UE: u, result: Bootstrap{IMPI: u.impi, Mode: u.mode}}
	if err := r.locate(id); err != nil {
		return Bootstrap{}, err
	}
	r.warn(id.Guess())

	r.username, r.result.UsedTMPI = u.impi, u.tmpi != ""
	if r.result.UsedTMPI {
		r.username = u.tmpi
	}
	err = r.authenticate(ctx)
	if err != nil && r.result.UsedTMPI && !unanswered(err) {
		u.tmpi, r.username, r.result.UsedTMPI = "", u.impi, false
		// A network that the card does not trust is not shown the IMPI.
		if !errors.Is(err, aka.ErrMACFailure) {
			err = r.authenticate(ctx)
		}
	}
	if err != nil {
		if r.replacedKs && linkFailure(err) == nil {
			u.terminal.DisownBTID()
		}
		if id.MNCGuessed {
			err = fmt.Errorf("%w (%s)", err, id.Guess())
		}
		return Bootstrap{}, err
	}
	return r.result, nil
}

// run is the state of one bootstrap.
type run struct {
	*UE
	*endpoint
	realm    string // for the first request, before the BSF has named its own
	username string
	result   Bootstrap
	// declined is why the card's announcement of GBA_U was not followed.
	declined error
	// replacedKs is set once the card has, or may have, a new Ks.
	replacedKs bool
	// tmpiOffered is set once the BSF has announced temporary identities.
	tmpiOffered bool
}

func (r *run) warn(problem string) {
	if problem != "" {
		r.result.Warnings = append(r.result.Warnings, problem)
	}
}

// authenticate answers challenges until the BSF accepts one. It allows one
// resynchronisation and one refused response, so the card sees three at most.
func (r *run) authenticate(ctx context.Context) error {
	reply, err := r.request(ctx, r.firstAuthorization())
	if err != nil {
		return err
	}
	var (
		previous          challenge
		answer            uicc.AuthResponse
		resynced, retried bool
	)
	for {
		if reply.status != http.StatusUnauthorized {
			return r.refusal(reply, previous, answer)
		}
		c, err := parseChallenge(reply.header)
		// The card would take a challenge that it has seen for a replay.
		if again := previous.Nonce != "" && c.rand == previous.rand; again || answer.RES != nil && (retried || err != nil) {
			return r.refusal(reply, previous, answer)
		}
		if err != nil {
			return &BSFError{StatusCode: reply.status, fault: fmt.Errorf("the BSF's challenge: %w", err)}
		}
		retried = retried || answer.RES != nil
		if answer, err = r.askCard(c); err != nil {
			return err
		}
		if answer.AUTS != nil && resynced {
			return &terminal.SyncError{RAND: c.rand, AUTS: aka.AUTS(answer.AUTS), Reason: "its next challenge is stale too"}
		}
		credentials, err := r.credentials(c, answer)
		if err != nil {
			return err
		}
		if reply, err = r.request(ctx, credentials.String()); err != nil {
			return err
		}
		if reply.status == http.StatusOK && answer.RES != nil {
			r.result.Resynchronised = resynced
			info, err := r.accept(reply, credentials, answer.RES)
			if err != nil {
				return &BSFError{StatusCode: reply.status, Answered: true, fault: err}
			}
			return r.install(c, answer, info)
		}
		previous, resynced = c, resynced || answer.AUTS != nil
	}
}

// refusal explains a reply that is neither a usable challenge nor a success.
func (r *run) refusal(reply reply, c challenge, answer uicc.AuthResponse) error {
	switch {
	case answer.AUTS != nil && reply.status < http.StatusInternalServerError:
		reason := fmt.Sprintf("it answers AUTS with %d and no new challenge%s", reply.status, reply.detail())
		return &terminal.SyncError{RAND: c.rand, AUTS: aka.AUTS(answer.AUTS), Reason: reason}
	case reply.status == http.StatusOK:
		return &BSFError{StatusCode: reply.status, fault: fmt.Errorf("%s answers 200 without a challenge, so it is not a BSF", r.result.BSF)}
	}
	return &BSFError{StatusCode: reply.status, Answered: answer.RES != nil, detail: reply.detail()}
}

// askCard puts a challenge to the card.
func (r *run) askCard(c challenge) (uicc.AuthResponse, error) {
	command := uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: c.rand, AUTN: c.autn}
	if r.result.Mode == gba.ModeU {
		answer, err := r.terminal.Authenticate(command)
		_, wrongMAC := errors.AsType[*terminal.MACError](err)
		if !errors.Is(err, terminal.ErrNoGBAU) {
			if !wrongMAC && answer.AUTS == nil {
				r.session, r.replacedKs = session{}, true
			}
			return answer, err
		}
		// The card did not look at the challenge, so the ordinary context may have it.
		r.result.Mode, r.declined = gba.ModeME, err
		r.warn("GBA_ME was used although the service table announces GBA: " + err.Error())
	}
	command.Kind = uicc.AuthAKA
	answer, err := r.terminal.Authenticate(command)
	if err != nil && r.declined != nil {
		err = fmt.Errorf("%w; then %w", r.declined, err)
	}
	return answer, err
}

// install makes a finished run the UE's session.
func (r *run) install(c challenge, answer uicc.AuthResponse, info ub.Info) error {
	// A clone lets the body that the B-TID was cut from be freed.
	s := session{btid: gba.BTID(strings.Clone(string(info.BTID))), lifetime: info.Lifetime, rand: c.rand}
	if r.result.Mode == gba.ModeU {
		stored, err := r.terminal.StoreBootstrap(c.rand, info.BTID, ub.FormatLifetime(info.Lifetime))
		if err != nil {
			return err
		}
		s.onCard = stored.HasRAND
		r.warn(stored.Problem)
	} else {
		ks := gba.NewKs(aka.Key(answer.CK), aka.Key(answer.IK))
		s.ks = &ks
	}
	r.session, r.tmpi = s, ""
	r.result.BTID, r.result.Lifetime = s.btid, s.lifetime
	if s.expired(r.now()) {
		r.warn(r.clockProblem())
		return nil
	}
	if r.tmpiOffered && !r.noTMPI {
		err := r.deriveTMPI(c.Realm)
		if err != nil && linkFailure(err) == nil {
			r.session = s
			r.warn("the next bootstrap will show the IMPI, since the card derives no TMPI: " + err.Error())
		}
		return linkFailure(err)
	}
	return nil
}

func (u *UE) clockProblem() string {
	return fmt.Sprintf("the BSF's lifetime, %s, has passed already: check its clock and this one, which says %s",
		u.session.lifetime.Format(time.RFC3339), u.now().UTC().Format(time.RFC3339))
}
