package ue

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/pki/cms"
	"example.com/gbau/internal/pki/pkixcmp"
)

var errOtherKey = errors.New("the portal's certificate is not for the key of the request")

// A CMPRequest says what EnrolCMP asks for. The zero value leaves everything to the portal, the key pair too.
type CMPRequest struct {
	// PKCS10, in DER, is sent as it is in a p10cr. The other fields then count for nothing.
	PKCS10 []byte
	// Key is the key to certify, in an ir, or in a p10cr if the portal takes no ir. If it is nil, the CA makes one.
	Key crypto.Signer
	// Identities are those to certify. The first is the subject.
	Identities []string
	Usage      x509.KeyUsage
}

// EnrolCMP gets a certificate by CMP, under a MAC with Ks_NAF or Ks_ext_NAF for the URL's host, and confirms it.
// The URL is portal.Enrol, or else portal.Base, which gets /cmp if it has no path. The CAs are those that
// the answer's caPubs vouch for, so there may be none. It follows no redirect.
func (t *Transport) EnrolCMP(ctx context.Context, portal PortalURLs, request CMPRequest) (Enrolment, error) {
	if t.UE == nil || t.Application != nil {
		return Enrolment{}, errors.New("CMP needs a Transport with a UE and no Application: the card makes no MAC with Ks_int_NAF")
	}
	target, err := portal.cmpURL()
	if err != nil {
		return Enrolment{}, err
	}
	enrolment, err := t.requestCMP(ctx, target, request)
	refusal, refused := errors.AsType[*pkixcmp.Refusal](err)
	if !refused || !refusal.Rejects(pkixcmp.IR) || request.Key == nil {
		return enrolment, err
	}
	// A registration authority may pass on only PKCS#10 (the 2003 draft on subscriber certificates, A.4.1.1).
	request.PKCS10, err = certfile.NewRequest(request.Key, request.Identities, request.Usage)
	if err != nil {
		return Enrolment{}, err
	}
	enrolment, err = t.requestCMP(ctx, target, request)
	if err != nil {
		return Enrolment{}, fmt.Errorf("the ir got badRequest, and a p10cr failed too: %w", err)
	}
	return enrolment, nil
}

// requestCMP runs one transaction, and a second if the portal does not know the B-TID.
func (t *Transport) requestCMP(ctx context.Context, target *url.URL, request CMPRequest) (Enrolment, error) {
	body, publicKey, err := request.body()
	if err != nil {
		return Enrolment{}, err
	}
	host := strings.ToLower(strings.TrimSuffix(target.Hostname(), "."))
	nafID := t.UE.dialect.NAFID(host, gba.ProtocolCertificates)
	var refused gba.BTID
	for {
		key, _, err := t.UE.keyAfter(ctx, nafID, refused)
		if err != nil {
			return Enrolment{}, err
		}
		client := pkixcmp.Client{URL: target.String(), Transport: t.base(), Reference: []byte(key.BTID), Secret: []byte(key.Key.Password())}
		enrolment, err := enrolWith(ctx, client, body, publicKey)
		// A portal that does not know the B-TID gets one of a new bootstrap, as over Digest.
		refusal, ok := errors.AsType[*pkixcmp.Refusal](err)
		if !ok || !refusal.Has(pkixcmp.SignerNotTrusted) || refused != "" {
			return enrolment, cmpError(host, err)
		}
		refused = key.BTID
	}
}

func (p PortalURLs) cmpURL() (*url.URL, error) {
	target, err := url.Parse(cmp.Or(p.Enrol, p.Base))
	if err != nil {
		return nil, fmt.Errorf("the portal's URL: %w", err)
	}
	if target.Hostname() == "" {
		return nil, errors.New("the portal's URL has no host")
	}
	if p.Enrol == "" && (target.Path == "" || target.Path == "/") {
		target.Path = "/cmp"
	}
	return target, nil
}

// body also returns the key to be certified, which is nil if the CA is to make it.
func (r CMPRequest) body() (pkixcmp.Body, crypto.PublicKey, error) {
	if r.PKCS10 != nil {
		csr, err := x509.ParseCertificateRequest(r.PKCS10)
		if err != nil || csr.PublicKey == nil {
			return pkixcmp.Body{}, nil, errors.New("the request is not PKCS#10 in DER, or its key is of an unknown kind")
		}
		return pkixcmp.Body{Type: pkixcmp.P10CR, Content: csr.Raw}, csr.PublicKey, nil
	}
	subject, extensions, err := certfile.RequestContent(r.Identities, r.Usage)
	if err != nil {
		return pkixcmp.Body{}, nil, err
	}
	body, err := pkixcmp.InitialRequest(subject, extensions, r.Key)
	if r.Key == nil {
		return body, nil, err
	}
	return body, r.Key.Public(), err
}

func cmpError(host string, err error) error {
	if err == nil {
		return nil
	}
	if _, unusable := errors.AsType[*pkixcmp.Failure](err); unusable {
		return fmt.Errorf("%w: %w", ErrUnverified, err)
	}
	return fmt.Errorf("CMP with the portal %s: %w", host, err)
}

// enrolWith runs the basic authenticated scheme (the 2003 draft on subscriber certificates, A.4.1.2.1).
func enrolWith(ctx context.Context, client pkixcmp.Client, body pkixcmp.Body, key crypto.PublicKey) (Enrolment, error) {
	if key == nil {
		return enrolCentrally(ctx, client, body)
	}
	var cas []*x509.Certificate
	grant, err := client.Enrol(ctx, body, func(grant pkixcmp.Grant) (err error) {
		if !certfile.SameKey(key, grant.Certificate.PublicKey) {
			return errOtherKey
		}
		cas, err = grantedCAs(grant)
		return err
	})
	if err != nil {
		return Enrolment{}, err
	}
	return Enrolment{Certificate: grant.Certificate, CAs: cas}, nil
}

// enrolCentrally runs the centralized scheme (the same draft, A.4.1.2.2).
func enrolCentrally(ctx context.Context, client pkixcmp.Client, body pkixcmp.Body) (Enrolment, error) {
	grant, err := client.EnrolCentrally(ctx, body)
	if err != nil {
		return Enrolment{}, err
	}
	if grant.Envelope == nil {
		return Enrolment{}, errors.New("the answer holds no private key")
	}
	cas, err := grantedCAs(grant)
	if err != nil {
		return Enrolment{}, err
	}
	key, authority, err := cms.OpenKey(grant.Envelope, client.Secret)
	if err != nil {
		return Enrolment{}, fmt.Errorf("the private key: %w", err)
	}
	if len(cas) > 0 {
		if _, err := issuerAmong(cas, authority); err != nil {
			return Enrolment{}, fmt.Errorf("the private key's signer: %w", err)
		}
	}
	if !certfile.SameKey(key.Public(), grant.Certificate.PublicKey) {
		return Enrolment{}, errors.New("the portal's certificate is not for the key that came with it")
	}
	return Enrolment{Certificate: grant.Certificate, CAs: cas, Key: key}, nil
}

// grantedCAs returns the certificate's chain as far as the last CA of caPubs (the same draft, A.4.2.2).
// extraCerts are not under the MAC, so they count only beneath such a CA.
func grantedCAs(grant pkixcmp.Grant) ([]*x509.Certificate, error) {
	if len(grant.CAPubs) == 0 {
		return nil, nil
	}
	candidates := slices.Concat(grant.CAPubs, grant.ExtraCerts)
	var chain, vouched []*x509.Certificate
	for certificate := grant.Certificate; len(chain) < maxCAs; {
		i := slices.IndexFunc(candidates, func(c *x509.Certificate) bool {
			return bytes.Equal(c.RawSubject, certificate.RawIssuer) && certificate.CheckSignatureFrom(c) == nil
		})
		if i < 0 {
			break
		}
		certificate = candidates[i]
		candidates = slices.DeleteFunc(candidates, certificate.Equal)
		chain = append(chain, certificate)
		if slices.ContainsFunc(grant.CAPubs, certificate.Equal) {
			vouched = chain
		}
	}
	if vouched == nil {
		return nil, fmt.Errorf("the CAs of caPubs did not sign the certificate, whose issuer is %.100q", grant.Certificate.Issuer)
	}
	return vouched, nil
}
