package bsf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

const (
	maxRequestBody = 4 << 10
	maxUsername    = 255
)

// result is how a request on Ub ended. Its name goes into logs and metrics.
type result struct {
	name   string
	status int
	level  slog.Level
	// public stands in for a reason that describes the operator's network.
	public string
}

var (
	challenged     = &result{"challenged", http.StatusUnauthorized, slog.LevelDebug, ""}
	bootstrapped   = &result{"bootstrapped", http.StatusOK, slog.LevelDebug, ""}
	resynchronised = &result{"resynchronised", http.StatusUnauthorized, slog.LevelDebug, ""}
	staleNonce     = &result{"stale_nonce", http.StatusUnauthorized, slog.LevelWarn, ""}
	wrongResponse  = &result{"wrong_response", http.StatusUnauthorized, slog.LevelWarn, ""}
	badRequest     = &result{"bad_request", http.StatusBadRequest, slog.LevelWarn, ""}
	badMethod      = &result{"bad_request", http.StatusMethodNotAllowed, slog.LevelWarn, ""}
	tooLarge       = &result{"bad_request", http.StatusRequestEntityTooLarge, slog.LevelWarn, ""}
	unknownTMPI    = &result{"unknown_tmpi", http.StatusBadRequest, slog.LevelInfo, ""}
	unknownUser    = &result{"unknown_user", http.StatusForbidden, slog.LevelWarn, ""}
	rejected       = &result{"rejected", http.StatusForbidden, slog.LevelWarn, ""}
	abandoned      = &result{"abandoned", http.StatusServiceUnavailable, slog.LevelInfo, "the request was cancelled"}
	hssFault       = &result{"hss_fault", http.StatusBadGateway, slog.LevelError, "the HSS gave an answer that the BSF cannot use"}
	hssDown        = &result{"hss_unavailable", http.StatusServiceUnavailable, slog.LevelError, "the BSF cannot reach an HSS"}
	storeDown      = &result{"store_unavailable", http.StatusServiceUnavailable, slog.LevelError, "the BSF cannot use its store"}
	storeFull      = &result{"store_full", http.StatusServiceUnavailable, slog.LevelError, "the BSF's store is full"}
)

// outcome is a result and, unless all went well, the reason for it.
type outcome struct {
	*result
	reason error
}

func (r *result) because(format string, args ...any) outcome {
	return outcome{r, fmt.Errorf(format, args...)}
}

// exchange is one request on Ub and the response that is being built.
type exchange struct {
	*Server
	request     *http.Request
	header      http.Header // of the response
	body        []byte      // of a 200 response
	credentials digest.Credentials
	impi        string
}

var (
	serverWithTMPI    = []string{"gbau " + ub.TokenTMPI}
	serverWithoutTMPI = []string{"gbau"}
)

// ServeHTTP serves Ub, on any path. The body of a refusal says why in plain text.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	x := exchange{Server: s, request: r, header: w.Header()}
	x.header["Server"] = serverWithTMPI
	if !dialects.Of(s.config.Dialect).TMPI {
		x.header["Server"] = serverWithoutTMPI
	}
	o := x.serve()
	if o.status == http.StatusServiceUnavailable {
		x.header.Set("Retry-After", "1")
		if r.Context().Err() != nil {
			o.result = abandoned
		}
	}
	x.report(o, start)
	if o.reason != nil {
		http.Error(w, cmp.Or(o.public, text.Safe(o.reason.Error())), o.status)
		return
	}
	w.WriteHeader(o.status)
	_, _ = w.Write(x.body) // a UE that has gone starts again
}

func (x *exchange) report(o outcome, start time.Time) {
	if x.config.Observe != nil {
		x.config.Observe("ub", o.name, time.Since(start))
	}
	ctx := x.request.Context()
	if !x.config.Logger.Enabled(ctx, o.level) {
		return
	}
	message := "request served"
	attrs := []slog.Attr{
		slog.String("interface", "ub"), slog.String("address", x.request.RemoteAddr), slog.String("impi", x.impi),
		slog.String("result", o.name), slog.Int("status", o.status),
	}
	if o.reason != nil {
		message, attrs = "request refused", append(attrs, slog.String("reason", o.reason.Error()))
	}
	x.config.Logger.LogAttrs(ctx, o.level, message, attrs...)
}

func (x *exchange) serve() outcome {
	if x.request.Method != http.MethodGet {
		x.header.Set("Allow", http.MethodGet)
		return badMethod.because("Ub takes GET, not %.20s", x.request.Method)
	}
	body, err := readBody(x.request)
	if errors.Is(err, errTooLarge) {
		x.header.Set("Connection", "close")
		return outcome{tooLarge, err}
	} else if err != nil {
		return badRequest.because("the body cannot be read: %w", err)
	}
	if x.credentials, err = ub.ParseRequest(x.request, x.config.Dialect); err != nil {
		if ub.IsBareFirstRequest(x.request) {
			return badRequest.because("this is a first request of the draft dialect, and the BSF speaks the published one")
		}
		return outcome{badRequest, err}
	}
	if o := x.identify(); o.result != nil {
		return o
	}
	if c := &x.credentials; c.Nonce == "" || c.Response == "" && c.AUTS == "" {
		return x.challenge(nil, tries{}, outcome{result: challenged})
	}
	if err := x.checkCredentials(); err != nil {
		return outcome{badRequest, err}
	}
	return x.verify(body)
}

var errTooLarge = fmt.Errorf("a request's body may have %d bytes", maxRequestBody)

func readBody(r *http.Request) ([]byte, error) {
	if r.ContentLength > maxRequestBody {
		return nil, errTooLarge
	}
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxRequestBody+1))
	if len(body) > maxRequestBody {
		return nil, errTooLarge
	}
	return body, err
}

// identify sets the IMPI, and returns the zero outcome if it could.
func (x *exchange) identify() outcome {
	name := x.credentials.Username
	if len(name) > maxUsername || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return badRequest.because("the username must be text of at most %d bytes", maxUsername)
	}
	if !gba.IsTMPI(name) {
		x.impi = name
		return outcome{}
	}
	var err error
	if x.impi, err = x.config.Store.IMPI(x.request.Context(), name); err != nil {
		return storeFailure(err)
	}
	if x.impi == "" {
		return unknownTMPI.because("the TMPI is unknown: use the IMPI")
	}
	return outcome{}
}

// checkCredentials refuses a response that does not answer the kind of challenge that we send.
func (x *exchange) checkCredentials() error {
	c := &x.credentials
	switch err := c.Check(); {
	case err != nil:
		return err
	case !c.QOP.Is(digest.AuthInt):
		return fmt.Errorf("qop is %s, and the challenge offered only auth-int", c.QOP)
	case !c.Algorithm.Is(digest.AKAv1MD5) && !c.Algorithm.Is(digest.MD5):
		return fmt.Errorf("the algorithm is %s, and the challenge's was %s", c.Algorithm, digest.AKAv1MD5)
	case !strings.EqualFold(c.Realm, x.config.Name):
		return fmt.Errorf("the realm is %.80q, and the challenge's was %q", c.Realm, x.config.Name)
	case !namesPath(c.URI, x.request.URL.Path):
		return fmt.Errorf("the uri is %.80q, and the request is for %.80q", c.URI, x.request.URL.Path)
	}
	return nil
}

// namesPath also takes an empty uri and a whole URL, both of which phones send.
func namesPath(uri, path string) bool {
	if uri == path || uri == "" {
		return true
	}
	u, err := url.Parse(uri)
	return err == nil && cmp.Or(u.Path, "/") == cmp.Or(path, "/")
}

func storeFailure(err error) outcome {
	if errors.Is(err, ErrFull) {
		return outcome{storeFull, err}
	}
	return outcome{storeDown, err}
}
