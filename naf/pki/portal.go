package pki

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/pkixcmp"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/naf"
)

// Config configures a Portal. The zero value gives a throwaway CA in memory.
type Config struct {
	// Dir keeps the record of what was issued and revoked, and the CA that is made
	// on first start. One portal at a time may use it.
	Dir string
	// CertFile and KeyFile name an existing CA to use instead. CertFile may hold the
	// chain above it, and the key too. Without Dir, revocations end with the process.
	CertFile, KeyFile string
	// UpstreamURL makes the portal a registration authority, which passes PKCS#10 requests on to the CA
	// at this URL by CMP, under UpstreamRef and UpstreamSecret. CertFile then holds that CA's certificate.
	// KeyFile must be empty, and Validity, ConfirmWait and CRLURL have no effect.
	UpstreamURL, UpstreamRef, UpstreamSecret string

	// Validity is how long a certificate lasts. The default is 365 days.
	Validity time.Duration
	// ConfirmWait is how long a CMP client has to confirm its certificate before
	// that is revoked. The default is 5 minutes.
	ConfirmWait time.Duration
	// CRLURL, if set, is written into certificates as the address of /crl.
	CRLURL string
	// ServiceID is the GAA service identifier of the subscribers' portal settings.
	// The default is "1".
	ServiceID string
	// RequireSHA256 refuses Digest with MD5.
	RequireSHA256 bool
	// Keys says which keys the portal takes, as naf.Service.Keys does.
	Keys gba.KeyChoice
	// PublicOnly keeps the IMPI, and with it the IMSI, out of certificates. They then hold public
	// identities, or for a subscriber who has none, a pseudonym that is new each time.
	PublicOnly bool

	// Logger gets what is issued, revoked and refused. The default logs nothing.
	Logger *slog.Logger
	// Time defaults to time.Now.
	Time func() time.Time
}

// A Portal serves /enrol, /getcertificate, /cmp and /crl. It is safe for concurrent use.
type Portal struct {
	naf         *naf.NAF
	service     naf.Service
	ca          *ca.CA
	upstream    *pkixcmp.Client // nil unless the portal is a registration authority
	routes      map[string]http.Handler
	confirmWait time.Duration
	publicOnly  bool
	checks      chan struct{} // holds a token for each MAC or signature that is being checked
	log         *slog.Logger
	now         func() time.Time
}

// New returns a portal whose callers n authenticates. Close it after use.
func New(n *naf.NAF, config Config) (*Portal, error) {
	if n == nil {
		return nil, errors.New("a portal needs a NAF")
	}
	if config.ConfirmWait < 0 {
		return nil, fmt.Errorf("the wait for a confirmation is %s: it must be positive", config.ConfirmWait)
	}
	p := &Portal{
		naf:         n,
		publicOnly:  config.PublicOnly,
		checks:      make(chan struct{}, runtime.GOMAXPROCS(0)),
		confirmWait: cmp.Or(config.ConfirmWait, 5*time.Minute),
		log:         cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		now:         config.Time,
	}
	if p.now == nil {
		p.now = time.Now
	}
	var err error
	p.upstream, err = upstreamOf(config)
	if err != nil {
		return nil, err
	}
	p.ca, err = ca.Open(ca.Config{
		Dir: config.Dir, CertFile: config.CertFile, KeyFile: config.KeyFile, RelayOnly: p.upstream != nil,
		Validity: config.Validity, CRLURL: config.CRLURL, Logger: p.log, Time: p.now,
	})
	if err != nil {
		return nil, err
	}

	// Everyone may have the CA's certificate, so that route asks for no settings.
	anyone := naf.Service{
		Protocol:         gba.ProtocolCertificates,
		Keys:             config.Keys,
		RequireIntegrity: true,
		RequireSHA256:    config.RequireSHA256,
	}
	p.service = anyone
	p.service.IDs = []string{cmp.Or(config.ServiceID, "1")}
	// The method is checked after the challenge, which a UE may fetch with any empty request.
	p.routes = map[string]http.Handler{
		"/enrol":          n.Protect(only(p.enrol, http.MethodPost), p.service),
		"/getcertificate": n.Protect(only(p.getCertificate, http.MethodGet, http.MethodHead), anyone),
		"/cmp":            only(p.serveCMP, http.MethodPost),
		"/crl":            only(p.serveCRL, http.MethodGet, http.MethodHead),
	}
	return p, nil
}

// Mount returns a handler that serves the portal's four paths, and passes every
// other request, unchanged, to next. If next is nil, those get 404.
func (p *Portal) Mount(next http.Handler) http.Handler {
	if next == nil {
		next = http.NotFoundHandler()
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		route, ok := p.routes[r.URL.Path]
		if !ok {
			route = next
		}
		route.ServeHTTP(w, r)
	})
}

// Certificate returns the CA's certificate. Do not change it.
func (p *Portal) Certificate() *x509.Certificate { return p.ca.Chain()[0] }

// Health returns nil unless the portal could not issue a certificate now, and then says why.
func (p *Portal) Health(context.Context) error { return p.ca.Health() }

// Close releases the portal's directory. Stop the HTTP server first.
func (p *Portal) Close() error { return p.ca.Close() }

func only(serve http.HandlerFunc, methods ...string) http.Handler {
	allowed := strings.Join(methods, ", ")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !slices.Contains(methods, r.Method) {
			w.Header().Set("Allow", allowed)
			http.Error(w, "this path takes "+allowed, http.StatusMethodNotAllowed)
			return
		}
		serve(w, r)
	})
}

// subscriberOf reads only the portal's settings: flags mean other things to other services.
// Each kind of certificate has its flag (TS 24.109 E.3.1, note 4).
func (p *Portal) subscriberOf(who naf.Caller) ca.Subscriber {
	var subscriber ca.Subscriber
	identities := []string{who.IMPI}
	for _, settings := range who.Settings {
		if settings.Type != gba.ServicePKIPortal {
			continue
		}
		identities = append(identities, settings.UIDs...)
		subscriber.Authentication = subscriber.Authentication || slices.Contains(settings.Flags, gba.FlagAuthentication)
		subscriber.NonRepudiation = subscriber.NonRepudiation || slices.Contains(settings.Flags, gba.FlagNonRepudiation)
	}
	subscriber.Identities = slices.DeleteFunc(identities, func(identity string) bool { return identity == "" })
	if p.publicOnly && len(subscriber.Identities) > 0 {
		subscriber.Owner = subscriber.Identities[0]
		subscriber.Identities = publicIdentities(subscriber.Identities, who.IMPI)
	}
	return subscriber
}

// publicIdentities leaves out the IMPI and whatever holds the IMSI. If nothing is left, it returns a pseudonym.
func publicIdentities(identities []string, impi string) []string {
	const shortestIMSI = 14 // in use; fewer digits before the @ are a phone number
	user, _, _ := strings.Cut(impi, "@")
	_, err := gba.ParseIMSI(user)
	holdsIMSI := err == nil && len(user) >= shortestIMSI

	identities = slices.DeleteFunc(identities, func(identity string) bool {
		_, fromIMSI := ua.IMSIOf(identity[strings.IndexByte(identity, ':')+1:])
		return fromIMSI || strings.EqualFold(identity, impi) || holdsIMSI && strings.Contains(identity, user)
	})
	if len(identities) == 0 {
		return []string{"pseudonym-" + strings.ToLower(rand.Text())}
	}
	return identities
}
