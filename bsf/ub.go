package bsf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

const maxRequestBody = 4 << 10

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
	if !s.traits.TMPI {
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

func (x *exchange) serve() outcome {
	if x.request.Method != http.MethodGet {
		x.header.Set("Allow", http.MethodGet)
		return badMethod.because("Ub takes GET, not %.20s", x.request.Method)
	}
	body, err := readBody(x.request)
	if errors.Is(err, errTooLarge) {
		x.header.Set("Connection", "close")
		return outcome{tooLarge, err}
	}
	if err != nil {
		return badRequest.because("the body cannot be read: %w", err)
	}
	x.credentials, err = ub.ParseRequest(x.request, x.config.Dialect)
	if err != nil {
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
	if !isUsername(name) {
		return badRequest.because("the username must be text of at most %d bytes", maxUsername)
	}
	if !gba.IsTMPI(name) {
		x.impi = strings.Clone(name) // it is kept, and must not keep the whole header
		return outcome{}
	}
	var err error
	x.impi, err = x.config.Store.IMPI(x.request.Context(), name)
	if err != nil {
		return storeFailure(err)
	}
	if x.impi == "" { // TS 33.220 5.3.2, step 2.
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
	case !c.QOP.Is(digest.AuthInt): // TS 24.109 4.2.
		return fmt.Errorf("qop is %s, and the challenge offered only auth-int", c.QOP)
	case !c.Algorithm.Is(digest.AKAv1MD5) && !c.Algorithm.Is(digest.MD5):
		return fmt.Errorf("the algorithm is %s, and the challenge's was %s", c.Algorithm, digest.AKAv1MD5)
	case !strings.EqualFold(c.Realm, x.config.Name):
		return fmt.Errorf("the realm is %.80q, and the challenge's was %q", c.Realm, x.config.Name)
	case !namesPath(c.URI, x.request.URL.Path):
		return fmt.Errorf("the uri is %.80q, and the request is for %.80q",
			ua.HidePasswords(c.URI), ua.HidePasswords(x.request.URL.Path)) // a request for Ut may have come to Ub's address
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
