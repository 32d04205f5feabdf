package bsf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

// In one attempt to bootstrap, the last of these gets 403 and no new challenge.
const (
	maxWrongResponses = 3
	maxResyncs        = 3
)

// challenge gets a vector and sets WWW-Authenticate. If that works, it returns done.
func (x *exchange) challenge(resync *resync, earlier tries, done outcome) outcome {
	sub, err := x.fetch(x.request.Context(), x.impi, resync)
	if err != nil {
		return outcome{x.source.classify(err), err}
	}
	v := &sub.vector
	s := state{
		impi: x.impi, mode: sub.mode, ks: gba.NewKs(v.CK, v.IK), settings: sub.settings,
		lifetime: min(cmp.Or(sub.lifetime, x.config.KeyLifetime), maxKeyLifetime),
		autn:     v.AUTN, xres: v.XRES, tries: earlier,
	}
	if name := subscriberName(x.impi, sub.impi); name != x.impi {
		s.storedIMPI = name
	}
	if x.traits.NoGBAU {
		s.mode = gba.ModeME // whatever stands in for the GUSS of an open core
	}
	if s.mode == gba.ModeU { // TS 33.220 5.2.2: the subscription decides.
		// TS 33.220 5.3.2, step 2.
		s.autn = x.mask(&sub).Apply(v.AUTN, v.IK)
		s.xres = gba.FlipRES(v.XRES)
	}
	if err := x.storeChallenge(v.RAND, &s); err != nil {
		return storeFailure(fmt.Errorf("storing the challenge: %w", err))
	}
	x.header["Www-Authenticate"] = []string{digest.Challenge{
		Realm: x.config.Name, Nonce: ub.Nonce(v.RAND, s.autn), Opaque: x.opaque,
		Algorithm: digest.AKAv1MD5, QOP: digest.AuthInt,
	}.String()}
	return done
}

// storeChallenge stores a challenge, in place of an older one where the limits of pending ask for that.
func (x *exchange) storeChallenge(rand aka.RAND, s *state) error {
	id := challengeID{owner(x.impi), rand}
	client := clientOf(x.request.RemoteAddr)
	if old, ok := x.pending.add(id, client, x.config.Time()); ok {
		x.withdraw(old)
	}
	ctx := x.request.Context()
	record := Record{IMPI: id.owner, RAND: rand, Data: s.encode(), TTL: challengeLifetime}
	limit := Limit{challengesPerSubscriber, x.config.MaxChallenges}
	err := x.config.Store.PutChallenge(ctx, record, limit)
	if errors.Is(err, ErrFull) {
		if old, ok := x.pending.yield(client); ok {
			x.withdraw(old)
			limit.Total++ // a client that is being refused may take the freed place first
			err = x.config.Store.PutChallenge(ctx, record, limit)
		}
	}
	// After any other failure the record may be stored, and must go on counting.
	if errors.Is(err, ErrFull) {
		x.pending.remove(id)
	}
	return err
}

// withdraw takes a displaced challenge from the store, even if the client has hung up.
func (x *exchange) withdraw(id challengeID) {
	ctx := context.WithoutCancel(x.request.Context())
	_, _ = x.config.Store.TakeChallenge(ctx, id.owner, id.rand) // at worst it expires
}

func (s *Server) mask(sub *subscription) gba.Mask {
	if s.traits.DraftMask {
		return gba.MaskDraft
	}
	return sub.mask
}

// verify judges the answer to a challenge, which is spent whatever the verdict.
func (x *exchange) verify(body []byte) outcome {
	c := &x.credentials
	rand, autn, err := ub.ParseNonce(c.Nonce)
	if err != nil {
		return outcome{badRequest, err}
	}
	data, err := x.config.Store.TakeChallenge(x.request.Context(), owner(x.impi), rand)
	var s state
	if err == nil && data != nil {
		x.pending.remove(challengeID{owner(x.impi), rand})
		err = s.decode(data)
	}
	switch method := x.request.Method; {
	case err != nil:
		return storeFailure(err)
	case data == nil || s.impi != x.impi || s.autn != autn || len(s.xres.Bytes()) == 0:
		return x.challenge(nil, tries{}, staleNonce.because("the nonce is used, expired or not this subscriber's"))
	case c.AUTS != "" && c.Verify(nil, method, body):
		return x.resynchronise(rand, s.tries)
	case c.AUTS != "":
		return x.retry(s.tries, "with auts, the response must be computed from an empty password")
	case c.Verify(s.xres.Bytes(), method, body): // TS 33.220 5.3.2, note 3: the password is RES in binary.
		return x.finish(rand, &s)
	default:
		return x.retry(s.tries, cmp.Or(ub.Diagnose(*c, s.xres.Bytes(), method, body), "it was not computed from this challenge's RES"))
	}
}

// retry gives a wrong response a new challenge, up to the limit (TS 24.109 4.3).
func (x *exchange) retry(t tries, cause string) outcome {
	t.wrong++
	if t.wrong >= maxWrongResponses {
		return rejected.because("the response was wrong %d times: %s", t.wrong, cause)
	}
	return x.challenge(nil, t, wrongResponse.because("the response is wrong: %s", cause))
}

// resynchronise hands the card's AUTS to the HSS, for a new challenge (TS 24.109 4.5).
func (x *exchange) resynchronise(rand aka.RAND, t tries) outcome {
	auts, err := ub.ParseAUTS(x.credentials.AUTS)
	if err != nil {
		return outcome{badRequest, err}
	}
	t.resyncs++
	if t.resyncs >= maxResyncs {
		return rejected.because("the card refused %d sequence numbers in a row: the HSS does not act on AUTS", t.resyncs)
	}
	return x.challenge(&resync{RAND: rand, AUTS: auts}, t, outcome{result: resynchronised})
}

// finish stores the bootstrap before the UE hears of it, so that any BSF can serve its NAF.
func (x *exchange) finish(rand aka.RAND, s *state) outcome {
	password := s.xres
	s.xres = aka.RES{}
	s.created = x.config.Time().Truncate(time.Second)
	if err := x.storeBootstrap(rand, s); err != nil {
		return storeFailure(err)
	}
	x.source.bootstrapped(x.impi)
	// TS 33.220 5.3.2, step 7.
	info := ub.Info{BTID: gba.NewBTID(rand, x.config.Name), Lifetime: s.expiry()}
	x.body = ub.AppendBody(make([]byte, 0, 288), info, x.config.Dialect)
	x.header["Authentication-Info"] = []string{x.credentials.Info(password.Bytes(), x.body).String()} // TS 24.109 4.2: rspauth.
	x.header["Content-Type"] = []string{ub.ContentType(x.config.Dialect)}
	x.header["Expires"] = []string{ub.Expires(info.Lifetime)}
	return outcome{result: bootstrapped}
}

func (x *exchange) storeBootstrap(rand aka.RAND, s *state) error {
	ctx := x.request.Context()
	record := Record{IMPI: owner(s.subscriber()), RAND: rand, Data: s.encode(), TTL: s.lifetime + expiredFor}
	if err := x.config.Store.PutBootstrap(ctx, record, Limit{bootstrapsPerSubscriber, x.config.MaxBootstraps}); err != nil {
		return fmt.Errorf("storing the bootstrap: %w", err)
	}
	// TS 24.109 4.2: a UE announces that it uses TMPIs.
	if !x.traits.TMPI || !ub.HasToken(x.request.UserAgent(), ub.TokenTMPI) {
		return nil
	}
	tmpi := gba.TMPI(s.ks.NAFKey(rand, x.impi, x.tmpiID))
	if err := x.config.Store.PutTMPI(ctx, x.impi, tmpi, s.lifetime+tmpiFor); err != nil {
		return fmt.Errorf("storing the TMPI: %w", err)
	}
	return nil
}
