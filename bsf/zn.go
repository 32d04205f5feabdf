package bsf

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/zn"
)

// keys answers a NAF. The policy comes first, so that an unauthorised peer learns nothing about B-TIDs.
func (s *Server) keys(ctx context.Context, r *zn.Request) (*zn.Answer, error) {
	rules := s.rules.Load()
	naf, err := rules.authorize(r)
	if err != nil {
		return nil, err
	}
	var b state
	rand, err := s.lookUp(ctx, r.BTID, &b)
	if err != nil {
		return nil, err
	}
	answer := &zn.Answer{Expiry: b.expiry(), Created: b.created}
	answer.Settings, err = s.release(b.settings, naf, r.Services)
	if err != nil {
		return nil, err
	}
	if naf.IMPI { // TS 33.220 4.4.6.
		answer.IMPI = b.subscriber()
	}
	// The drafts' NAFs cannot say that they are GBA_U-aware, so there the policy says it for them.
	aware := r.GBAU || s.traits.PolicyMarksGBAU && rules != nil
	if b.mode == gba.ModeU && naf.UICCKey && aware { // TS 33.220 5.3.3, step 3.
		answer.UICCKey = new(gba.Key)
		answer.Key, *answer.UICCKey = b.ks.NAFKeys(rand, b.impi, r.NAFID)
	} else {
		answer.Key = b.ks.NAFKey(rand, b.impi, r.NAFID)
	}
	if log := s.config.Logger; log.Enabled(ctx, slog.LevelDebug) {
		log.DebugContext(ctx, "request served", "interface", "zn", "origin", r.Origin, "naf_id", r.NAFID.String(), "btid", r.BTID, "impi", b.impi)
	}
	return answer, nil
}

// lookUp reads a bootstrap that has not expired into b.
func (s *Server) lookUp(ctx context.Context, btid gba.BTID, b *state) (aka.RAND, error) {
	rand, ok := btid.RAND()
	if _, domain, _ := strings.Cut(string(btid), "@"); !ok || !strings.EqualFold(domain, s.config.Name) {
		return rand, fmt.Errorf("%w: %.100q does not have the form RAND@%s", zn.ErrUnknownBTID, btid, s.config.Name)
	}
	data, err := s.config.Store.Bootstrap(ctx, rand)
	if err != nil {
		return rand, fmt.Errorf("the store: %w", err)
	}
	if data == nil {
		return rand, fmt.Errorf("%w %s", zn.ErrUnknownBTID, btid)
	}
	if err := b.decode(data); err != nil {
		return rand, err
	}
	if !s.config.Time().Before(b.expiry()) {
		return rand, fmt.Errorf("%w (%s, at %s)", zn.ErrExpiredBTID, btid, b.expiry().Format(time.RFC3339))
	}
	return rand, nil
}
