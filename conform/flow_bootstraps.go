package conform

import (
	"net/http"
	"net/url"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

// A ubRun is what the interfaces have shown of one challenge. Any part may be missing.
type ubRun struct {
	rand   aka.RAND
	vector *zhVector

	challenge *decode.HTTP // the BSF's 401
	params    digest.Challenge
	autn      aka.AUTN // as sent on Ub
	username  string   // that asked for the challenge
	repeated  bool     // an earlier challenge had the same RAND

	success *decode.HTTP // the BSF's 200
	info    ub.Info      // zero if its body cannot be read

	me  terminalRun
	bsf bsfConduct
}

// A zhVector is an authentication vector as the HSS sent it.
type zhVector struct {
	answer *decode.Diameter
	impi   string // that the BSF asked for
	autn   aka.AUTN
	xres   aka.RES
	ck, ik aka.Key
}

// ubRuns follows the latest bootstraps of a recording, of any number of terminals. It judges nothing.
type ubRuns struct {
	byRAND  recent.Map[aka.RAND, *ubRun]
	byNonce recent.Map[string, *ubRun]
	byBTID  recent.Map[gba.BTID, *ubRun]
	last    *ubRun // that the BSF sent
}

func (r *ubRuns) followDiameter(m *decode.Diameter) {
	const block = len(aka.RAND{})
	challenge := m.AVP(diameter.Authenticate)
	ck := m.AVP(diameter.ConfidentialityKey)
	ik := m.AVP(diameter.IntegrityKey)
	xres, err := aka.NewRES(m.AVP(diameter.Authorization))
	if m.Request || err != nil || len(challenge) != 2*block || len(ck) != block || len(ik) != block {
		return
	}
	v := &zhVector{answer: m, autn: aka.AUTN(challenge[block:]), xres: xres, ck: aka.Key(ck), ik: aka.Key(ik)}
	if m.Answers != nil {
		v.impi = string(m.Answers.AVP(diameter.UserName))
	}
	rand := aka.RAND(challenge)
	switch known := r.byRAND.Get(rand); {
	case known != nil && known.vector == nil && sameBeforeMAC(known.autn, v.autn): // captures of two hosts may be merged out of order
		known.vector = v
	case known != nil && known.challenge == nil && known.vector.autn == v.autn: // the same answer, beyond a relay
		known.vector = v
	default:
		r.byRAND.Put(rand, &ubRun{rand: rand, vector: v, repeated: known != nil})
	}
}

func (r *ubRuns) followHTTP(m *decode.HTTP) {
	switch {
	case m.From != record.BSF:
	case m.Status == http.StatusUnauthorized:
		r.challenged(m)
	case m.Status == http.StatusOK:
		r.succeeded(m)
	}
}

func (r *ubRuns) challenged(m *decode.HTTP) {
	params, err := digest.ParseChallenge(m.Header.Get("WWW-Authenticate"))
	if err != nil {
		return
	}
	rand, autn, err := ub.ParseNonce(params.Nonce)
	if err != nil {
		return
	}
	run := &ubRun{rand: rand, challenge: m, params: params, autn: autn, username: usernameOf(m.Request)}
	if known := r.byRAND.Get(rand); known != nil {
		run.vector = known.vector
		run.repeated = known.repeated || known.challenge != nil
	}
	r.last = run
	r.byRAND.Put(rand, run)
	r.byNonce.Put(params.Nonce, run)
}

func (r *ubRuns) succeeded(m *decode.HTTP) {
	info, _, err := ub.ParseBody(m.Body, m.Header.Get("Expires"))
	run := r.byNonce.Get(credentialsOf(m.Request).Nonce)
	if run == nil {
		return
	}
	run.success = m
	if err == nil {
		run.info = info
		r.byBTID.Put(info.BTID, run)
	}
}

// usernameOf returns whom a request on Ub names, also in the forms of the drafts, or "".
func usernameOf(request *decode.HTTP) string {
	if request == nil {
		return ""
	}
	_, query, _ := strings.Cut(request.Target, "?")
	c, err := ub.ParseRequest(&http.Request{Header: request.Header, URL: &url.URL{RawQuery: query}}, gba.Draft)
	if err != nil {
		return ""
	}
	return c.Username
}

// credentialsOf returns a request's Digest credentials, or zero ones if it has none that can be read.
func credentialsOf(request *decode.HTTP) digest.Credentials {
	if request == nil {
		return digest.Credentials{}
	}
	c, err := digest.ParseCredentials(request.Header.Get("Authorization"))
	if err != nil {
		return digest.Credentials{}
	}
	return c
}
