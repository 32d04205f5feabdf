package conform

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// BSFConfig says how to check a BSF. URL, Keys, and IMSI or IMPI are required.
type BSFConfig struct {
	// URL is that of Ub.
	URL string
	// Transport carries Ub. The default is [http.DefaultTransport].
	Transport http.RoundTripper

	// IMPI names a subscriber of the BSF's HSS. Without it, it is built from IMSI with either length of MNC.
	IMPI string
	IMSI gba.IMSI
	// Keys are that subscriber's. Given with OP, they let the report notice that the value is OPc.
	Keys aka.Params

	// Zn is the HOST:PORT of Zn. Without it the rules on Zn are skipped.
	Zn string
	// Dial opens the connection to Zn, with TLS if that is needed. The default is a [net.Dialer].
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// NAFID is what keys are asked for. The default is localhost, with the identifier of HTTP Digest.
	NAFID gba.NAFID
	// OriginHost and OriginRealm name gbau on Zn, and default to the NAF's name and its domain.
	// BSFRealm defaults to the realm of the peer at Zn.
	OriginHost, OriginRealm, BSFRealm string

	Dialect gba.Dialect
	// Timeout bounds the whole check, and defaults to 45 seconds. No single answer may take more than 10.
	Timeout time.Duration
	// ShowKeys leaves key bytes in the findings.
	ShowKeys bool
}

// CheckBSF plays a UE, and on Zn a NAF, and judges a live BSF with its HSS by every BSF rule.
//
// It bootstraps the subscriber several times, sends a few wrong responses with right ones between them,
// and raises the subscriber's SQN in the HSS by about 60 steps, which a card follows.
// A broken rule is a finding. An error means that the check could not start or go on: in the second
// case the report holds the verdicts so far.
func CheckBSF(ctx context.Context, config BSFConfig) (PeerReport, error) {
	r, err := newBSFRun(config)
	if err != nil {
		return PeerReport{}, err
	}
	defer r.zn.close()
	// What a BSF may count against the subscriber comes last.
	err = runSteps(ctx, config.Timeout, r.firstBootstrap, r.askForKeys, r.replay, r.resynchronise,
		r.askForUnknownSubscriber, r.sendWrongResponses, r.forgeAUTS)
	r.judgeChallenges()
	if err == nil || isHalt(err) {
		err = cmp.Or(r.zn.failure, err)
	}
	report, err := r.report(bsfRules, err, config.ShowKeys)
	r.describe(&report)
	return report, err
}

type bsfRun struct {
	peerRun
	config BSFConfig
	keys   aka.Keys
	engine *aka.Engine
	impi   string
	zn     znClient

	challenges []*bsfChallenge
	// keysFit is set once an AUTN or an accepted RES has shown that the HSS has these keys.
	keysFit bool
	// form is what the BSF takes for a password, and latest the last bootstrap that it accepted.
	form   peer.RESForm
	latest *bsfChallenge
}

// A bsfChallenge is one challenge to the subscriber, and what became of it.
type bsfChallenge struct {
	peer.Challenge
	message *peer.Response
	// nonce has only RAND and SQN unless the AUTN is verified.
	nonce    peer.Nonce
	verified bool
	outputs  aka.Outputs

	reply    *peer.Response
	sentAUTS bool
}

func (c *bsfChallenge) accepted() bool { return c.reply != nil && c.reply.Succeeded() }

func (c *bsfChallenge) nonceEvidence() evidence.Bytes {
	return evidence.Param(c.message.HTTP, challengeHeader, "nonce")
}

func newBSFRun(config BSFConfig) (*bsfRun, error) {
	u, err := peer.ParseURL(config.URL)
	if err != nil {
		return nil, err
	}
	keys, err := aka.NewKeys(config.Keys)
	if err != nil {
		return nil, err
	}
	if config.IMPI == "" {
		if _, err := gba.ParseIMSI(string(config.IMSI)); err != nil {
			return nil, fmt.Errorf("the check needs a subscriber's IMPI or IMSI: %w", err)
		}
	}
	client := peer.NewClient(record.BSF, u, config.Transport)
	r := &bsfRun{peerRun: newPeerRun(client), config: config, keys: keys, engine: keys.Engine()}
	client.Decoder.OnDiameter = r.zn.observe
	return r, nil
}

// realm names the BSF in a first request. TS 24.109 4.2; TS 23.003 16.2.
func (r *bsfRun) realm() string {
	host := r.client.URL.Hostname()
	if !isAddress(host) {
		return host
	}
	for _, mncLength := range []int{2, 3} {
		if r.config.IMSI != "" && r.config.IMSI.IMPI(mncLength) == r.impi {
			return r.config.IMSI.BSFName(mncLength)
		}
	}
	return gba.BSFName(r.impi)
}

// firstChallenge finds the IMPI by which the BSF knows the subscriber.
func (r *bsfRun) firstChallenge(ctx context.Context) (*bsfChallenge, error) {
	impis := []string{r.config.IMPI}
	if r.config.IMPI == "" {
		impis = slices.Compact([]string{r.config.IMSI.IMPI(2), r.config.IMSI.IMPI(3)})
	}
	var refusal *peer.Response
	for _, impi := range impis {
		r.impi = impi
		response, err := r.client.AskForChallenge(ctx, impi, r.realm())
		if err != nil {
			return nil, err
		}
		if response.Succeeded() || response.Status == http.StatusUnauthorized && response.Header.Get(challengeHeader) != "" {
			return r.readFirstChallenge(response)
		}
		refusal = cmp.Or(refusal, response)
	}
	r.impi = impis[0]
	if refusal.Status/100 != 4 || refusal.Unavailable() {
		return nil, fmt.Errorf("the BSF answers the request for a challenge with %s: see whether it reaches its HSS, and knows the subscriber", statusOf(refusal))
	}
	return nil, haltf(UnknownSubscriber, "the BSF answers %s for %s: its HSS lacks the subscriber, or the URL is not that of Ub",
		statusOf(refusal), strings.Join(impis, " and "))
}

func (r *bsfRun) readFirstChallenge(response *peer.Response) (*bsfChallenge, error) {
	if response.Succeeded() {
		r.note(ruleBSFChallenge, evidence.Fail(evidence.StartLine(response.HTTP), "401 with a challenge", "it answers the first request without a challenge"))
		return nil, haltf(Incomplete, "there is no challenge to answer")
	}
	offer, _ := digest.ParseChallenge(response.Header.Get(challengeHeader))
	if len(ua.ParseRealms(offer.Realm)) > 0 {
		return nil, fmt.Errorf("there is no BSF at this URL: the realm %.80q is that of a NAF", offer.Realm)
	}
	c := r.takeChallenge(response)
	if c == nil {
		r.note(ruleBSFChallenge, judgeUbChallenge(response.HTTP))
		return nil, haltf(Incomplete, "gbau cannot answer the challenge, with the algorithm %.40q and the qop %.40q", offer.Algorithm, offer.QOP)
	}
	return c, nil
}

// takeChallenge keeps the challenge in a response, or returns nil if there is none.
func (r *bsfRun) takeChallenge(response *peer.Response) *bsfChallenge {
	challenge, ok := response.AKAChallenge(r.impi)
	if !ok {
		return nil
	}
	c := r.read(challenge, response)
	r.challenges = append(r.challenges, c)
	r.keysFit = r.keysFit || c.verified
	return c
}

func (r *bsfRun) read(challenge peer.Challenge, response *peer.Response) *bsfChallenge {
	c := &bsfChallenge{Challenge: challenge, message: response}
	c.nonce, c.verified = peer.ReadNonce(r.engine, challenge.Nonce)
	if !c.verified {
		c.nonce.RAND = challenge.RAND
		c.nonce.SQN = challenge.AUTN.SQN(r.engine.Outputs(challenge.RAND).AK)
	}
	c.outputs = r.engine.Outputs(c.nonce.RAND)
	return c
}

// newChallenge starts another bootstrap.
func (r *bsfRun) newChallenge(ctx context.Context) (*bsfChallenge, error) {
	response, err := r.client.AskForChallenge(ctx, r.impi, r.realm())
	if err != nil {
		return nil, err
	}
	c := r.takeChallenge(response)
	switch {
	case c != nil:
		return c, nil
	case response.Status >= http.StatusInternalServerError:
		return nil, fmt.Errorf("the BSF answers a request for a challenge with %s", statusOf(response))
	}
	// TS 24.109 4.3 leaves the number of wrong responses to the operator.
	return nil, haltf(Incomplete, "the BSF gives no more challenges (%s); it may limit a subscriber's attempts", statusOf(response))
}

// mode is GBA_U if the BSF takes either of its two steps. TS 33.220 5.3.2, step 2.
func (r *bsfRun) mode() gba.Mode {
	if r.challenges[0].nonce.Mode == gba.ModeU || r.latest != nil && r.form.Flip {
		return gba.ModeU
	}
	return gba.ModeME
}

func (r *bsfRun) describe(report *PeerReport) {
	report.IMPI = r.impi
	if !r.keysFit {
		return
	}
	report.Mode = new(r.mode())
	first := r.challenges[0].nonce
	if first.Mode == gba.ModeU {
		report.Mask = new(first.Mask)
	}
	last := r.challenges[len(r.challenges)-1].nonce
	report.Notes = append(report.Notes, fmt.Sprintf("The subscriber's SQN in the HSS went from %d to %d.", first.SQN, last.SQN))
}
