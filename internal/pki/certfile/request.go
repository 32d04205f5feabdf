package certfile

import (
	"crypto"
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

var oidKeyUsage = asn1.ObjectIdentifier{2, 5, 29, 15}

// NewRequest returns a PKCS#10 request in DER. The first identity is the subject,
// and each one that can be is an alternative name. Without identities or a usage,
// the portal chooses.
func NewRequest(key crypto.Signer, identities []string, usage x509.KeyUsage) ([]byte, error) {
	var template x509.CertificateRequest
	for i, identity := range identities {
		if i == 0 {
			template.Subject.CommonName = identity
		}
		uri, err := url.Parse(identity)
		ascii := !strings.ContainsFunc(identity, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII })
		switch {
		case ascii && err == nil && uri.Scheme != "":
			template.URIs = append(template.URIs, uri)
		case ascii && strings.Contains(identity, "@"):
			template.EmailAddresses = append(template.EmailAddresses, identity)
		case i > 0 || identity == "":
			return nil, fmt.Errorf("%q cannot be an alternative name: use user@domain or a URI, in ASCII", identity)
		}
	}
	if usage != 0 {
		first := uint8(usage & 0xff)
		value, err := asn1.Marshal(asn1.BitString{Bytes: []byte{bits.Reverse8(first)}, BitLength: bits.Len8(first)})
		if err != nil {
			return nil, err
		}
		template.ExtraExtensions = []pkix.Extension{{Id: oidKeyUsage, Critical: true, Value: value}}
	}
	return x509.CreateCertificateRequest(rand.Reader, &template, key)
}
