package conform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/internal/wire/zn"
)

// madeUpIMSI belongs to the test network.
const madeUpIMSI gba.IMSI = "001010000000001"

// NAFConfig says how to check a NAF. URL and Zn are required.
type NAFConfig struct {
	// URL is a resource that the NAF protects, and for which a GET succeeds after a login.
	URL string
	// Transport carries Ua. The default is [http.DefaultTransport].
	Transport http.RoundTripper
	// Protocol fixes the Ua protocol identifier. By default it is that of HTTP Digest, or under
	// TLS that of the cipher suite, or that of a PKI portal for /enrol and /getcertificate.
	Protocol gba.Protocol

	// Zn is where the NAF dials its BSF. The check serves whoever connects, and closes it at the end.
	Zn net.Listener
	// BSFName is the BSF's Origin-Host and the domain of its B-TIDs, and BSFRealm its Origin-Realm.
	// They default to those of the test network 001 01.
	BSFName, BSFRealm string
	// IMPI is the subscriber that Zn names, for a NAF that serves only those it knows.
	IMPI string

	Dialect gba.Dialect
	// Timeout bounds the whole check, with the wait for the NAF to dial, and defaults to 45 seconds.
	// No single answer may take more than 10.
	Timeout time.Duration
}

// CheckNAF plays a UE and the BSF, with bootstraps that it makes up, and judges a live NAF by every NAF rule.
//
// It sends GETs, and under auth-int one POST that a NAF must refuse.
// A broken rule is a finding. An error means that the check could not start or go on: in the second
// case the report holds the verdicts so far.
func CheckNAF(ctx context.Context, config NAFConfig) (PeerReport, error) {
	if config.Zn == nil {
		return PeerReport{}, errors.New("the check needs a listener for Zn")
	}
	defer config.Zn.Close()
	r, err := newNAFRun(config)
	if err != nil {
		return PeerReport{}, err
	}
	stop := r.serveZn()
	defer stop()
	err = runSteps(ctx, config.Timeout, r.firstChallenge, r.firstLogin, r.replay, r.sendWrongKeys,
		r.sendOtherKey, r.checkIntegrity, r.sendExpiredKey, r.sendUnknownBTID)
	report, err := r.report(nafRules, err, false)
	report.IMPI = r.bsf.impi
	if _, protocol, ok := r.nafID.Split(); ok && r.failed(ruleNAFID) && protocol != r.uaProtocol {
		report.Notes = append(report.Notes, fmt.Sprintf("If this service is meant to use the Ua protocol identifier %v, give the check that one.", protocol))
	}
	return report, err
}

type nafRun struct {
	peerRun
	config NAFConfig
	bsf    *znServer

	offer      peer.Offer // the first, whose kind the later ones are taken to be
	uaProtocol gba.Protocol
	// nafID and form are what the UE derives for and sends: the right ones, unless the NAF takes only others.
	nafID gba.NAFID
	form  peer.KeyForm
	// accepted is the last right login that the NAF has served.
	accepted *nafLogin
}

func newNAFRun(config NAFConfig) (*nafRun, error) {
	u, err := peer.ParseURL(config.URL)
	if err != nil {
		return nil, err
	}
	if err := diameter.CheckNames(config.BSFName, config.BSFRealm); err != nil {
		return nil, err
	}
	bsf := newZnServer(cmp.Or(config.BSFName, madeUpIMSI.BSFName(2)), cmp.Or(config.IMPI, madeUpIMSI.IMPI(2)))
	client := peer.NewClient(record.NAF, u, config.Transport)
	client.Decoder.OnDiameter = bsf.observe
	return &nafRun{peerRun: newPeerRun(client), config: config, bsf: bsf}, nil
}

func (r *nafRun) serveZn() (stop func()) {
	// Only made-up keys are served, each under a B-TID that nobody can guess.
	anywhere := []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
	server := zn.NewServer(diameter.ServerConfig{Host: r.bsf.name, Realm: r.config.BSFRealm, Trusted: anywhere}, r.config.Dialect, r.bsf.serve)
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = server.Serve(r.client.Recorder.Listen(record.BSF, record.NAF, r.config.Zn)) // a NAF that cannot dial is reported
	}()
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = server.Shutdown(ctx) // the verdicts stand
		<-done
	}
}

// firstChallenge asks as a client in the terminal, and if that is turned away as one on the card. TS 24.109 5.2.1.
func (r *nafRun) firstChallenge(ctx context.Context) error {
	response, err := r.client.Send(ctx, peer.Request{})
	if err == nil && response.Status/100 == 4 && response.Header.Get(challengeHeader) == "" {
		r.client.UserAgent = "gbau " + ub.TokenUICC
		response, err = r.client.Send(ctx, peer.Request{})
	}
	switch {
	case err != nil:
		return err
	case response.Succeeded(): // TS 24.109 5.2.4.
		r.note(ruleNAFRealm, evidence.Fail(evidence.StartLine(response.HTTP), "401 with a challenge", "it serves this URL without a login"))
		return haltf(Incomplete, "there is no challenge to answer")
	case response.Status != http.StatusUnauthorized:
		return fmt.Errorf("the NAF answers %s, and asks for no login: give the URL of a resource that it protects", statusOf(response))
	}
	host := r.client.URL.Hostname()
	r.note(ruleNAFRealm, judgeUaRealm(response.HTTP, host))
	offer, ok := response.Offer(false)
	if !ok {
		return haltf(Incomplete, "gbau can answer none of the challenges: it knows MD5 and SHA-256, with auth and auth-int")
	}
	r.offer = offer
	r.form = peer.RightKeyForm(offer.Part.UICC)
	r.uaProtocol = r.protocol(response)
	r.nafID = r.config.Dialect.NAFID(cmp.Or(offer.Part.FQDN, host), r.uaProtocol)
	return nil
}

// protocol is the identifier that a UE uses on this connection. TS 33.220 H.3.
func (r *nafRun) protocol(response *peer.Response) gba.Protocol {
	switch {
	case r.config.Protocol != gba.Protocol{}:
		return r.config.Protocol
	case isPortalPath(r.client.URL.Path):
		return gba.ProtocolCertificates
	case response.TLS != nil:
		return gba.ProtocolTLS(response.TLS.CipherSuite)
	}
	return gba.ProtocolDigest
}

// A nafLogin is one answer to a challenge, and the response to it.
type nafLogin struct {
	*peer.Response
	bootstrap madeUpBootstrap
	password  []byte
}

// clockMargin keeps an expiry on the same side of now by any NAF's clock.
const clockMargin = 24 * time.Hour

// bootstrap makes up a valid one. Each probe has its own, so that none meets a cached key or a count of failures.
func (r *nafRun) bootstrap() madeUpBootstrap { return r.bsf.makeUp(time.Now().Add(clockMargin)) }

func (r *nafRun) password(b madeUpBootstrap, form peer.KeyForm) []byte {
	return form.Password(b.ks.NAFKeys(b.rand, r.bsf.impi, r.nafID))
}

// logIn answers a new challenge, since a NAF may take each nonce only once.
func (r *nafRun) logIn(ctx context.Context, b madeUpBootstrap, login peer.Login) (*nafLogin, error) {
	challenge, err := r.client.Send(ctx, peer.Request{})
	if err != nil {
		return nil, err
	}
	offer, ok := challenge.Offer(false)
	switch {
	case !ok && challenge.Status >= http.StatusInternalServerError:
		return nil, fmt.Errorf("the NAF answers %s", statusOf(challenge))
	case !ok:
		return nil, haltf(Incomplete, "the NAF gives no more challenges (%s)", statusOf(challenge))
	}
	login.Username = ua.Username(b.btid, r.config.Dialect)
	response, err := r.client.LogIn(ctx, offer, login)
	if err != nil {
		return nil, err
	}
	return &nafLogin{Response: response, bootstrap: b, password: login.Password}, nil
}

// tryForm logs in with one form of the keys of a new bootstrap.
func (r *nafRun) tryForm(ctx context.Context, form peer.KeyForm) (*nafLogin, error) {
	b := r.bootstrap()
	return r.logIn(ctx, b, peer.Login{Password: r.password(b, form)})
}

// madeUpLogin has the key of no bootstrap.
func (r *nafRun) madeUpLogin() peer.Login {
	key := gba.Key(randomBytes(len(gba.Key{})))
	return peer.Login{Password: r.form.Password(key, key)}
}
