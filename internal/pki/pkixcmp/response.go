package pkixcmp

import "encoding/asn1"

// P10CertReqID is the certReqId that answers a p10cr, which has none of its own.
const P10CertReqID = -1

// responseTypes give the body that answers each kind of certificate request.
var responseTypes = map[BodyType]BodyType{IR: IP, CR: CP, P10CR: CP, KUR: KUP}

// CertResponse is the answer to one certificate request.
type CertResponse struct {
	ID          int
	Status      StatusInfo
	Certificate []byte   // DER; none in a rejection
	Envelope    []byte   // EnvelopedData with the private key, if the CA made it
	CAPubs      [][]byte // DER
}

type certRepMessage struct {
	CAPubs   []asn1.RawValue `asn1:"optional,explicit,tag:1"`
	Response []certResponse
}

type certResponse struct {
	CertReqID        int
	Status           StatusInfo
	CertifiedKeyPair certifiedKeyPair `asn1:"optional"`
}

type certifiedKeyPair struct {
	CertOrEncCert asn1.RawValue
	PrivateKey    asn1.RawValue `asn1:"optional,tag:0"`
}

// Body returns the ip, cp or kup that answers a request of the given type.
func (r CertResponse) Body(request BodyType) (Body, error) {
	response := certResponse{CertReqID: r.ID, Status: r.Status}
	if r.Certificate != nil {
		response.CertifiedKeyPair.CertOrEncCert = tagged(0, r.Certificate)
	}
	if r.Envelope != nil {
		encryptedKey, err := implicit(0, r.Envelope)
		if err != nil {
			return Body{}, err
		}
		der, err := asn1.Marshal(encryptedKey)
		if err != nil {
			return Body{}, err
		}
		response.CertifiedKeyPair.PrivateKey = tagged(0, der)
	}
	content, err := asn1.Marshal(certRepMessage{rawValues(r.CAPubs), []certResponse{response}})
	return Body{responseTypes[request], content}, err
}

// parseCertResponse reads CertRepMessage, which must hold one response.
func parseCertResponse(content []byte) (CertResponse, error) {
	var message certRepMessage
	if err := unmarshal("CertRepMessage", content, &message); err != nil {
		return CertResponse{}, err
	}
	if len(message.Response) != 1 {
		return CertResponse{}, Fail(BadRequest, "it holds %d responses to one request", len(message.Response))
	}
	if len(message.CAPubs) > maxItems {
		return CertResponse{}, Fail(BadRequest, "caPubs has more than %d certificates", maxItems)
	}
	pair := message.Response[0].CertifiedKeyPair
	if pair.CertOrEncCert.Tag != 0 {
		return CertResponse{}, Fail(BadDataFormat, "its certificate is encrypted, which is not supported")
	}
	r := CertResponse{ID: message.Response[0].CertReqID, Status: message.Response[0].Status, Certificate: pair.CertOrEncCert.Bytes}
	for _, certificate := range message.CAPubs {
		r.CAPubs = append(r.CAPubs, certificate.FullBytes)
	}
	if len(pair.PrivateKey.Bytes) == 0 {
		return r, nil
	}
	var key asn1.RawValue
	if err := unmarshal("EncryptedKey", pair.PrivateKey.Bytes, &key); err != nil {
		return CertResponse{}, err
	}
	if key.Class != asn1.ClassContextSpecific || key.Tag != 0 {
		return CertResponse{}, Fail(BadDataFormat, "its private key is not in an EnvelopedData, the only form that is supported")
	}
	var err error
	r.Envelope, err = asn1.Marshal(sequence(key.Bytes))
	return r, err
}
