package ue

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func (r *run) firstAuthorization() string {
	if dialects.Of(r.dialect).BareFirstRequest {
		return `username="` + quoter.Replace(r.username) + `"`
	}
	return ub.FirstAuthorization(r.username, r.realm, r.uri)
}

// reply is a response of the BSF.
type reply struct {
	status int
	header http.Header
	body   []byte
}

// detail returns what a refusal says about itself.
func (r reply) detail() string {
	if location := r.header.Get("Location"); location != "" {
		return fmt.Sprintf(", pointing to %.200q", location)
	}
	line, _, _ := strings.Cut(strings.TrimSpace(string(r.body)), "\n")
	if line == "" || line == http.StatusText(r.status) || !strings.HasPrefix(r.header.Get("Content-Type"), "text/plain") {
		return ""
	}
	return fmt.Sprintf(": %.200q", line)
}

// request sends one GET. It follows no redirect, since Ub has none.
func (r *run) request(ctx context.Context, authorization string) (reply, error) {
	// Under auth-int the digest covers the body as it was sent, so it must not be decompressed on the way.
	values := []string{authorization, "gbau " + ub.TokenTMPI, "identity"}
	if r.noTMPI {
		values[1] = "gbau"
	}
	request := http.Request{
		Method: http.MethodGet, URL: r.url, Host: r.url.Host, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: http.Header{"Authorization": values[0:1:1], "User-Agent": values[1:2:2], "Accept-Encoding": values[2:]},
	}
	response, err := r.transport.RoundTrip(request.WithContext(ctx))
	if err != nil {
		return reply{}, r.unreachable(err)
	}
	body, err := readBody(response)
	if err != nil {
		return reply{}, r.unreachable(err)
	}
	for _, server := range response.Header["Server"] {
		r.tmpiOffered = r.tmpiOffered || ub.HasToken(server, ub.TokenTMPI)
	}
	return reply{response.StatusCode, response.Header, body}, nil
}

// readBody reads one byte more than ParseBody takes.
func readBody(response *http.Response) ([]byte, error) {
	if response.Body == nil || response.Body == http.NoBody {
		return nil, nil
	}
	defer func() { _ = response.Body.Close() }()
	if n := response.ContentLength; n > 0 && n <= ub.MaxBody {
		body := make([]byte, n)
		_, err := io.ReadFull(response.Body, body)
		return body, err
	}
	return io.ReadAll(io.LimitReader(response.Body, ub.MaxBody+1))
}

func (r *run) unreachable(err error) error {
	return fmt.Errorf("no answer from the BSF: %w", &url.Error{Op: "Get", URL: r.result.BSF, Err: err})
}

// unanswered reports whether err is a failure to reach the BSF or the card.
func unanswered(err error) bool {
	_, network := errors.AsType[*url.Error](err)
	return network || linkFailure(err) != nil
}

// challenge is a Digest AKA challenge.
type challenge struct {
	digest.Challenge
	rand aka.RAND
	autn aka.AUTN
}

// parseChallenge takes the first challenge that can be answered. It makes sure
// of that before the card spends a sequence number on it.
func parseChallenge(header http.Header) (challenge, error) {
	offers, fault := digest.ParseChallenges(header["Www-Authenticate"])
	for _, offer := range offers {
		c, err := akaChallenge(offer)
		if err == nil {
			return c, nil
		}
		if fault == nil {
			fault = err
		}
	}
	return challenge{}, fault
}

// akaChallenge takes RAND and AUTN from the nonce (TS 24.109 A.3).
func akaChallenge(offer digest.Challenge) (challenge, error) {
	if isNAFRealm(offer.Realm) {
		return challenge{}, fmt.Errorf("its realm %.80q is that of a NAF, not of a BSF", offer.Realm)
	}
	if _, err := offer.Answer("", "", "", 1); err != nil {
		return challenge{}, err
	}
	rand, autn, err := ub.ParseNonce(offer.Nonce)
	return challenge{Challenge: offer, rand: rand, autn: autn}, err
}

func isNAFRealm(realm string) bool {
	const prefix = "3GPP-bootstrapping"
	return len(realm) >= len(prefix) && strings.EqualFold(realm[:len(prefix)], prefix)
}

// credentials answers a challenge with RES as the password (TS 33.220 5.3.2, note 3),
// or with AUTS and the empty password (TS 24.109 4.5).
func (r *run) credentials(c challenge, answer uicc.AuthResponse) (digest.Credentials, error) {
	var cnonce [16]byte
	if _, err := io.ReadFull(r.random, cnonce[:]); err != nil {
		return digest.Credentials{}, fmt.Errorf("making a cnonce: %w", err)
	}
	credentials, err := c.Answer(r.username, r.uri, base64.StdEncoding.EncodeToString(cnonce[:]), 1)
	if answer.AUTS != nil {
		credentials.AUTS = ub.FormatAUTS(aka.AUTS(answer.AUTS))
	}
	credentials.Sign(answer.RES, http.MethodGet, nil)
	return credentials, err
}

// accept checks that a 200 comes from a BSF that knows RES (TS 24.109 4.2), and reads it.
func (r *run) accept(reply reply, credentials digest.Credentials, res []byte) (ub.Info, error) {
	if len(reply.body) > ub.MaxBody {
		return ub.Info{}, fmt.Errorf("the BSF's body has more than %d bytes", ub.MaxBody)
	}
	proof, err := digest.ParseInfo(strings.Join(reply.header["Authentication-Info"], ", "))
	if err == nil {
		err = credentials.VerifyInfo(proof, res, reply.body)
	}
	if r.allowMissingRspAuth && errors.Is(err, digest.ErrNoRspAuth) {
		r.warn("the BSF sent no rspauth, so nothing protects the B-TID and the lifetime")
	} else if err != nil {
		return ub.Info{}, fmt.Errorf("the BSF's 200 cannot be trusted: %w", err)
	}
	return r.readInfo(reply)
}

// assumedLifetime is that of a key for which a BSF of the drafts names none.
const assumedLifetime = time.Hour

func (r *run) readInfo(reply reply) (ub.Info, error) {
	info, dialect, err := ub.ParseBody(reply.body, reply.header.Get("Expires"))
	if err != nil {
		return ub.Info{}, err
	}
	traits := dialects.Of(r.dialect)
	switch {
	case info.Lifetime.IsZero() && !traits.OptionalLifetime:
		return ub.Info{}, fmt.Errorf("the BSF sends no lifetime, which only the %s dialect allows", dialect)
	case !traits.BinaryBTID && !ub.IsText(info.BTID):
		return ub.Info{}, fmt.Errorf("the B-TID is not printable text, which only the %s dialect allows", dialect)
	case info.Lifetime.IsZero():
		info.Lifetime = r.now().Add(assumedLifetime).Truncate(time.Second).UTC()
		r.warn("the BSF sent no lifetime, so one hour is assumed")
	}
	if dialects.Of(dialect).UbBody != traits.UbBody {
		r.warn(fmt.Sprintf("the BSF answers in the %s dialect and the UE speaks the %s one, so their NAF keys will differ", dialect, r.dialect))
	}
	return info, nil
}
