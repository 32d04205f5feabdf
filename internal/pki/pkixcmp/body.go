package pkixcmp

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
)

// ErrorBody returns an error message.
func ErrorBody(f *Failure) (Body, error) {
	content, err := asn1.Marshal(struct{ Status StatusInfo }{f.StatusInfo()})
	return Body{ErrorMsg, content}, err
}

// parseError returns the *Refusal of an error message, or why that cannot be read.
func parseError(content []byte, request BodyType, unproved bool) error {
	var message struct {
		Status  StatusInfo
		Code    *big.Int        `asn1:"optional"`
		Details []asn1.RawValue `asn1:"optional"`
	}
	if err := unmarshal("ErrorMsgContent", content, &message); err != nil {
		return err
	}
	message.Status.StatusString = append(message.Status.StatusString, message.Details...)
	return &Refusal{status: message.Status, request: request, unproved: unproved}
}

// ConfirmBody returns a pkiconf.
func ConfirmBody() Body { return Body{PKIConf, asn1.NullBytes} }

// RevocationBody returns an rp.
func RevocationBody(status StatusInfo) (Body, error) {
	content, err := asn1.Marshal(struct{ Status []StatusInfo }{[]StatusInfo{status}})
	return Body{RP, content}, err
}

// CertStatus is one entry of a certConf.
type CertStatus struct {
	CertHash   []byte
	CertReqID  int
	StatusInfo StatusInfo               `asn1:"optional"`
	HashAlg    pkix.AlgorithmIdentifier `asn1:"optional,explicit,tag:0"`
}

func certConfBody(status CertStatus) (Body, error) {
	content, err := asn1.Marshal([]CertStatus{status})
	return Body{CertConf, content}, err
}

// ParseCertConf reads CertConfirmContent. No entry at all rejects the certificate.
func ParseCertConf(content []byte) ([]CertStatus, error) {
	var statuses []CertStatus
	if err := unmarshal("CertConfirmContent", content, &statuses); err != nil {
		return nil, err
	}
	if len(statuses) > 1 {
		return nil, Fail(BadRequest, "the message confirms %d certificates: a transaction has one", len(statuses))
	}
	return statuses, nil
}

// Accepts reports whether the sender keeps the certificate.
func (s CertStatus) Accepts() bool { return s.StatusInfo.grants() }

var certHashes = map[x509.SignatureAlgorithm]crypto.Hash{
	x509.SHA1WithRSA:      crypto.SHA1,
	x509.SHA256WithRSA:    crypto.SHA256,
	x509.SHA384WithRSA:    crypto.SHA384,
	x509.SHA512WithRSA:    crypto.SHA512,
	x509.SHA256WithRSAPSS: crypto.SHA256,
	x509.SHA384WithRSAPSS: crypto.SHA384,
	x509.SHA512WithRSAPSS: crypto.SHA512,
	x509.ECDSAWithSHA1:    crypto.SHA1,
	x509.ECDSAWithSHA256:  crypto.SHA256,
	x509.ECDSAWithSHA384:  crypto.SHA384,
	x509.ECDSAWithSHA512:  crypto.SHA512,
	x509.PureEd25519:      crypto.SHA512,
}

// Names reports whether s holds the hash of the certificate.
func (s CertStatus) Names(certificate *x509.Certificate) bool {
	return len(s.CertHash) > 0 && bytes.Equal(s.hash(certificate), s.CertHash)
}

// hash uses the hash of the certificate's signature, unless s names another. It is nil for an unknown one.
func (s CertStatus) hash(certificate *x509.Certificate) []byte {
	algorithm := certHashes[certificate.SignatureAlgorithm]
	if len(s.HashAlg.Algorithm) > 0 {
		algorithm = hashes[s.HashAlg.Algorithm.String()]
	}
	if algorithm == 0 {
		return nil
	}
	hash := algorithm.New()
	hash.Write(certificate.Raw)
	return hash.Sum(nil)
}

// Revocation is what an rr asks for.
type Revocation struct {
	Issuer []byte // DER
	Serial *big.Int
	Reason int // CRLReason
}

type revDetails struct {
	CertDetails     certTemplate
	CRLEntryDetails []pkix.Extension `asn1:"optional"`
}

var oidReasonCode = asn1.ObjectIdentifier{2, 5, 29, 21}

// ParseRevocation reads RevReqContent, which must name one certificate.
func ParseRevocation(content []byte) (Revocation, error) {
	var details []revDetails
	if err := unmarshal("RevReqContent", content, &details); err != nil {
		return Revocation{}, err
	}
	if len(details) != 1 {
		return Revocation{}, Fail(BadRequest, "the message revokes %d certificates: send one", len(details))
	}
	template := details[0].CertDetails
	if template.SerialNumber == nil || len(template.Issuer.Bytes) == 0 {
		return Revocation{}, Fail(BadCertID, "the request must give the certificate's issuer and serial number")
	}
	var reason asn1.Enumerated
	for _, extension := range details[0].CRLEntryDetails {
		if !extension.Id.Equal(oidReasonCode) {
			continue
		}
		if err := unmarshal("CRLReason", extension.Value, &reason); err != nil {
			return Revocation{}, err
		}
	}
	return Revocation{template.Issuer.Bytes, template.SerialNumber, int(reason)}, nil
}
