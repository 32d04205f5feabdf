package decode

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"mime"

	"example.com/gbau/internal/pki/pkixcmp"
)

// enrolmentBodies say what the portal's bodies hold, by media type.
var enrolmentBodies = map[string]func(der []byte) Field{
	"application/x-pkcs10":         requestField,
	"application/pkcs10":           requestField,
	"application/x-x509-user-cert": certificateField("certificate of"),
	"application/x-x509-ca-cert":   certificateField("CA certificate of"),
	"application/pkix-path":        func([]byte) Field { return Text("carries", "a certificate chain") },
	"application/pkix-pkipath":     func([]byte) Field { return Text("carries", "a certificate chain") },
	"application/pkix-crl":         func([]byte) Field { return Text("carries", "a revocation list") },
	"application/pkixcmp":          cmpField,
}

func enrolmentFields(contentType string, body []byte) []Field {
	mediaType, _, _ := mime.ParseMediaType(contentType) // empty if it is malformed
	describe, ok := enrolmentBodies[mediaType]
	if !ok {
		return nil
	}
	if block, _ := pem.Decode(body); block != nil {
		body = block.Bytes
	} else if der, err := base64.StdEncoding.AppendDecode(nil, body); err == nil {
		body = der
	}
	return []Field{describe(body)}
}

func requestField(der []byte) Field {
	request, err := x509.ParseCertificateRequest(der)
	if err != nil {
		return Text("PKCS#10 request", "that cannot be read")
	}
	return Text("PKCS#10 request", fmt.Sprintf("with an %v key", request.PublicKeyAlgorithm))
}

func certificateField(name string) func([]byte) Field {
	return func(der []byte) Field {
		certificate, err := x509.ParseCertificate(der)
		switch {
		case err != nil:
			return Text("certificate", "that cannot be read")
		case certificate.Subject.CommonName != "":
			return Text(name, certificate.Subject.CommonName)
		}
		return Text(name, certificate.Subject.String())
	}
}

func cmpField(der []byte) Field {
	m, err := pkixcmp.Parse(der)
	if err != nil {
		return Text("carries", "a CMP message that cannot be read")
	}
	return Text("CMP", m.Body.Type.String())
}
