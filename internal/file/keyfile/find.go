package keyfile

import (
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/gba"
)

// Find reads the whole file, and returns the subscriber with that IMSI or else that ICCID.
// Given neither, it returns the file's only subscriber.
func (r *Reader) Find(imsi gba.IMSI, iccid string) (Record, error) {
	var byIMSI, byICCID, last Record
	var count, sameICCID, longestPIN int
	iccid = strings.TrimRight(iccid, "fF")
	for rec, err := range r.All() {
		if err != nil {
			return Record{}, err
		}
		count++
		last = rec
		longestPIN = max(longestPIN, len(rec.PIN))
		if rec.IMSI == imsi {
			byIMSI = rec
		}
		if iccid != "" && rec.ICCID == iccid {
			byICCID = rec
			sameICCID++
		}
	}
	switch {
	case byIMSI.Line > 0:
		return byIMSI.withPINOf(longestPIN), nil
	case sameICCID == 1:
		return byICCID.withPINOf(longestPIN), nil
	case imsi == "" && iccid == "" && count == 1:
		return last, nil
	case imsi == "" && iccid == "":
		return Record{}, fmt.Errorf("the file has %d subscribers: %w", count, ErrWhich)
	case sameICCID > 1:
		return Record{}, fmt.Errorf("%d subscribers have ICCID %s: %w", sameICCID, iccid, ErrWhich)
	}
	var wanted []string
	if imsi != "" {
		wanted = append(wanted, "IMSI "+string(imsi))
	}
	if iccid != "" {
		wanted = append(wanted, "ICCID "+iccid)
	}
	return Record{}, fmt.Errorf("%w %s (subscribers read: %d)", ErrNotFound, strings.Join(wanted, " or "), count)
}

// withPINOf drops a PIN that is shorter than the others of its file, since it may have lost a leading zero.
func (r Record) withPINOf(digits int) Record {
	if r.PIN != "" && len(r.PIN) < digits {
		r.losePIN()
	}
	return r
}

// Errors of Find.
var (
	ErrNotFound = errors.New("the file has no subscriber with")
	ErrWhich    = errors.New("an IMSI is needed to pick one")
)
