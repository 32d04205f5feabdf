package pkixcmp

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const maxAnswer = 1 << 20

// A Client asks a CA for certificates over HTTP, under a password-based MAC.
// Its errors are a *Refusal, a *Failure for an answer that cannot be used, or those of HTTP.
type Client struct {
	URL       string
	Transport http.RoundTripper
	Reference []byte // the senderKID
	Secret    []byte
	Recipient []byte // the CA's name in DER, if it is known
}

// A Grant is what a CA has sent for a request. All but ExtraCerts was under the MAC.
type Grant struct {
	Certificate *x509.Certificate
	Envelope    []byte
	CAPubs      []*x509.Certificate
	ExtraCerts  []*x509.Certificate
}

// A transaction is the messages that share one transactionID.
type transaction struct {
	Client
	header Header   // of the next message
	answer *Message // the last one that passed its checks
}

// Enrol sends a request. It confirms the certificate if check accepts that, and else rejects it.
func (c Client) Enrol(ctx context.Context, request Body, check func(Grant) error) (Grant, error) {
	t := c.begin()
	grant, id, err := t.certify(ctx, request)
	if err != nil {
		return Grant{}, err
	}
	verdict := check(grant)
	if t.answer.Header.HasImplicitConfirm() {
		return grant, verdict
	}
	err = t.confirm(ctx, grant.Certificate, id, verdict)
	if verdict != nil {
		return Grant{}, verdict // Even if the rejection was lost, the CA will get no confirmation.
	}
	if err != nil {
		return Grant{}, fmt.Errorf("confirming the certificate: %w", err)
	}
	return grant, nil
}

// EnrolCentrally sends a request for a key that the CA makes. Nothing is confirmed
// (the 2003 draft on subscriber certificates, A.4.1.2.2).
func (c Client) EnrolCentrally(ctx context.Context, request Body) (Grant, error) {
	t := c.begin()
	t.header.Version = Version2021
	t.header.SetImplicitConfirm()
	grant, _, err := t.certify(ctx, request)
	return grant, err
}

func (c Client) begin() *transaction {
	return &transaction{Client: c, header: Header{
		Version:       Version2000,
		Sender:        DirectoryName(nil),
		Recipient:     DirectoryName(c.Recipient),
		SenderKID:     c.Reference,
		TransactionID: NewNonce(),
	}}
}

// certify also returns the certReqId, which the confirmation repeats.
func (t *transaction) certify(ctx context.Context, request Body) (grant Grant, id int, err error) {
	if err := t.exchange(ctx, request, responseTypes[request.Type]); err != nil {
		return Grant{}, 0, err
	}
	response, err := parseCertResponse(t.answer.Body.Content)
	if err != nil {
		return Grant{}, 0, err
	}
	switch {
	case response.Status.Status == Waiting:
		return Grant{}, 0, Fail(BadRequest, "it asks to be polled for the certificate, which is not supported")
	case !response.Status.grants():
		return Grant{}, 0, &Refusal{status: response.Status, request: request.Type}
	case response.ID != 0 && (request.Type != P10CR || response.ID != P10CertReqID): // CAs differ on a p10cr's.
		return Grant{}, 0, Fail(BadRequest, "its certReqId, %d, is not that of the request", response.ID)
	}
	grant = Grant{Envelope: response.Envelope}
	grant.Certificate, err = x509.ParseCertificate(response.Certificate)
	if err != nil {
		return Grant{}, 0, Fail(BadDataFormat, "its certificate is missing, or not valid X.509")
	}
	grant.CAPubs, err = x509.ParseCertificates(bytes.Join(response.CAPubs, nil))
	if err != nil {
		return Grant{}, 0, Fail(BadDataFormat, "a certificate of caPubs is not valid X.509")
	}
	grant.ExtraCerts, err = x509.ParseCertificates(bytes.Join(t.answer.ExtraCerts, nil))
	if err != nil {
		return Grant{}, 0, Fail(BadDataFormat, "a certificate of extraCerts is not valid X.509")
	}
	return grant, response.ID, nil
}

// confirm rejects the certificate if there is an objection.
func (t *transaction) confirm(ctx context.Context, certificate *x509.Certificate, id int, objection error) error {
	status := CertStatus{CertReqID: id}
	if objection != nil {
		status.StatusInfo = Fail(IncorrectData, "%v", objection).StatusInfo()
	}
	if _, known := certHashes[certificate.SignatureAlgorithm]; !known {
		status.HashAlg.Algorithm = oidSHA256
		t.header.Version = Version2021
	}
	status.CertHash = status.hash(certificate)
	body, err := certConfBody(status)
	if err != nil {
		return err
	}
	return t.exchange(ctx, body, PKIConf)
}

// exchange sends a body, and takes an answer of the wanted type.
func (t *transaction) exchange(ctx context.Context, body Body, want BodyType) error {
	t.header.MessageTime = time.Now()
	t.header.SenderNonce = NewNonce()
	request := Message{Header: t.header, Body: body}
	der, err := request.Marshal(newPBM(), t.Secret)
	if err != nil {
		return err
	}
	der, err = t.post(ctx, der, want == PKIConf)
	if err != nil {
		return err
	}
	answer, err := Parse(der)
	if err != nil {
		return err
	}
	err = t.authenticate(answer)
	// A CA that does not know the secret cannot prove its refusal, and its words may still help.
	if answer.Body.Type == ErrorMsg {
		return parseError(answer.Body.Content, body.Type, err != nil)
	}
	if err != nil {
		return err
	}
	if answer.Body.Type != want {
		return Fail(BadRequest, "it is %s, where %s answers %s", answer.Body.Type, want, body.Type)
	}
	t.answer = answer
	t.header.RecipNonce = answer.Header.SenderNonce
	return nil
}

// authenticate checks that the answer is the CA's, and to the last request
// (the 2003 draft on subscriber certificates, A.4.1.2.1).
func (t *transaction) authenticate(answer *Message) error {
	if err := answer.Verify(t.Secret); err != nil {
		return err
	}
	switch h := answer.Header; {
	case h.Version != Version2000 && h.Version != Version2021:
		return Fail(UnsupportedVersion, "its pvno is %d, not 2 or 3", h.Version)
	case !bytes.Equal(h.TransactionID, t.header.TransactionID):
		return Fail(BadRequest, "it belongs to another transaction")
	case !bytes.Equal(h.RecipNonce, t.header.SenderNonce):
		return Fail(BadRecipientNonce, "its recipNonce is not the nonce of the request")
	}
	return nil
}

// post follows no redirect. It closes the connection after the last message, as some CAs do unannounced.
func (t *transaction) post(ctx context.Context, der []byte, last bool) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.URL, bytes.NewReader(der))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", ContentType)
	request.Close = last
	client := http.Client{
		Transport:     t.Transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	isCMP := strings.HasPrefix(strings.ToLower(response.Header.Get("Content-Type")), ContentType)
	if response.StatusCode != http.StatusOK && !isCMP {
		return nil, fmt.Errorf("HTTP status %d %s, and no CMP message: check the URL's path",
			response.StatusCode, http.StatusText(response.StatusCode))
	}
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	if err != nil {
		return nil, fmt.Errorf("reading the answer: %w", err)
	}
	if len(answer) > maxAnswer {
		return nil, errors.New("the answer is larger than 1 MiB")
	}
	return answer, nil
}
