package bsf

import (
	"fmt"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/zn"
)

// release returns the ussList of the settings that were asked for and suit the NAF's group (TS 33.220 4.4.6).
func (s *Server) release(stored []byte, naf *NAF, asked []string) ([]byte, error) {
	if len(asked) == 0 && len(naf.Required) == 0 {
		return nil, nil
	}
	if len(stored) == 0 && s.traits.Version1AVPs {
		return nil, zn.ErrNoGUSS // TS 29.109 v1.0.0 6.2.2.3.
	}
	// The key has all that the result depends on, since the policy may change.
	key := appendText(appendText(make([]byte, 0, 256), stored), naf.Group)
	key = appendList(appendList(key, naf.Required), asked)
	return s.lists.get(key, func() ([]byte, error) {
		required := naf.Required
		if s.traits.RequiresAskedSettings {
			required = slices.Concat(required, asked)
		}
		return ussList(stored, naf.Group, asked, required)
	})
}

func ussList(stored []byte, group string, asked, required []string) ([]byte, error) {
	settings, err := decodeSettings(stored)
	if err != nil {
		return nil, err
	}
	settings = slices.DeleteFunc(settings, func(uss gba.USS) bool { return uss.NAFGroup != "" && uss.NAFGroup != group })
	for _, id := range required {
		if !slices.ContainsFunc(settings, func(uss gba.USS) bool { return uss.ID == id }) {
			return nil, fmt.Errorf("%w %.40q", zn.ErrNoSettings, id)
		}
	}
	settings = slices.DeleteFunc(settings, func(uss gba.USS) bool { return !slices.Contains(asked, uss.ID) })
	if len(settings) == 0 {
		return nil, nil
	}
	for i := range settings {
		settings[i].NAFGroup = ""
	}
	return gba.USSListXML(settings), nil
}
