package certfile

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"math/bits"
	"net/url"
	"strings"
	"unicode"
)

var (
	oidKeyUsage       = asn1.ObjectIdentifier{2, 5, 29, 15}
	oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
)

// The alternatives of GeneralName that can hold an identity.
const (
	TagRFC822Name = 1
	TagURI        = 6
)

// NewKey makes a P-256 key, the only kind that we make.
func NewKey() (crypto.Signer, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

// NewRequest returns a PKCS#10 request in DER, with the content that RequestContent gives.
func NewRequest(key crypto.Signer, identities []string, usage x509.KeyUsage) ([]byte, error) {
	subject, extensions, err := RequestContent(identities, usage)
	if err != nil {
		return nil, err
	}
	return x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{RawSubject: subject, ExtraExtensions: extensions}, key)
}

// RequestContent returns a request's subject, in DER, and its extensions. The first identity is the subject,
// and each one that can be is an alternative name. Without identities or a usage, the portal chooses.
func RequestContent(identities []string, usage x509.KeyUsage) (subject []byte, extensions []pkix.Extension, err error) {
	names, err := generalNames(identities)
	if err != nil {
		return nil, nil, err
	}
	if len(names) > 0 {
		value, err := asn1.Marshal(names)
		if err != nil {
			return nil, nil, err
		}
		extensions = append(extensions, pkix.Extension{Id: oidSubjectAltName, Value: value})
	}
	if usage != 0 {
		first := uint8(usage & 0xff)
		value, err := asn1.Marshal(asn1.BitString{Bytes: []byte{bits.Reverse8(first)}, BitLength: bits.Len8(first)})
		if err != nil {
			return nil, nil, err
		}
		extensions = append(extensions, pkix.Extension{Id: oidKeyUsage, Critical: true, Value: value})
	}
	var name pkix.Name
	if len(identities) > 0 {
		name.CommonName = identities[0]
	}
	subject, err = asn1.Marshal(name.ToRDNSequence())
	return subject, extensions, err
}

func generalNames(identities []string) ([]asn1.RawValue, error) {
	var names []asn1.RawValue
	for i, identity := range identities {
		name := asn1.RawValue{Class: asn1.ClassContextSpecific, Bytes: []byte(identity)}
		uri, err := url.Parse(identity)
		ascii := !strings.ContainsFunc(identity, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII })
		switch {
		case ascii && err == nil && uri.Scheme != "":
			name.Tag = TagURI
			name.Bytes = []byte(uri.String())
		case ascii && strings.Contains(identity, "@"):
			name.Tag = TagRFC822Name
		case i > 0 || identity == "":
			return nil, fmt.Errorf("%q cannot be an alternative name: use user@domain or a URI, in ASCII", identity)
		default:
			continue
		}
		names = append(names, name)
	}
	return names, nil
}
