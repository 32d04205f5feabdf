package ue

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

const authenticationInfo = "Authentication-Info"

// A uaAnswer is one Authorization header, with the means to check the response to it.
type uaAnswer struct {
	session *uaSession
	btid    gba.BTID
	nafID   gba.NAFID
	older   bool // the UE had a newer Ks than the key's
	header  string
	verify  func(info digest.Info, body []byte) error
}

// nafID joins the NAF's name and the identifier of the Ua protocol (TS 33.220 H.3).
func (x *uaExchange) nafID(session *uaSession, connection *tls.ConnectionState) gba.NAFID {
	protocol := gba.ProtocolDigest
	if connection != nil {
		protocol = gba.ProtocolTLS(connection.CipherSuite)
	}
	return x.UE.dialect.NAFID(session.fqdn, cmp.Or(x.Protocol, protocol))
}

// answer asks the UE for the key each time, since only the UE knows whether the card is still the same.
func (x *uaExchange) answer(session *uaSession, connection *tls.ConnectionState) (*uaAnswer, error) {
	ctx := x.request.Context()
	nafID := x.nafID(session, connection)
	key, older, err := x.UE.keyAfter(ctx, nafID, "")
	if err != nil {
		return nil, err
	}
	a, err := x.sign(session, nafID, key)
	if err == nil {
		a.older = older
		return a, nil
	}
	if x.Application == nil {
		return nil, err
	}
	// The card keeps few keys, and may have dropped this one since the UE derived it.
	dropped := key.BTID
	key, err = x.UE.Derive(ctx, nafID)
	if errors.Is(err, ErrNoBootstrap) {
		key, _, err = x.UE.keyAfter(ctx, nafID, dropped)
	}
	if err != nil {
		return nil, err
	}
	return x.sign(session, nafID, key)
}

// sign logs in with the B-TID as the user name and the key as the password (TS 24.109 5.2.2.1).
func (x *uaExchange) sign(session *uaSession, nafID gba.NAFID, key NAFKey) (*uaAnswer, error) {
	username := ua.Username(key.BTID, x.UE.dialect)
	c, err := session.challenge.Answer(username, x.request.URL.RequestURI(), session.cnonce, session.count.Add(1))
	if err != nil {
		return nil, err
	}
	a := &uaAnswer{session: session, btid: key.BTID, nafID: nafID}
	method := cmp.Or(x.request.Method, http.MethodGet)
	if x.Application == nil {
		password := []byte(key.Key.Password())
		c.Sign(password, method, x.body)
		a.verify = func(info digest.Info, body []byte) error { return c.VerifyInfo(info, password, body) }
	} else {
		response, verify, err := x.Application.SignDigest(nafID, c.String(), method, x.body)
		if err != nil {
			return nil, fmt.Errorf("the application on the card: %w", err)
		}
		c.Response = response
		a.verify = func(info digest.Info, body []byte) error {
			if !verify(info.RspAuth, body) {
				return digest.ErrRspAuth
			}
			return nil
		}
	}
	a.header = c.String()
	return a, nil
}

// verify checks a response's proof, and keeps the session for later requests if the NAF took it.
func (x *uaExchange) verify(response *http.Response, sent *uaAnswer) (verified bool, err error) {
	info, body, err := x.readProof(response, sent.session)
	switch {
	case err != nil:
		return false, err
	case info.RspAuth != "":
		if err := sent.verify(info, body); err != nil {
			return false, fmt.Errorf("%w: %w", ErrUnverified, err)
		}
	case response.StatusCode >= http.StatusBadRequest:
		// A NAF that failed before it had the key cannot prove its error.
		x.origins.forget(x.request)
		return false, nil
	case !x.AllowUnverified:
		return false, fmt.Errorf("%w: %w", ErrUnverified, digest.ErrNoRspAuth)
	}

	session := sent.session
	if info.NextNonce != "" {
		next := &uaSession{challenge: session.challenge, fqdn: session.fqdn, cnonce: session.cnonce}
		next.challenge.Nonce = info.NextNonce
		session = x.origins.share(x.request, next)
	}
	x.origins.remember(x.request, session, response.TLS)
	return info.RspAuth != "", nil
}

// readProof returns Authentication-Info and the body that it covers, leaving that body to be read again.
func (x *uaExchange) readProof(response *http.Response, session *uaSession) (info digest.Info, body []byte, err error) {
	_, inTrailer := response.Trailer[authenticationInfo]
	covered := session.challenge.QOP == digest.AuthInt && response.Header.Get(authenticationInfo) != ""
	if (covered || inTrailer) && response.StatusCode != http.StatusSwitchingProtocols {
		body, err = x.holdBody(response)
		if err != nil {
			return digest.Info{}, nil, err
		}
	}
	values := response.Header.Values(authenticationInfo)
	if len(values) == 0 {
		values = response.Trailer.Values(authenticationInfo)
	}
	info, err = digest.ParseInfo(strings.Join(values, ", "))
	if err != nil {
		return digest.Info{}, nil, fmt.Errorf("%w: %s: %w", ErrUnverified, authenticationInfo, err)
	}
	return info, body, nil
}

func (x *uaExchange) holdBody(response *http.Response) ([]byte, error) {
	limit := x.maxBody()
	tooLarge := func() error {
		return fmt.Errorf("the response's %w of %d bytes under auth-int", ua.ErrBodyTooLarge, limit)
	}
	if response.ContentLength > limit && x.request.Method != http.MethodHead {
		return nil, tooLarge()
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if err != nil {
		return nil, fmt.Errorf("reading the NAF's response: %w", err)
	}
	if int64(len(body)) > limit {
		return nil, tooLarge()
	}
	_ = response.Body.Close()
	response.Body = io.NopCloser(bytes.NewReader(body))
	return body, nil
}
