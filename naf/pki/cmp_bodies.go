package pki

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"strings"

	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/pki/pkixcmp"
)

func (x *exchange) certifyCRMF() (pkixcmp.Body, error) {
	if x.upstream != nil {
		return pkixcmp.Body{}, errRelayOnly
	}
	crmf, err := pkixcmp.ParseCertRequest(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, err
	}
	response := pkixcmp.CertResponse{ID: crmf.ID}
	request := ca.Request{Subject: crmf.Subject, PublicKey: crmf.PublicKey, Extensions: crmf.Extensions, NotAfter: crmf.NotAfter}
	if crmf.PublicKey == nil {
		return x.certifyCentrally(response, request)
	}
	if err := checkPossession(crmf.PublicKey, crmf.CheckSignature); err != nil {
		return x.reject(response, err)
	}
	issued, err := x.ca.Issue(x.subscriber, request, x.transaction())
	if err != nil {
		return x.reject(response, err)
	}
	return x.grant(response, issued)
}

// update answers a kur, which gets what a cr would. The old certificate stays valid.
func (x *exchange) update() (pkixcmp.Body, error) {
	if !x.signed {
		return pkixcmp.Body{}, pkixcmp.Fail(pkixcmp.WrongIntegrity, "a kur must be signed with a certified key: under a MAC, send ir or p10cr")
	}
	return x.certifyCRMF()
}

// certifyCentrally makes the key pair, of which only the answer holds a copy. Nothing is
// confirmed (the 2003 draft on subscriber certificates, A.4.1.2.2).
func (x *exchange) certifyCentrally(response pkixcmp.CertResponse, request ca.Request) (pkixcmp.Body, error) {
	if x.signed {
		return x.reject(response, pkixcmp.Fail(pkixcmp.BadCertTemplate,
			"the template has no public key: the CA makes one only under a password-based MAC, whose secret encrypts it"))
	}
	key, err := certfile.NewKey()
	if err != nil {
		return x.reject(response, err)
	}
	envelope, err := x.ca.SealKey(key, x.secret)
	if err != nil {
		return x.reject(response, err)
	}
	request.PublicKey = key.Public()
	transaction := x.transaction()
	transaction.Confirmed = true
	issued, err := x.ca.Issue(x.subscriber, request, transaction)
	if err != nil {
		return x.reject(response, err)
	}
	response.Envelope = envelope
	x.response.Header.Version = pkixcmp.Version2021 // the first that has EnvelopedData
	x.response.Header.SetImplicitConfirm()
	return x.grant(response, issued)
}

func (x *exchange) certifyP10CR() (pkixcmp.Body, error) {
	csr, err := x509.ParseCertificateRequest(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, pkixcmp.Fail(pkixcmp.BadDataFormat, "the PKCS#10 request is malformed, or its key is of an unknown kind")
	}
	response := pkixcmp.CertResponse{ID: pkixcmp.P10CertReqID}
	if err := checkPossession(csr.PublicKey, func() error { return checkSignature(csr) }); err != nil {
		return x.reject(response, err)
	}
	issued, err := x.certifyPKCS10(x.subscriber, csr, x.transaction())
	if err != nil {
		return x.reject(response, err)
	}
	return x.grant(response, issued)
}

// checkPossession looks at the key first, since its size decides what the proof costs.
func checkPossession(key crypto.PublicKey, checkProof func() error) error {
	if err := ca.CheckKey(key); err != nil {
		return pkixcmp.Fail(pkixcmp.BadCertTemplate, "%v", err)
	}
	if err := checkProof(); err != nil {
		return pkixcmp.Fail(pkixcmp.BadPOP, "%v", err)
	}
	return nil
}

func (x *exchange) transaction() *ca.Transaction {
	return &ca.Transaction{
		ID: x.request.Header.TransactionID, Nonce: x.response.Header.SenderNonce, ConfirmBy: x.now().Add(x.confirmWait).UTC(),
	}
}

func (x *exchange) reject(response pkixcmp.CertResponse, cause error) (pkixcmp.Body, error) {
	if errors.Is(cause, ca.ErrTransactionInUse) {
		return pkixcmp.Body{}, cause
	}
	response.Status = x.failure(cause).StatusInfo()
	return response.Body(x.request.Body.Type)
}

func (x *exchange) grant(response pkixcmp.CertResponse, issued ca.Issued) (pkixcmp.Body, error) {
	x.logIssued(x.who, issued)
	if len(issued.LeftOut) > 0 {
		response.Status = pkixcmp.NewStatusInfo(pkixcmp.GrantedWithMods, "left out: "+strings.Join(issued.LeftOut, ", "))
	}
	response.Certificate = issued.Certificate.Raw
	x.response.ExtraCerts = x.chain()
	// Unlike extraCerts, caPubs is under the protection, so the client may trust it.
	response.CAPubs = x.response.ExtraCerts[len(x.response.ExtraCerts)-1:]
	return response.Body(x.request.Body.Type)
}

func (x *exchange) chain() [][]byte {
	var chain [][]byte
	for _, certificate := range x.ca.Chain() {
		chain = append(chain, certificate.Raw)
	}
	return chain
}

func (x *exchange) confirm() (pkixcmp.Body, error) {
	statuses, err := pkixcmp.ParseCertConf(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, err
	}
	wrongHash := false
	err = x.settle(func(certificate *x509.Certificate) bool {
		if len(statuses) == 0 {
			return false
		}
		wrongHash = !statuses[0].Names(certificate)
		return !wrongHash && statuses[0].Accepts()
	})
	if err == nil && wrongHash {
		err = pkixcmp.Fail(pkixcmp.BadCertID, "certHash is not that of the certificate, which is now revoked")
	}
	return pkixcmp.ConfirmBody(), err
}

// abandon answers a client's error message, which must always get a pkiconf. If it
// belongs to an open transaction, it rejects that certificate.
func (x *exchange) abandon() (pkixcmp.Body, error) {
	err := x.settle(func(*x509.Certificate) bool { return false })
	if errors.Is(err, ca.ErrUnknownTransaction) || errors.Is(err, ca.ErrWrongNonce) || errors.Is(err, ca.ErrConfirmed) {
		err = nil
	}
	return pkixcmp.ConfirmBody(), err
}

func (x *exchange) settle(accepts func(*x509.Certificate) bool) error {
	return x.ca.Settle(x.subscriber, x.request.Header.TransactionID, x.request.Header.RecipNonce, accepts)
}

func (x *exchange) revoke() (pkixcmp.Body, error) {
	if x.upstream != nil {
		return pkixcmp.Body{}, pkixcmp.Fail(pkixcmp.BadRequest, "this portal is a registration authority: revoke at the upstream CA")
	}
	revocation, err := pkixcmp.ParseRevocation(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, err
	}
	err = pkixcmp.Fail(pkixcmp.BadCertID, "the certificate is from another CA")
	if bytes.Equal(revocation.Issuer, x.Certificate().RawSubject) {
		err = x.ca.Revoke(x.subscriber, revocation.Serial, revocation.Reason)
	}
	if err != nil {
		return pkixcmp.RevocationBody(x.failure(err).StatusInfo())
	}
	return pkixcmp.RevocationBody(pkixcmp.NewStatusInfo(pkixcmp.Accepted))
}
