package pkixcmp

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
)

// P10CertReqID is the certReqId that answers a p10cr, which has none of its own.
const P10CertReqID = -1

// CertResponse is the answer to one certificate request.
type CertResponse struct {
	ID          int
	Status      StatusInfo
	Certificate []byte   // DER; none in a rejection
	CAPubs      [][]byte // DER
}

type certRepMessage struct {
	CAPubs   []asn1.RawValue `asn1:"optional,explicit,tag:1"`
	Response []certResponse
}

type certResponse struct {
	CertReqID        int
	Status           StatusInfo
	CertifiedKeyPair []asn1.RawValue `asn1:"optional"`
}

// Body returns the ip or cp that answers a request of the given type.
func (r CertResponse) Body(request BodyType) (Body, error) {
	response := certResponse{CertReqID: r.ID, Status: r.Status}
	if r.Certificate != nil {
		response.CertifiedKeyPair = []asn1.RawValue{tagged(0, r.Certificate)}
	}
	content, err := asn1.Marshal(certRepMessage{rawValues(r.CAPubs), []certResponse{response}})
	if request == IR {
		return Body{IP, content}, err
	}
	return Body{CP, content}, err
}

// ErrorBody returns an error message.
func ErrorBody(f *Failure) (Body, error) {
	content, err := asn1.Marshal(struct{ Status StatusInfo }{f.StatusInfo()})
	return Body{ErrorMsg, content}, err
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
func (s CertStatus) Accepts() bool {
	return s.StatusInfo.Status == Accepted || s.StatusInfo.Status == GrantedWithMods
}

var certHashes = map[x509.SignatureAlgorithm]crypto.Hash{
	x509.SHA256WithRSA:   crypto.SHA256,
	x509.ECDSAWithSHA256: crypto.SHA256,
	x509.ECDSAWithSHA384: crypto.SHA384,
	x509.ECDSAWithSHA512: crypto.SHA512,
	x509.PureEd25519:     crypto.SHA512,
}

// Names reports whether s holds the hash of the certificate. Unless s says
// otherwise, the hash is that of the certificate's signature.
func (s CertStatus) Names(certificate *x509.Certificate) bool {
	algorithm := certHashes[certificate.SignatureAlgorithm]
	if len(s.HashAlg.Algorithm) > 0 {
		algorithm = hashes[s.HashAlg.Algorithm.String()]
	}
	if algorithm == 0 {
		return false
	}
	hash := algorithm.New()
	hash.Write(certificate.Raw)
	return bytes.Equal(hash.Sum(nil), s.CertHash)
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
