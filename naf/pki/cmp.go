package pki

import (
	"context"
	"errors"
	"net/http"

	"example.com/gbau/gba"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/pkixcmp"
	"example.com/gbau/internal/wire/httpserver"
	"example.com/gbau/naf"
)

// maxID is the size of the longest transaction ID or nonce.
const maxID = 128

var failInfos = []struct {
	kind error
	info pkixcmp.FailInfo
}{
	{errTooLarge, pkixcmp.BadRequest},
	{errUpstreamDown, pkixcmp.SystemUnavail},
	{errUpstreamFailed, pkixcmp.SystemFailure},
	{ca.ErrSignerNotTrusted, pkixcmp.SignerNotTrusted},
	{ca.ErrBadRequest, pkixcmp.BadCertTemplate},
	{ca.ErrNotAllowed, pkixcmp.NotAuthorized},
	{ca.ErrTooMany, pkixcmp.SystemUnavail},
	{ca.ErrTransactionInUse, pkixcmp.TransactionIDInUse},
	{ca.ErrUnknownTransaction, pkixcmp.BadRequest},
	{ca.ErrWrongNonce, pkixcmp.BadRecipientNonce},
	{ca.ErrUnknownCertificate, pkixcmp.BadCertID},
	{ca.ErrRevoked, pkixcmp.CertRevoked},
	{ca.ErrConfirmed, pkixcmp.CertConfirmed},
}

var cmpHandlers = map[pkixcmp.BodyType]func(*exchange) (pkixcmp.Body, error){
	pkixcmp.IR:       (*exchange).certifyCRMF,
	pkixcmp.CR:       (*exchange).certifyCRMF,
	pkixcmp.KUR:      (*exchange).update,
	pkixcmp.P10CR:    (*exchange).certifyP10CR,
	pkixcmp.CertConf: (*exchange).confirm,
	pkixcmp.ErrorMsg: (*exchange).abandon,
	pkixcmp.RR:       (*exchange).revoke,
}

// exchange is one CMP request and its response.
type exchange struct {
	*Portal
	request    *pkixcmp.Message
	response   pkixcmp.Message
	who        naf.Caller // empty for a signed request
	subscriber ca.Subscriber
	signed     bool // the request has a signature, so the response gets one
	// pbm and secret are set only once the request has proved that its sender knows
	// the secret. Otherwise a stranger could collect MACs made with it.
	pbm    *pkixcmp.PBM
	secret []byte
}

func (p *Portal) serveCMP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{Portal: p}
	x.response.Header = pkixcmp.Header{
		Version:     pkixcmp.Version2000,
		MessageTime: p.now(),
		SenderNonce: pkixcmp.NewNonce(),
		Sender:      pkixcmp.DirectoryName(p.Certificate().RawSubject),
		Recipient:   pkixcmp.DirectoryName(nil),
	}
	status, err := x.read(r)
	if err == nil {
		x.response.Body, err = x.answer(r)
	}
	der, err := x.marshal(err)
	if err != nil {
		p.refuse(w, x.who, err)
		return
	}
	w.Header().Set("Cache-Control", "no-cache")
	reply(w, status, pkixcmp.ContentType, der)
}

// read gives 200 to whatever is a CMP message, since clients do not look for a
// CMP error under another status.
func (x *exchange) read(r *http.Request) (status int, err error) {
	body, err := readBody(r)
	if errors.Is(err, errTooLarge) {
		return http.StatusRequestEntityTooLarge, err
	}
	if err != nil {
		return http.StatusBadRequest, err
	}
	x.request, err = pkixcmp.Parse(body)
	if err != nil {
		return http.StatusBadRequest, err
	}
	addressReply(&x.response.Header, x.request.Header)
	return http.StatusOK, nil
}

func addressReply(header *pkixcmp.Header, request pkixcmp.Header) {
	header.Recipient = request.Sender
	header.RecipKID = request.SenderKID
	header.SenderKID = request.SenderKID
	header.TransactionID = request.TransactionID
	header.RecipNonce = request.SenderNonce
	if request.Version == pkixcmp.Version2021 {
		header.Version = request.Version
	}
}

// marshal encodes the response, which is an error message if there is a cause.
func (x *exchange) marshal(cause error) ([]byte, error) {
	if cause != nil {
		body, err := pkixcmp.ErrorBody(x.failure(cause))
		if err != nil {
			return nil, err
		}
		x.response.Body = body
	}
	if x.signed {
		return x.marshalSigned()
	}
	return x.response.Marshal(x.pbm, x.secret)
}

func (x *exchange) answer(r *http.Request) (pkixcmp.Body, error) {
	if err := x.authenticate(r); err != nil {
		return pkixcmp.Body{}, err
	}
	httpserver.Authenticated(r)
	if err := checkHeader(x.request.Header); err != nil {
		return pkixcmp.Body{}, err
	}
	handle, ok := cmpHandlers[x.request.Body.Type]
	if !ok {
		return pkixcmp.Body{}, pkixcmp.Fail(pkixcmp.BadRequest, "%s is not supported: use ir, cr, kur, p10cr or rr", x.request.Body.Type)
	}
	return handle(x)
}

// authenticate checks the signature, or else the MAC (the 2003 draft on subscriber certificates, A.4.1.2).
func (x *exchange) authenticate(r *http.Request) error {
	if x.request.IsSigned() {
		return x.checkSigner(r.Context())
	}
	pbm, err := x.request.PBM()
	if err != nil {
		return err
	}
	btid := gba.BTID(x.request.Header.SenderKID)
	service := x.service
	service.Host = r.Host
	who, key, err := x.naf.Lookup(r.Context(), btid, service)
	switch {
	case errors.Is(err, naf.ErrUnknownBTID):
		return pkixcmp.Fail(pkixcmp.SignerNotTrusted, "senderKID %.100q is not a current B-TID: bootstrap again", btid)
	case errors.Is(err, naf.ErrNotAuthorized):
		return pkixcmp.Fail(pkixcmp.NotAuthorized, "the BSF's policy, the key choice or the kind of bootstrap gives the portal no key for the subscriber")
	case err != nil:
		x.log.Error("no key from the BSF", "cause", err)
		return pkixcmp.Fail(pkixcmp.SystemUnavail, "the portal could not get a key from its BSF")
	}
	x.who = who
	x.subscriber = x.subscriberOf(who)
	return x.checkMAC(r.Context(), pbm, key)
}

// awaitTurn bounds the checks that run at once, since the sender chooses their work. A request whose client has gone leaves.
func (x *exchange) awaitTurn(ctx context.Context) (leave func(), err error) {
	select {
	case x.checks <- struct{}{}:
		return func() { <-x.checks }, nil
	case <-ctx.Done():
		return nil, pkixcmp.Fail(pkixcmp.SystemUnavail, "the request ended before its protection was checked")
	}
}

func (x *exchange) checkMAC(ctx context.Context, pbm *pkixcmp.PBM, key gba.Key) error {
	leave, err := x.awaitTurn(ctx)
	if err != nil {
		return err
	}
	defer leave()
	secret := []byte(key.Password())
	if err := x.request.Verify(secret); err != nil {
		name := "Ks_NAF or Ks_ext_NAF"
		if x.who.UICC {
			name = "Ks_int_NAF"
		}
		return pkixcmp.Fail(pkixcmp.BadMessageCheck, "%v: it must be the base64 of %s for this NAF and the Ua protocol %s",
			err, name, x.service.Protocol)
	}
	pbm.Salt = pkixcmp.NewNonce()
	x.pbm = pbm
	x.secret = secret
	return nil
}

func checkHeader(h pkixcmp.Header) error {
	switch {
	case h.Version != pkixcmp.Version2000 && h.Version != pkixcmp.Version2021:
		return pkixcmp.Fail(pkixcmp.UnsupportedVersion, "pvno is %d: use 2 or 3", h.Version)
	case len(h.TransactionID) == 0 || len(h.TransactionID) > maxID:
		return pkixcmp.Fail(pkixcmp.BadRequest, "transactionID has %d bytes: use 1 to %d", len(h.TransactionID), maxID)
	case len(h.SenderNonce) == 0 || len(h.SenderNonce) > maxID:
		return pkixcmp.Fail(pkixcmp.BadSenderNonce, "senderNonce has %d bytes: use 1 to %d", len(h.SenderNonce), maxID)
	}
	return nil
}

// failure logs err and puts it in the protocol's terms.
func (x *exchange) failure(err error) *pkixcmp.Failure {
	failure := asFailure(err)
	if failure == nil {
		x.log.Error("CMP request failed", "btid", x.who.BTID, "cause", err)
		return pkixcmp.Fail(pkixcmp.SystemFailure, ownFault)
	}
	x.log.Info("CMP request refused", "btid", x.who.BTID, "cause", err)
	return failure
}

// asFailure returns nil for an error that is the portal's own fault.
func asFailure(err error) *pkixcmp.Failure {
	if failure, ok := errors.AsType[*pkixcmp.Failure](err); ok {
		return failure
	}
	for _, f := range failInfos {
		if errors.Is(err, f.kind) {
			return pkixcmp.Fail(f.info, "%v", err)
		}
	}
	return nil
}
