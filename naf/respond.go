package naf

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"strconv"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

const authenticationInfo = "Authentication-Info"

// respond runs the handler, and adds the NAF's proof to what it writes.
func (g *guard) respond(w http.ResponseWriter, r *http.Request, l *login, next http.Handler) (status int) {
	if !l.credentials.QOP.Is(digest.AuthInt) {
		stream := &streamWriter{ResponseWriter: w, info: l.credentials.Info(l.password, nil).String()}
		stream.prove()
		next.ServeHTTP(stream, r)
		return cmp.Or(stream.status, http.StatusOK)
	}

	if len(l.body) > 0 {
		r.Body = io.NopCloser(bytes.NewReader(l.body))
	}
	held := &heldWriter{header: w.Header(), limit: g.config.MaxBody}
	held.run(next, r)
	if held.overflowed {
		clear(held.header)
		held = &heldWriter{header: w.Header(), limit: 1 << 10}
		refused := refuse(http.StatusInternalServerError,
			"the response's body is above the limit of %d bytes under auth-int: use qop=auth", g.config.MaxBody)
		g.config.Logger.ErrorContext(r.Context(), "Ua response withheld", "reason", refused.reason)
		http.Error(held, refused.reason, refused.status)
	}
	held.WriteHeader(http.StatusOK)

	sent := held.body.Bytes()
	if r.Method == http.MethodHead || held.status == http.StatusNoContent || held.status == http.StatusNotModified {
		sent = nil
	} else if held.header.Get("Trailer") == "" {
		held.header.Set("Content-Length", strconv.Itoa(len(sent)))
	}
	held.header.Set(authenticationInfo, l.credentials.Info(l.password, sent).String())
	w.WriteHeader(held.status)
	_, _ = w.Write(held.body.Bytes()) // fails if the client has gone, or the status allows no body
	return held.status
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

// A heldWriter collects a response, since the proof in its header depends on its body.
type heldWriter struct {
	header     http.Header
	status     int
	body       bytes.Buffer
	limit      int64
	overflowed bool
}

func (h *heldWriter) run(next http.Handler, r *http.Request) {
	defer func() {
		// A reverse proxy aborts when a write fails. Nothing has been sent, so the client can still learn why.
		if h.overflowed {
			if p := recover(); p != nil && p != http.ErrAbortHandler { //nolint:errorlint // net/http compares it so too
				panic(p)
			}
		}
	}()
	next.ServeHTTP(h, r)
}

func (h *heldWriter) Header() http.Header { return h.header }

// WriteHeader drops interim responses, which nothing would cover.
func (h *heldWriter) WriteHeader(status int) {
	if h.status == 0 && status >= http.StatusOK {
		h.status = status
	}
}

func (h *heldWriter) Write(p []byte) (int, error) {
	h.WriteHeader(http.StatusOK)
	if h.overflowed = h.overflowed || int64(h.body.Len()+len(p)) > h.limit; h.overflowed {
		return 0, ua.ErrBodyTooLarge
	}
	return h.body.Write(p)
}

// Flush does nothing, so that a handler that streams still works.
func (*heldWriter) Flush() {}
