package pki

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/wire/httpserver"
	"example.com/gbau/naf"
)

// maxRequest is the size of the largest PKCS#10 body or CMP message.
const maxRequest = 64 << 10

var errTooLarge = errors.New("the request is larger than 64 KiB")

// ownFault is all that a subscriber learns of an error that may name our files.
const ownFault = "the portal cannot do this now: its log says why"

// httpStatuses are those of TS 24.109 6.2.4, and more for our limits and an upstream CA.
var httpStatuses = []struct {
	kind   error
	status int
}{
	{errTooLarge, http.StatusRequestEntityTooLarge},
	{ca.ErrBadRequest, http.StatusBadRequest},
	{ca.ErrNotAllowed, http.StatusForbidden},
	{ca.ErrTooMany, http.StatusTooManyRequests},
	{errUpstreamDown, http.StatusServiceUnavailable},
	{errUpstreamFailed, http.StatusBadGateway},
}

func (p *Portal) refuse(w http.ResponseWriter, who naf.Caller, err error) {
	for _, s := range httpStatuses {
		if errors.Is(err, s.kind) {
			p.log.Info("portal request refused", "btid", who.BTID, "cause", err)
			http.Error(w, text.Safe(err.Error()), s.status)
			return
		}
	}
	p.log.Error("portal request failed", "btid", who.BTID, "cause", err)
	http.Error(w, ownFault, http.StatusInternalServerError)
}

func readBody(r *http.Request) ([]byte, error) {
	if r.ContentLength > maxRequest {
		return nil, errTooLarge
	}
	var body httpserver.Body
	defer body.Free()
	size, err := body.ReadFrom(io.LimitReader(r.Body, maxRequest+1))
	if size > maxRequest {
		return nil, errTooLarge
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the body was cut short", ca.ErrBadRequest)
	}
	return body.Bytes(), nil
}

func reply(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body))) // OpenSSL cannot read chunks.
	w.WriteHeader(status)
	_, _ = w.Write(body)
}
