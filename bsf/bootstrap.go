package bsf

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/internal/wire/zh"
)

// In one attempt to bootstrap, the last of these gets 403 and no new challenge.
const (
	maxWrongResponses = 3
	maxResyncs        = 3
)

// challenge gets a vector and sets WWW-Authenticate. If that works, it returns done.
func (x *exchange) challenge(resync *zh.Resync, earlier tries, done outcome) outcome {
	ctx := x.request.Context()
	answer, err := x.zh.Vectors(ctx, &zh.Request{IMPI: x.impi, Resync: resync, Vectors: 1})
	if err != nil {
		return hssFailure(err)
	}
	// No guessing: the wrong mode would reach the user as a MAC failure.
	guss, err := x.readGUSS(answer.GUSS, x.impi)
	if err != nil {
		return outcome{hssFault, err}
	}
	v := &answer.Vectors[0]
	s := state{
		impi: x.impi, mode: guss.mode, ks: gba.NewKs(v.CK, v.IK), settings: guss.settings,
		lifetime: min(cmp.Or(guss.lifetime, x.config.KeyLifetime), maxKeyLifetime),
		autn:     v.AUTN, xres: v.XRES, tries: earlier,
	}
	if s.mode == gba.ModeU {
		s.autn, s.xres = x.mask(answer).Apply(v.AUTN, v.IK), gba.FlipRES(v.XRES)
	}
	record := Record{IMPI: owner(x.impi), RAND: v.RAND, Data: s.encode(), TTL: challengeLifetime}
	if err := x.config.Store.PutChallenge(ctx, record, Limit{perSubscriber, x.config.MaxChallenges}); err != nil {
		return storeFailure(fmt.Errorf("storing the challenge: %w", err))
	}
	x.header["Www-Authenticate"] = []string{digest.Challenge{
		Realm: x.config.Name, Nonce: ub.Nonce(v.RAND, s.autn), Opaque: x.opaque,
		Algorithm: digest.AKAv1MD5, QOP: digest.AuthInt,
	}.String()}
	return done
}

// owner is whom a record counts against. An HSS takes an IMPI's domain in any letter case,
// and each spelling must not get limits of its own.
func owner(impi string) string {
	_, domain, _ := strings.Cut(impi, "@")
	if lower := strings.ToLower(domain); lower != domain {
		return strings.TrimSuffix(impi, domain) + lower
	}
	return impi
}

func (s *Server) mask(answer *zh.Answer) gba.Mask {
	switch {
	case dialects.Of(s.config.Dialect).DraftMask:
		return gba.MaskDraft
	case answer.SHA256:
		return gba.MaskSHA256
	}
	return gba.MaskSHA1
}

func hssFailure(err error) outcome {
	refusal, refused := errors.AsType[*diameter.Error](err)
	switch {
	case errors.Is(err, zh.ErrUnknownUser), errors.Is(err, zh.ErrNoGUSS):
		return outcome{unknownUser, err}
	case errors.Is(err, diameter.ErrUnavailable):
		return outcome{hssDown, err}
	case errors.Is(err, zh.ErrRejected), refused && (refusal.Experimental || refusal.Code == diameter.AuthorizationRejected):
		return outcome{rejected, err}
	case refused || errors.Is(err, zh.ErrMalformed):
		return outcome{hssFault, err}
	}
	return outcome{hssDown, err}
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
	case c.Verify(s.xres.Bytes(), method, body):
		return x.finish(rand, &s)
	default:
		return x.retry(s.tries, cmp.Or(ub.Diagnose(*c, s.xres.Bytes(), method, body), "it was not computed from this challenge's RES"))
	}
}

func (x *exchange) retry(t tries, cause string) outcome {
	if t.wrong++; t.wrong >= maxWrongResponses {
		return rejected.because("the response was wrong %d times: %s", t.wrong, cause)
	}
	return x.challenge(nil, t, wrongResponse.because("the response is wrong: %s", cause))
}

func (x *exchange) resynchronise(rand aka.RAND, t tries) outcome {
	auts, err := ub.ParseAUTS(x.credentials.AUTS)
	if err != nil {
		return outcome{badRequest, err}
	}
	if t.resyncs++; t.resyncs >= maxResyncs {
		return rejected.because("the card refused %d sequence numbers in a row: the HSS does not act on AUTS", t.resyncs)
	}
	return x.challenge(&zh.Resync{RAND: rand, AUTS: auts}, t, outcome{result: resynchronised})
}

// finish stores the bootstrap before the UE hears of it, so that any BSF can serve its NAF.
func (x *exchange) finish(rand aka.RAND, s *state) outcome {
	ctx, dialect, password := x.request.Context(), x.config.Dialect, s.xres
	s.xres, s.created = aka.RES{}, x.config.Time().Truncate(time.Second)
	record := Record{IMPI: owner(x.impi), RAND: rand, Data: s.encode(), TTL: s.lifetime + expiredFor}
	if err := x.config.Store.PutBootstrap(ctx, record, Limit{perSubscriber, x.config.MaxBootstraps}); err != nil {
		return storeFailure(fmt.Errorf("storing the bootstrap: %w", err))
	}
	if dialects.Of(dialect).TMPI && ub.HasToken(x.request.UserAgent(), ub.TokenTMPI) {
		tmpi := gba.TMPI(s.ks.NAFKey(rand, x.impi, x.tmpiID))
		if err := x.config.Store.PutTMPI(ctx, x.impi, tmpi, s.lifetime+tmpiFor); err != nil {
			return storeFailure(fmt.Errorf("storing the TMPI: %w", err))
		}
	}
	info := ub.Info{BTID: gba.NewBTID(rand, x.config.Name), Lifetime: s.expiry()}
	x.body = ub.AppendBody(make([]byte, 0, 288), info, dialect)
	x.header["Authentication-Info"] = []string{x.credentials.Info(password.Bytes(), x.body).String()}
	x.header["Content-Type"] = []string{ub.ContentType(dialect)}
	x.header["Expires"] = []string{ub.Expires(info.Lifetime)}
	return outcome{result: bootstrapped}
}
