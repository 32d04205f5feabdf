package ue

import (
	"errors"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// deriveTMPI derives the name for the next bootstrap (TS 33.220 B.4). Without it
// the UE uses its IMPI, so a card's refusal is no reason to fail.
func (u *UE) deriveTMPI(bsfName string) error {
	key, err := u.compute(u.dialect.NAFID(bsfName, gba.ProtocolTMPI))
	if err == nil {
		u.tmpi = gba.TMPI(key)
	}
	return err
}

// recoverTMPI gets back the TMPI of an earlier run, so that the IMPI stays off
// the wire. It needs no file of ours: a BSF that supports TMPIs has left a record
// in EF_GBANL, and the card can derive the same key again.
func (u *UE) recoverTMPI() error {
	if u.noTMPI || u.mode != gba.ModeU {
		return nil
	}
	t := &u.terminal
	head, err := t.ReadStart(t.App().GBABP, uicc.GBABPOffsetBTID+1)
	if err != nil || len(uicc.Unpad(head)) <= uicc.GBABPOffsetBTID || head[uicc.GBABPOffsetBTID] == 0 {
		return linkFailure(err)
	}
	records, err := t.GBANL()
	if err := linkFailure(err); err != nil {
		return err
	}
	// This leaves EF_GBABP current, as sameCardState expects.
	if err := u.loadSession(); err != nil || u.session.expired(u.now()) {
		return linkFailure(err)
	}
	for _, r := range records {
		name, protocol, _ := gba.NAFID(r.NAFID).Split()
		if protocol == gba.ProtocolTMPI && string(r.BTID) == string(u.session.btid) {
			return linkFailure(u.deriveTMPI(name))
		}
	}
	return nil
}

// linkFailure returns err only if it is the reader's, not the card's.
func linkFailure(err error) error {
	if err == nil {
		return nil
	}
	if _, lost := errors.AsType[*terminal.LinkError](err); lost {
		return err
	}
	return nil
}
