package pki

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/naf"
)

// enrol answers a PKCS#10 request (TS 24.109 6.2.1).
// It ignores Content-Type, which auth-int does not protect: the body shows its form.
func (p *Portal) enrol(w http.ResponseWriter, r *http.Request) {
	who, _ := naf.CallerFrom(r.Context())
	form := r.URL.Query().Get("response")
	if !slices.Contains([]string{"", "single", "chain", "pointer"}, form) {
		p.refuse(w, who, fmt.Errorf("%w: response=%.20q is not supported: use single, chain or pointer", ca.ErrBadRequest, form))
		return
	}
	issued, err := p.issuePKCS10(r, who)
	if err != nil {
		p.refuse(w, who, err)
		return
	}
	if form != "chain" { // the portal may choose another form than was asked for
		reply(w, http.StatusOK, "application/x-x509-user-cert", certfile.EncodeCertificates(issued.Certificate))
		return
	}
	path := []asn1.RawValue{{FullBytes: issued.Certificate.Raw}}
	for _, certificate := range p.ca.Chain() {
		path = slices.Insert(path, 0, asn1.RawValue{FullBytes: certificate.Raw})
	}
	der, err := asn1.Marshal(path)
	if err != nil {
		p.refuse(w, who, err)
		return
	}
	reply(w, http.StatusOK, "application/pkix-pkipath", base64.StdEncoding.AppendEncode(nil, der))
}

func (p *Portal) issuePKCS10(r *http.Request, who naf.Caller) (ca.Issued, error) {
	body, err := readBody(r)
	if err != nil {
		return ca.Issued{}, err
	}
	csr, err := certfile.Request(body)
	if err != nil {
		return ca.Issued{}, fmt.Errorf("%w: the body: %w", ca.ErrBadRequest, err)
	}
	if err := ca.CheckKey(csr.PublicKey); err != nil {
		return ca.Issued{}, fmt.Errorf("%w: %w", ca.ErrBadRequest, err)
	}
	if err := checkSignature(csr); err != nil {
		return ca.Issued{}, fmt.Errorf("%w: %w", ca.ErrBadRequest, err)
	}
	issued, err := p.certifyPKCS10(p.subscriberOf(who), csr, nil)
	if err == nil {
		p.logIssued(who, issued)
	}
	return issued, err
}

// certifyPKCS10 takes a request whose key and signature have been checked.
func (p *Portal) certifyPKCS10(subscriber ca.Subscriber, csr *x509.CertificateRequest, transaction *ca.Transaction) (ca.Issued, error) {
	if p.upstream == nil {
		return p.ca.Issue(subscriber, ca.FromPKCS10(csr), transaction)
	}
	return p.ca.Relay(subscriber, csr, transaction, func() (*x509.Certificate, error) { return p.obtain(csr) })
}

func checkSignature(csr *x509.CertificateRequest) error {
	err := csr.CheckSignature()
	_, insecure := errors.AsType[x509.InsecureAlgorithmError](err)
	switch {
	case err == nil:
		return nil
	case insecure || errors.Is(err, x509.ErrUnsupportedAlgorithm):
		return errors.New("the request's signature algorithm is not supported: sign with SHA-256")
	}
	return errors.New("the signature does not match the request and its key")
}

func (p *Portal) logIssued(who naf.Caller, issued ca.Issued) {
	p.log.Info("certificate issued", "serial", issued.Certificate.SerialNumber.Text(16),
		"subject", issued.Certificate.Subject.CommonName, "btid", who.BTID, "left_out", issued.LeftOut)
}

// getCertificate sends a CA's certificate (TS 24.109 6.3.1).
func (p *Portal) getCertificate(w http.ResponseWriter, r *http.Request) {
	who, _ := naf.CallerFrom(r.Context())
	query, malformed := url.ParseQuery(r.URL.RawQuery)
	// A "+" that was sent unescaped has become a space.
	name, err := certfile.Base64(strings.ReplaceAll(query.Get("in"), " ", "+"))
	if err != nil || malformed != nil {
		p.refuse(w, who, fmt.Errorf("%w: the parameter in must be the CA's DER name in base64", ca.ErrBadRequest))
		return
	}
	for _, certificate := range p.ca.Chain() {
		if len(name) == 0 || bytes.Equal(name, certificate.RawSubject) {
			reply(w, http.StatusOK, "application/x-x509-ca-cert", certfile.EncodeCertificates(certificate))
			return
		}
	}
	http.Error(w, "the portal knows no CA of that name: without the parameter in, it sends its own", http.StatusNotFound) // TS 24.109 6.3.2.
}

func (p *Portal) serveCRL(w http.ResponseWriter, _ *http.Request) {
	if p.upstream != nil {
		http.Error(w, "this portal is a registration authority: the CRL is the upstream CA's", http.StatusNotFound)
		return
	}
	der, err := p.ca.CRL()
	if err != nil {
		p.refuse(w, naf.Caller{}, err)
		return
	}
	w.Header().Set("Cache-Control", "no-cache")
	reply(w, http.StatusOK, "application/pkix-crl", der)
}
