package bsf

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
)

// zhSource asks an HSS over Zh, which carries the GUSS and the mask too.
type zhSource struct {
	*zh.Client
	profiles memo[profile]
}

func newZhSource(c *Config) (*zhSource, error) {
	client, err := zh.NewClient(c.diameterClient(c.HSS), c.Dialect)
	if err != nil {
		return nil, err
	}
	return &zhSource{Client: client}, nil
}

func (z *zhSource) fetch(ctx context.Context, impi string, resync *resync) (subscription, error) {
	// TS 33.220 4.4.5: one vector at a time.
	answer, err := z.Vectors(ctx, &zh.Request{IMPI: impi, Resync: resync, Vectors: 1})
	if err != nil {
		return subscription{}, err
	}
	// No guessing: the wrong mode would reach the user as a MAC failure.
	profile, err := z.readGUSS(answer.GUSS, subscriberName(impi, answer.IMPI))
	if err != nil {
		return subscription{}, fmt.Errorf("%w: %w", zh.ErrUnreadableGUSS, err)
	}
	sub := subscription{impi: answer.IMPI, vector: answer.Vectors[0], mask: gba.MaskSHA1, profile: profile}
	if answer.SHA256 { // TS 33.220 5.3.2, step 2: the HSS says which.
		sub.mask = gba.MaskSHA256
	}
	return sub, nil
}

func (*zhSource) classify(err error) *result {
	refusal, refused := errors.AsType[*diameter.Error](err)
	switch {
	case errors.Is(err, zh.ErrUnknownUser), errors.Is(err, zh.ErrNoGUSS):
		return unknownUser
	case errors.Is(err, diameter.ErrUnavailable):
		return hssDown
	case errors.Is(err, zh.ErrRejected), refused && (refusal.Experimental || refusal.Code == diameter.AuthorizationRejected):
		return rejected
	case refused, errors.Is(err, zh.ErrUnreadableGUSS), errors.Is(err, zh.ErrMalformed):
		return hssFault
	}
	return hssDown
}

func (*zhSource) bootstrapped(string) {}

func (*zhSource) mayProbe() bool { return true }

// readGUSS reads the document that the HSS sent for a subscriber. None means GBA_ME.
func (z *zhSource) readGUSS(document []byte, impi string) (profile, error) {
	if len(document) == 0 {
		return profile{}, nil
	}
	// Without the root's id, which is of no use here, subscribers' documents are often equal.
	key := document
	before, after, found := bytes.Cut(document, []byte(` id="`+impi+`"`))
	if found && !bytes.Contains(before, []byte("ussList")) {
		key = append(append(make([]byte, 0, 512), before...), after...)
	}
	return z.profiles.get(key, func() (profile, error) {
		guss, err := gba.ParseGUSS(document)
		return profile{guss.Mode, guss.Lifetime, encodeSettings(guss.Settings)}, err
	})
}
