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
	"example.com/gbau/internal/wire/digest"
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

// Bootstrap runs Ub and replaces Ks, even if the old one is still valid. Every
// NAF gets a key from the new Ks afterwards, and so learns of changed settings. When
// the card refuses the challenge, the error matches [aka.ErrMACFailure]; other
// failures hold a [*PINError], a [*SyncError] or a [*BSFError].
// If ctx has no deadline, it gives up after a minute.
func (u *UE) Bootstrap(ctx context.Context) (result Bootstrap, err error) {
	err = u.withCard(ctx, func() error {
		result, err = u.attempt(ctx)
		if err == nil {
			u.keys = nil
		}
		return err
	})
	return result, err
}

// attempt bootstraps, and records a failure for the callers that are waiting.
func (u *UE) attempt(ctx context.Context) (Bootstrap, error) {
	result, err := u.bootstrap(ctx)
	u.failure = err
	// Neither one caller's deadline nor a reset says how the next attempt would end.
	if err != nil && (ctx.Err() != nil || linkFailure(err) != nil) {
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

	err = r.identifyAndAuthenticate(ctx)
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

// identifyAndAuthenticate names the UE by its TMPI if it has one, and by its IMPI
// if the BSF does not take that (TS 33.220 5.3.2, steps 1 and 2).
func (r *run) identifyAndAuthenticate(ctx context.Context) error {
	if r.tmpi != "" {
		r.username = r.tmpi
		err := r.authenticate(ctx)
		if err == nil || unanswered(err) {
			r.result.UsedTMPI = true
			return err
		}
		r.tmpi = ""
		// A network that the card does not trust is not shown the IMPI.
		if errors.Is(err, aka.ErrMACFailure) {
			return err
		}
	}
	r.username = r.impi
	return r.authenticate(ctx)
}

// round is one challenge, the card's answer to it, and the BSF's reply to that.
// The first request is a round with a reply alone.
type round struct {
	challenge   challenge
	answer      uicc.AuthResponse
	credentials digest.Credentials
	reply       reply
	// resynchronised and retried count this round and those before it.
	resynchronised bool
	retried        bool
}

// authenticate answers challenges until the BSF accepts one. It allows one
// resynchronisation and one refused response, so the card sees three at most.
func (r *run) authenticate(ctx context.Context) error {
	first, err := r.request(ctx, r.firstAuthorization())
	if err != nil {
		return err
	}
	last := round{reply: first}
	for last.reply.status != http.StatusOK || last.answer.RES == nil {
		c, err := r.nextChallenge(last)
		if err != nil {
			return err
		}
		last, err = r.respond(ctx, c, last)
		if err != nil {
			return err
		}
	}
	r.result.Resynchronised = last.resynchronised
	info, err := r.accept(last.reply, last.credentials, last.answer.RES)
	if err != nil {
		return &BSFError{StatusCode: last.reply.status, Answered: true, fault: err}
	}
	return r.install(last.challenge, last.answer, info)
}

// nextChallenge takes the challenge from the BSF's last reply, if the card should see it.
func (r *run) nextChallenge(last round) (challenge, error) {
	if last.reply.status != http.StatusUnauthorized {
		return challenge{}, r.refusal(last)
	}
	c, err := parseChallenge(last.reply.header)
	// The card would take a challenge that it has seen for a replay.
	repeated := last.challenge.Nonce != "" && c.rand == last.challenge.rand
	responseRefused := last.answer.RES != nil // TS 24.109 4.3
	if repeated || responseRefused && (last.retried || err != nil) {
		return challenge{}, r.refusal(last)
	}
	if err != nil {
		return challenge{}, &BSFError{StatusCode: last.reply.status, fault: fmt.Errorf("the BSF's challenge: %w", err)}
	}
	return c, nil
}

// respond sends the card's RES (TS 33.220 5.3.2) or its AUTS (TS 24.109 4.5) to the BSF.
func (r *run) respond(ctx context.Context, c challenge, last round) (round, error) {
	answer, err := r.askCard(c)
	if err != nil {
		return round{}, err
	}
	if answer.AUTS != nil && last.resynchronised {
		return round{}, &terminal.SyncError{RAND: c.rand, AUTS: aka.AUTS(answer.AUTS), Reason: "its next challenge is stale too"}
	}
	credentials, err := r.credentials(c, answer)
	if err != nil {
		return round{}, err
	}
	reply, err := r.request(ctx, credentials.String())
	return round{
		challenge:      c,
		answer:         answer,
		credentials:    credentials,
		reply:          reply,
		resynchronised: last.resynchronised || answer.AUTS != nil,
		retried:        last.retried || last.answer.RES != nil,
	}, err
}

// refusal explains a reply that is neither a usable challenge nor a success.
func (r *run) refusal(last round) error {
	status := last.reply.status
	switch {
	case last.answer.AUTS != nil && status < http.StatusInternalServerError:
		reason := fmt.Sprintf("it answers AUTS with %d and no new challenge%s", status, last.reply.detail())
		return &terminal.SyncError{RAND: last.challenge.rand, AUTS: aka.AUTS(last.answer.AUTS), Reason: reason}
	case status == http.StatusOK:
		return &BSFError{StatusCode: status, fault: fmt.Errorf("%s answers 200 without a challenge, so it is not a BSF", r.result.BSF)}
	}
	return &BSFError{StatusCode: status, Answered: last.answer.RES != nil, detail: last.reply.detail()}
}

// askCard puts a challenge to the card: in the GBA context if it has GBA_U, else in the ordinary one (TS 33.220 G).
func (r *run) askCard(c challenge) (uicc.AuthResponse, error) {
	command := uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: c.rand, AUTN: c.autn}
	if r.result.Mode == gba.ModeU {
		answer, err := r.terminal.Authenticate(command)
		_, wrongMAC := errors.AsType[*terminal.MACError](err)
		if !errors.Is(err, terminal.ErrNoGBAU) {
			if !wrongMAC && answer.AUTS == nil {
				r.session = session{}
				r.replacedKs = true
			}
			return answer, err
		}
		// The card did not look at the challenge, so the ordinary context may have it.
		r.result.Mode = gba.ModeME
		r.declined = err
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
		// TS 31.102 5.2.20.
		stored, err := r.terminal.StoreBootstrap(c.rand, info.BTID, ub.FormatLifetime(info.Lifetime))
		if err != nil {
			return err
		}
		s.onCard = stored.HasRAND
		r.warn(stored.Problem)
	} else {
		ks := gba.NewKs(aka.Key(answer.CK), aka.Key(answer.IK)) // TS 33.220 4.5.2
		s.ks = &ks
	}
	r.session = s
	r.tmpi = ""
	r.result.BTID = s.btid
	r.result.Lifetime = s.lifetime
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
