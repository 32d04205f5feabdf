package ca

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"example.com/gbau/internal/pki/certfile"
)

// descriptive attributes name nobody, and tools fill them in unasked. Nothing
// vouches for them, so they are left out.
var descriptive = map[string]string{
	"2.5.4.6":                    "C",
	"2.5.4.7":                    "L",
	"2.5.4.8":                    "ST",
	"2.5.4.9":                    "street",
	"2.5.4.10":                   "O",
	"2.5.4.11":                   "OU",
	"2.5.4.17":                   "postalCode",
	"0.9.2342.19200300.100.1.25": "DC",
}

var oidCommonName = asn1.ObjectIdentifier{2, 5, 4, 3}

func (p *profile) readSubject(der []byte) error {
	if len(der) == 0 {
		return nil
	}
	var subject pkix.RDNSequence
	if err := unmarshal("the subject", der, &subject); err != nil {
		return err
	}
	for _, attribute := range slices.Concat(subject...) {
		if name, ok := descriptive[attribute.Type.String()]; ok {
			p.leaveOut("subject attribute %s", name)
			continue
		}
		value, ok := attribute.Value.(string)
		if !ok {
			return fmt.Errorf("%w: the subject attribute %.60s is not text", ErrBadRequest, attribute.Type)
		}
		if p.subscriber.signerHas(attribute.Type, value) {
			p.leaveOut("subject attribute %.60s", attribute.Type)
			continue
		}
		if _, err := p.claim(value); err != nil {
			return err
		}
	}
	return nil
}

// signerHas reports whether the signer's subject has this attribute beside its common name. A renewal repeats those.
func (s Subscriber) signerHas(kind asn1.ObjectIdentifier, value string) bool {
	if s.signer == nil || kind.Equal(oidCommonName) {
		return false
	}
	return slices.ContainsFunc(s.signer.Subject.Names, func(own pkix.AttributeTypeAndValue) bool {
		return own.Type.Equal(kind) && own.Value == value
	})
}

func (p *profile) readAltNames(der []byte) error {
	var names []asn1.RawValue
	if err := unmarshal("subjectAltName", der, &names); err != nil {
		return err
	}
	for _, name := range names {
		if name.Class != asn1.ClassContextSpecific || (name.Tag != certfile.TagRFC822Name && name.Tag != certfile.TagURI) {
			return fmt.Errorf("%w: an alternative name must be of type email or URI, "+
				"and one of the subscriber's identities", ErrNotAllowed)
		}
		identity, err := p.claim(string(name.Bytes))
		if err != nil {
			return err
		}
		if err := p.addAltName(name.Tag, identity); err != nil {
			return err
		}
	}
	return nil
}

func (p *profile) addAltName(tag int, identity string) error {
	if !isPlainASCII(identity) {
		return fmt.Errorf("%w: %q is not plain ASCII, so it can only be the subject", ErrBadRequest, identity)
	}
	uri, err := url.Parse(identity)
	isURI := err == nil && uri.Scheme != ""
	switch {
	case tag == certfile.TagURI && isURI:
		p.template.URIs = append(p.template.URIs, uri)
	case tag == certfile.TagRFC822Name && !isURI && strings.Contains(identity, "@"):
		p.template.EmailAddresses = append(p.template.EmailAddresses, identity)
	default:
		return fmt.Errorf("%w: %q has the wrong type of alternative name: "+
			"use email for user@domain, and URI for a sip: or tel: identity", ErrBadRequest, identity)
	}
	return nil
}

// claim returns the subscriber's identity that name stands for, as the home
// operator spells it.
func (p *profile) claim(name string) (string, error) {
	if len(p.names) == maxNames {
		return "", fmt.Errorf("%w: the request has more than %d names", ErrBadRequest, maxNames)
	}
	i := slices.IndexFunc(p.subscriber.Identities, func(own string) bool { return sameIdentity(own, name) })
	if i < 0 {
		return "", fmt.Errorf("%w: %.100q is not one of the subscriber's identities: use one of %.100q, or an empty subject",
			ErrNotAllowed, name, p.subscriber.Identities[:min(len(p.subscriber.Identities), 5)])
	}
	p.names = append(p.names, p.subscriber.Identities[i])
	return p.subscriber.Identities[i], nil
}

// sameIdentity ignores letter case in the domain only: Alice and alice may be
// two people.
func sameIdentity(a, b string) bool {
	userA, domainA, atA := strings.Cut(a, "@")
	userB, domainB, atB := strings.Cut(b, "@")
	return userA == userB && atA == atB && strings.EqualFold(domainA, domainB)
}

func isPlainASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII })
}
