package bsf

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/zn"
)

// profile is what the BSF needs of a GUSS.
type profile struct {
	mode     gba.Mode
	lifetime time.Duration
	settings []byte // from encodeSettings
}

// readGUSS reads the document that the HSS sent for a subscriber. None means GBA_ME.
func (s *Server) readGUSS(document []byte, impi string) (profile, error) {
	if len(document) == 0 {
		return profile{}, nil
	}
	// Without the root's id, which is of no use here, subscribers' documents are often equal.
	key := document
	if before, after, found := bytes.Cut(document, []byte(` id="`+impi+`"`)); found && !bytes.Contains(before, []byte("ussList")) {
		key = append(append(make([]byte, 0, 512), before...), after...)
	}
	return s.profiles.get(key, func() (profile, error) {
		guss, err := gba.ParseGUSS(document)
		return profile{guss.Mode, guss.Lifetime, encodeSettings(guss.Settings)}, err
	})
}

// release returns the ussList of the settings that were asked for and suit the NAF's group.
func (s *Server) release(stored []byte, naf *NAF, asked []string) ([]byte, error) {
	if len(asked) == 0 && len(naf.Required) == 0 {
		return nil, nil
	}
	key := appendText(appendText(make([]byte, 0, 256), stored), naf.Host)
	for _, id := range asked {
		key = appendText(key, id)
	}
	return s.lists.get(key, func() ([]byte, error) {
		required := naf.Required
		if dialects.Of(s.config.Dialect).RequiresAskedSettings {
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
