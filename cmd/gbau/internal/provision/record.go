// Package provision turns key files and a user's changes into an HSS's subscribers.
package provision

import (
	"example.com/gbau/hss"
	"example.com/gbau/internal/file/keyfile"
)

// Subscriber returns a key file's subscriber, with the defaults for what the file does not say.
func Subscriber(r *keyfile.Record) hss.Subscriber {
	s := hss.NewSubscriber(r.IMSI, r.Keys)
	copyFields(&s, heldBy(r), r.Given)
	return s
}

// heldBy returns a record's values, whether or not the file gave them.
func heldBy(r *keyfile.Record) *hss.Subscriber {
	s := &hss.Subscriber{
		IMSI: r.IMSI, IMPI: r.IMPI, ICCID: r.ICCID, Keys: r.Keys, AMF: r.AMF, SQN: r.SQN,
		Mask: r.Mask, Mode: r.Mode, Lifetime: r.Lifetime, Settings: r.Settings,
	}
	if s.IMPI == "" && r.MNCLength != 0 {
		s.IMPI = r.IMSI.IMPI(r.MNCLength)
	}
	return s
}

// subscriberFields are the parts of a subscriber, keys aside, that a file or a flag may give or leave out.
var subscriberFields = []struct {
	field keyfile.Field
	copy  func(to, from *hss.Subscriber)
}{
	{keyfile.MNC, func(to, from *hss.Subscriber) {
		// An MNC only says how to build the IMPI, so it leaves one that is not built alone.
		if to.IMPI == "" || to.IMPI == to.IMSI.IMPI(2) || to.IMPI == to.IMSI.IMPI(3) {
			to.IMPI = from.IMPI
		}
	}},
	{keyfile.IMPI, func(to, from *hss.Subscriber) { to.IMPI = from.IMPI }},
	{keyfile.ICCID, func(to, from *hss.Subscriber) { to.ICCID = from.ICCID }},
	{keyfile.AMF, func(to, from *hss.Subscriber) { to.AMF = from.AMF }},
	{keyfile.SQN, func(to, from *hss.Subscriber) { to.SQN = from.SQN }},
	{keyfile.Mask, func(to, from *hss.Subscriber) { to.Mask = from.Mask }},
	{keyfile.UICC, func(to, from *hss.Subscriber) { to.Mode = from.Mode }},
	{keyfile.Lifetime, func(to, from *hss.Subscriber) { to.Lifetime = from.Lifetime }},
	{keyfile.Settings, func(to, from *hss.Subscriber) { to.Settings = from.Settings }},
}

func copyFields(to, from *hss.Subscriber, fields keyfile.Fields) {
	for _, f := range subscriberFields {
		if fields.Has(f.field) {
			f.copy(to, from)
		}
	}
}

// Record returns all of a subscriber as a key file holds it.
func Record(s *hss.Subscriber) keyfile.Record {
	return keyfile.Record{
		IMSI: s.IMSI, IMPI: s.IMPI, ICCID: s.ICCID, Keys: s.Keys, AMF: s.AMF, SQN: s.SQN,
		Mask: s.Mask, Mode: s.Mode, Lifetime: s.Lifetime, Settings: s.Settings,
	}
}
