// Package ssc codes the settings for subscriber certificates as the grouped AVPs of
// TS 29.109 v1.0.0 (6.3.2, A), on Zh and on Zn. That version has no other settings.
package ssc

import (
	"fmt"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/diameter"
)

// ServiceID stands for the application SSC, since that version has no service identifiers.
const ServiceID = "1"

// permissions pairs each member of SSC-UserSecSettings-Home-Network with the portal's flag.
var permissions = []struct {
	avp  *diameter.Def
	flag int
}{
	{diameter.AuthenticationAllowed, gba.FlagAuthentication},
	{diameter.NonRepudiationAllowed, gba.FlagNonRepudiation},
}

// Encode returns SSC-UserSecSettings for the portal's settings in a guss or ussList
// document, or no AVP if it has none.
func Encode(document []byte) (diameter.AVPs, error) {
	guss, err := gba.ParseGUSS(document)
	if err != nil {
		return nil, err
	}
	settings := slices.DeleteFunc(guss.Settings, func(uss gba.USS) bool { return !fits(uss) })
	if len(settings) == 0 {
		return nil, nil
	}
	var members diameter.AVPs
	for _, p := range permissions {
		var allowed uint32
		if slices.ContainsFunc(settings, func(uss gba.USS) bool { return slices.Contains(uss.Flags, p.flag) }) {
			allowed = 1
		}
		members = append(members, p.avp.Uint32(allowed))
	}
	return diameter.AVPs{diameter.SSCSettings.Group(diameter.SSCHomeNetwork.Group(members...))}, nil
}

// fits leaves out settings with a restriction that the AVPs cannot carry, as they would grant more without it.
func fits(uss gba.USS) bool {
	return uss.Type == gba.ServicePKIPortal && uss.NAFGroup == "" && uss.KeyChoice != gba.KeyChoiceUICC
}

// Decode returns the portal's settings among the AVPs of an answer, or none. It takes
// SSC-UserSecSettings-Home-Network with or without the groups around it, and
// passes over the settings of other applications and networks.
func Decode(avps diameter.AVPs) ([]gba.USS, error) {
	for _, group := range []*diameter.Def{diameter.GroupedSettings, diameter.SSCSettings} {
		if avps.Find(group) == nil {
			continue
		}
		members, err := avps.Unpack(group)
		if err != nil {
			return nil, err
		}
		avps = members
	}
	if avps.Find(diameter.SSCHomeNetwork) == nil {
		return nil, nil
	}
	home, err := avps.Unpack(diameter.SSCHomeNetwork)
	if err != nil {
		return nil, err
	}
	flags, err := readFlags(home)
	if err != nil {
		return nil, err
	}
	return []gba.USS{{ID: ServiceID, Type: gba.ServicePKIPortal, Flags: flags}}, nil
}

func readFlags(home diameter.AVPs) ([]int, error) {
	var flags []int
	for _, p := range permissions {
		allowed, ok := home.Uint32(p.avp)
		if !ok || allowed > 1 || home.One(p.avp) != nil { // TS 29.109 v1.0.0 6.3.2.4, 6.3.2.5.
			return nil, fmt.Errorf("%s must hold one %s, of 0 or 1", diameter.SSCHomeNetwork.Name, p.avp.Name)
		}
		if allowed == 1 {
			flags = append(flags, p.flag)
		}
	}
	return flags, nil
}
