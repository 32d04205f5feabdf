package record

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
)

// Serve records the requests that next serves as the given party, and its responses.
func (r *Recorder) Serve(party Party, next http.Handler) http.Handler {
	if r == nil {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		request := Event{Kind: HTTP, From: ME, To: party, Connection: r.connections.Add(1), CipherSuite: suiteOf(req.TLS)}
		var body []byte
		// To read the body would invite a client that is waiting for the server's word.
		if req.Header.Get("Expect") == "" {
			req = req.WithContext(req.Context())
			body, req.Body, request.MayBeCut = peek(req.Body)
		} else {
			request.MayBeCut = req.ContentLength != 0
		}
		request.Data = wire(requestLine(req.Method, req.RequestURI, req.Host), req.Header, body, len(body) > 0)
		r.emit(request)

		response := &responseWriter{ResponseWriter: w, recorder: r, request: &request}
		whole := false
		defer func() { response.record(whole) }()
		next.ServeHTTP(response, req)
		whole = true
	})
}

// Intercept is Serve for an interface's name, "ub" or "ua".
func (r *Recorder) Intercept(iface string, next http.Handler) http.Handler {
	if iface == "ub" {
		return r.Serve(BSF, next)
	}
	return r.Serve(NAF, next)
}

// A responseWriter records a response when it is whole, or too long to wait for. The server
// holds back a short one until the handler returns, so the client cannot act on it before.
type responseWriter struct {
	http.ResponseWriter
	recorder *Recorder
	request  *Event

	status   int
	body     []byte
	recorded bool
}

func (w *responseWriter) WriteHeader(status int) {
	if w.status < http.StatusOK {
		w.status = status
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *responseWriter) Write(p []byte) (int, error) {
	if w.status < http.StatusOK {
		w.status = http.StatusOK
	}
	if !w.recorded {
		w.body = append(w.body, p[:min(len(p), MaxBody-len(w.body))]...)
	}
	if len(w.body) == MaxBody || isStream(w.Header()) {
		w.record(false)
	}
	return w.ResponseWriter.Write(p)
}

// Flush implements http.Flusher.
func (w *responseWriter) Flush() {
	_ = http.NewResponseController(w.ResponseWriter).Flush() // the next Write fails too
}

// Unwrap serves http.ResponseController.
func (w *responseWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *responseWriter) record(whole bool) {
	if w.recorded {
		return
	}
	w.recorded = true
	e := Event{Kind: HTTP, From: w.request.To, To: ME, Connection: w.request.Connection, CipherSuite: w.request.CipherSuite}
	if whole || w.status != 0 {
		e.Data = wire(statusLine(cmp.Or(w.status, http.StatusOK)), w.Header(), w.body, true)
		e.MayBeCut = !whole
	} else {
		e.Failure = fmt.Sprintf("the %s gave up the request", e.From)
	}
	w.body = nil
	w.recorder.emit(e)
}

// Listen records the Diameter messages on the connections that a server accepts from a client.
// They must be plain TCP.
func (r *Recorder) Listen(server, client Party, l net.Listener) net.Listener {
	if r == nil {
		return l
	}
	return &listener{l, r, server, client}
}

type listener struct {
	net.Listener
	recorder       *Recorder
	server, client Party
}

func (l *listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.recorder.conn(c, l.server, l.client), nil
}
