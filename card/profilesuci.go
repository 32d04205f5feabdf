package card

import (
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

const maxHomeNetworkKeys = 16

// profileSUCI says who conceals the IMSI, and with which of the home network's keys.
type profileSUCI struct {
	CalculatedBy     string       `yaml:"calculated_by" json:"calculated_by,omitempty"`
	RoutingIndicator string       `yaml:"routing_indicator" json:"routing_indicator,omitempty"`
	Keys             []profileKey `yaml:"keys" json:"keys,omitempty"` // the best first
}

type profileKey struct {
	ID        count     `yaml:"id" json:"id"`
	Scheme    string    `yaml:"scheme" json:"scheme"`
	PublicKey storedHex `yaml:"public_key" json:"public_key"`
}

var schemeNames = map[string]uicc.Scheme{
	"a": uicc.SchemeA, "1": uicc.SchemeA, "profile_a": uicc.SchemeA,
	"b": uicc.SchemeB, "2": uicc.SchemeB, "profile_b": uicc.SchemeB,
}

func (s *profileSUCI) apply(l *layout) error {
	if s == nil {
		return nil
	}
	if err := s.setServices(l); err != nil {
		return err
	}
	if err := s.setRoutingIndicator(l); err != nil {
		return err
	}
	return s.setKeys(l)
}

func (s *profileSUCI) setServices(l *layout) error {
	ust := l.find(uicc.USIMUST)
	if ust == nil {
		return errors.New("the card has no USIM with a service table")
	}
	table := ust.serviceTable().With(uicc.USTSUCI)
	switch strings.ToLower(strings.TrimSpace(s.CalculatedBy)) {
	case "":
	case "card":
		table = table.With(uicc.USTSUCIOnCard)
	case "phone":
		table = table.Without(uicc.USTSUCIOnCard)
	default:
		return fmt.Errorf("calculated_by is %q: use card or phone", s.CalculatedBy)
	}
	ust.setRecords(table)
	// A twin may lack the files of the service.
	l.provide(uicc.SUCICalcInfo)
	l.provide(uicc.RoutingIndicator)
	return nil
}

func (s *profileSUCI) setRoutingIndicator(l *layout) error {
	if s.RoutingIndicator == "" {
		return nil
	}
	content, err := uicc.EncodeRoutingIndicator(strings.TrimSpace(s.RoutingIndicator))
	if err != nil {
		return err
	}
	return l.fillTransparent(uicc.RoutingIndicator, content)
}

// setKeys fills both the phone's file and the card's, so that the administrator can switch service 125.
func (s *profileSUCI) setKeys(l *layout) error {
	if len(s.Keys) == 0 {
		return nil
	}
	if len(s.Keys) > maxHomeNetworkKeys {
		return fmt.Errorf("%d keys are more than the limit of %d", len(s.Keys), maxHomeNetworkKeys)
	}
	var info uicc.CalcInfo
	for i, given := range s.Keys {
		scheme, key, err := given.parse()
		if err != nil {
			return fmt.Errorf("key %d: %w", i+1, err)
		}
		info.Schemes = append(info.Schemes, uicc.SchemeEntry{Scheme: scheme, KeyIndex: i + 1})
		info.Keys = append(info.Keys, uicc.HomeNetworkKey{ID: byte(given.ID), Key: key})
	}
	if err := l.fillTransparent(uicc.SUCICalcInfo, info.Encode()); err != nil {
		return err
	}
	return l.fillTransparent(uicc.CardSUCICalcInfo, info.Encode())
}

func (k profileKey) parse() (uicc.Scheme, []byte, error) {
	scheme, known := schemeNames[keySpelling.Replace(strings.ToLower(strings.TrimSpace(k.Scheme)))]
	if !known {
		return 0, nil, fmt.Errorf("unknown scheme %q: use a for X25519 or b for P-256", k.Scheme)
	}
	if err := within("id", int(k.ID), 0, 0xFF); err != nil {
		return 0, nil, err
	}
	key, err := k.PublicKey.parse("public_key", scalarSize, 1+2*scalarSize)
	if err != nil {
		return 0, nil, err
	}
	if _, err := parseHomeKey(scheme, key); err != nil {
		return 0, nil, fmt.Errorf("public_key is no key for %v: a takes 32 bytes, and b a point of P-256 in 33 or 65", scheme)
	}
	return scheme, key, nil
}

// fillTransparent gives a standard file that content, and makes it larger if need be.
func (l *layout) fillTransparent(declared *uicc.File, content []byte) error {
	f := l.provide(declared)
	if f == nil || f.structure != uicc.Transparent {
		return fmt.Errorf("another kind of file is in the place of %v", declared)
	}
	f.initial = [][]byte{content}
	f.recordLength = max(f.recordLength, len(content))
	return nil
}
