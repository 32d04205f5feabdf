package pki

import (
	"bytes"
	"crypto/x509"
	"errors"
	"strings"

	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/pkixcmp"
)

func (x *exchange) certifyCRMF() (pkixcmp.Body, error) {
	crmf, err := pkixcmp.ParseCertRequest(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, err
	}
	request := ca.Request{Subject: crmf.Subject, PublicKey: crmf.PublicKey, Extensions: crmf.Extensions, NotAfter: crmf.NotAfter}
	return x.certify(crmf.ID, request, crmf.CheckSignature)
}

func (x *exchange) certifyPKCS10() (pkixcmp.Body, error) {
	csr, err := x509.ParseCertificateRequest(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, pkixcmp.Fail(pkixcmp.BadDataFormat, "the PKCS#10 request is malformed, or its key is of an unknown kind")
	}
	return x.certify(pkixcmp.P10CertReqID, fromPKCS10(csr), func() error { return checkSignature(csr) })
}

func (x *exchange) certify(id int, request ca.Request, checkPossession func() error) (pkixcmp.Body, error) {
	response := pkixcmp.CertResponse{ID: id}
	issued, err := x.issueUnconfirmed(request, checkPossession)
	if errors.Is(err, ca.ErrTransactionInUse) {
		return pkixcmp.Body{}, err
	}
	if err != nil {
		response.Status = x.failure(err).StatusInfo()
		return response.Body(x.request.Body.Type)
	}
	if len(issued.LeftOut) > 0 {
		response.Status = pkixcmp.NewStatusInfo(pkixcmp.GrantedWithMods, "left out: "+strings.Join(issued.LeftOut, ", "))
	}
	response.Certificate = issued.Certificate.Raw
	for _, certificate := range x.ca.Chain() {
		x.response.ExtraCerts = append(x.response.ExtraCerts, certificate.Raw)
	}
	// Unlike extraCerts, caPubs is under the MAC, so the client may trust it.
	response.CAPubs = x.response.ExtraCerts[len(x.response.ExtraCerts)-1:]
	return response.Body(x.request.Body.Type)
}

func (x *exchange) issueUnconfirmed(request ca.Request, checkPossession func() error) (ca.Issued, error) {
	if err := ca.CheckKey(request.PublicKey); err != nil {
		return ca.Issued{}, pkixcmp.Fail(pkixcmp.BadCertTemplate, "%v", err)
	}
	if err := checkPossession(); err != nil {
		return ca.Issued{}, pkixcmp.Fail(pkixcmp.BadPOP, "%v", err)
	}
	return x.issue(x.who, request, &ca.Transaction{
		ID: x.request.Header.TransactionID, Nonce: x.response.Header.SenderNonce, ConfirmBy: x.now().Add(x.confirmWait).UTC(),
	})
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
	return x.ca.Settle(x.subscriberOf(x.who), x.request.Header.TransactionID, x.request.Header.RecipNonce, accepts)
}

func (x *exchange) revoke() (pkixcmp.Body, error) {
	revocation, err := pkixcmp.ParseRevocation(x.request.Body.Content)
	if err != nil {
		return pkixcmp.Body{}, err
	}
	err = pkixcmp.Fail(pkixcmp.BadCertID, "the certificate is from another CA")
	if bytes.Equal(revocation.Issuer, x.Certificate().RawSubject) {
		err = x.ca.Revoke(x.subscriberOf(x.who), revocation.Serial, revocation.Reason)
	}
	if err != nil {
		return pkixcmp.RevocationBody(x.failure(err).StatusInfo())
	}
	return pkixcmp.RevocationBody(pkixcmp.NewStatusInfo(pkixcmp.Accepted))
}
