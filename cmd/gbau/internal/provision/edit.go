package provision

import (
	"fmt"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/file/keyfile"
)

// An Edit changes some parts of a subscriber, but never the keys.
type Edit struct {
	// Given says which of Values and MNCLength count.
	Given keyfile.Fields
	// Each of Values.Settings replaces the setting with the same id and NAF group, or is added.
	Values         hss.Subscriber
	MNCLength      int
	ClearSettings  bool
	RemoveSettings []string // by id
}

// Apply changes s, apart from the fields in except.
func (e *Edit) Apply(s *hss.Subscriber, except keyfile.Fields) error {
	fields := e.Given &^ except
	if fields == 0 {
		return nil
	}
	from := e.Values
	if from.IMPI == "" && fields.Has(keyfile.MNC) {
		from.IMPI = s.IMSI.IMPI(e.MNCLength)
	}
	from.Settings = nil
	if !e.ClearSettings {
		from.Settings = slices.Clone(s.Settings)
	}
	for _, id := range e.RemoveSettings {
		hasID := func(u gba.USS) bool { return u.ID == id }
		if !slices.ContainsFunc(from.Settings, hasID) {
			return fmt.Errorf("the subscriber has no setting with id %s to remove", id)
		}
		from.Settings = slices.DeleteFunc(from.Settings, hasID)
	}
	for _, u := range e.Values.Settings {
		if i := slices.IndexFunc(from.Settings, func(o gba.USS) bool { return o.ID == u.ID && o.NAFGroup == u.NAFGroup }); i >= 0 {
			from.Settings[i] = u
		} else {
			from.Settings = append(from.Settings, u)
		}
	}
	copyFields(s, &from, fields)
	return nil
}
