package naf

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

const authenticationInfo = "Authentication-Info"

// respond runs the handler, and adds the NAF's proof to what it writes.
func (a *authenticator) respond(w http.ResponseWriter, r *http.Request, l *login, next http.Handler) (status int) {
	if !l.credentials.QOP.Is(digest.AuthInt) { // auth-int is optional: TS 24.109 5.2.6.
		stream := &streamWriter{ResponseWriter: w, info: l.credentials.Info(l.password, nil).String()}
		stream.prove()
		next.ServeHTTP(stream, r)
		return cmp.Or(stream.status, http.StatusOK)
	}
	if len(l.body.content) > 0 {
		r.Body = io.NopCloser(bytes.NewReader(l.body.content))
	}
	response := a.bufferResponse(w.Header(), r, next)
	response.send(w, r, l)
	return response.status
}

// bufferResponse returns the handler's response, or an error in its place if it is too large.
func (a *authenticator) bufferResponse(header http.Header, r *http.Request, next http.Handler) *bufferedWriter {
	response := &bufferedWriter{header: header, limit: a.config.MaxBody}
	response.run(next, r)
	if !response.overflowed {
		response.WriteHeader(http.StatusOK)
		return response
	}
	reason := fmt.Sprintf("the response's body is above the limit of %d bytes under auth-int: use qop=auth", a.config.MaxBody)
	a.config.Logger.ErrorContext(r.Context(), "Ua response withheld", "reason", reason)
	clear(header)
	response = &bufferedWriter{header: header, limit: 1 << 10}
	http.Error(response, reason, http.StatusInternalServerError)
	return response
}

// A streamWriter passes a response on as it is written, under qop=auth.
type streamWriter struct {
	http.ResponseWriter
	info   string
	status int
}

func (s *streamWriter) prove() { s.Header().Set(authenticationInfo, s.info) }

// WriteHeader sets the proof again, since a proxy clears the headers after an interim response.
func (s *streamWriter) WriteHeader(status int) {
	s.prove()
	s.status = status
	s.ResponseWriter.WriteHeader(status)
}

func (s *streamWriter) Flush() { _ = http.NewResponseController(s.ResponseWriter).Flush() }

func (s *streamWriter) Unwrap() http.ResponseWriter { return s.ResponseWriter }

// A bufferedWriter collects a response, since the proof in its header depends on its body.
type bufferedWriter struct {
	header     http.Header
	status     int
	body       bytes.Buffer
	limit      int64
	overflowed bool
}

func (b *bufferedWriter) run(next http.Handler, r *http.Request) {
	defer func() {
		// A reverse proxy aborts when a write fails. Nothing has been sent, so the client can still learn why.
		if b.overflowed {
			if p := recover(); p != nil && p != http.ErrAbortHandler { //nolint:errorlint // net/http compares it so too
				panic(p)
			}
		}
	}()
	next.ServeHTTP(b, r)
}

func (b *bufferedWriter) send(w http.ResponseWriter, r *http.Request, l *login) {
	sent := b.body.Bytes()
	if r.Method == http.MethodHead || b.status == http.StatusNoContent || b.status == http.StatusNotModified {
		sent = nil
	} else if b.header.Get("Trailer") == "" {
		b.header.Set("Content-Length", strconv.Itoa(len(sent)))
	}
	b.header.Set(authenticationInfo, l.credentials.Info(l.password, sent).String())
	w.WriteHeader(b.status)
	_, _ = w.Write(b.body.Bytes()) // fails if the client has gone, or the status allows no body
}

func (b *bufferedWriter) Header() http.Header { return b.header }

// WriteHeader drops interim responses, which nothing would cover.
func (b *bufferedWriter) WriteHeader(status int) {
	if b.status == 0 && status >= http.StatusOK {
		b.status = status
	}
}

func (b *bufferedWriter) Write(p []byte) (int, error) {
	b.WriteHeader(http.StatusOK)
	if int64(b.body.Len()+len(p)) > b.limit {
		b.overflowed = true
	}
	if b.overflowed {
		return 0, ua.ErrBodyTooLarge
	}
	return b.body.Write(p)
}

// Flush does nothing, so that a handler that streams still works.
func (*bufferedWriter) Flush() {}
