package peer

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"net/http"

	"example.com/gbau/aka"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

// A Challenge is a BSF's Digest AKA challenge to a subscriber.
type Challenge struct {
	digest.Challenge
	Username string
	RAND     aka.RAND
	AUTN     aka.AUTN
}

// AskForChallenge sends the first request of a bootstrap.
func (c *Client) AskForChallenge(ctx context.Context, username, realm string) (*Response, error) {
	return c.Send(ctx, Request{Authorization: ub.FirstAuthorization(username, realm, c.URL.RequestURI())})
}

// AKAChallenge returns the first challenge of a response that a UE can answer.
func (r *Response) AKAChallenge(username string) (Challenge, bool) {
	for _, offer := range r.offers() {
		if rand, autn, err := ub.ParseNonce(offer.Nonce); err == nil {
			return Challenge{Challenge: offer, Username: username, RAND: rand, AUTN: autn}, true
		}
	}
	return Challenge{}, false
}

// Respond answers a challenge with a password, which should be RES. TS 33.220 5.3.2, note 3.
func (c *Client) Respond(ctx context.Context, challenge Challenge, password []byte) (*Response, error) {
	credentials := c.credentials(challenge.Challenge, challenge.Username)
	credentials.Sign(password, http.MethodGet, nil)
	return c.Send(ctx, Request{Authorization: credentials.String()})
}

// Resynchronise answers a challenge with AUTS and the empty password. TS 24.109 4.5.
func (c *Client) Resynchronise(ctx context.Context, challenge Challenge, auts aka.AUTS) (*Response, error) {
	credentials := c.credentials(challenge.Challenge, challenge.Username)
	credentials.AUTS = ub.FormatAUTS(auts)
	credentials.Sign(nil, http.MethodGet, nil)
	return c.Send(ctx, Request{Authorization: credentials.String()})
}

// A Nonce is what a subscriber's keys make of a challenge.
type Nonce struct {
	explain.Challenge
	RAND aka.RAND
	// Mistake says how the nonce differs from base64 of RAND and AUTN, if it does.
	Mistake string
}

// ReadNonce verifies the AUTN in a nonce, also in one that was put together wrongly.
// It returns false if these keys did not make it.
func ReadNonce(e *aka.Engine, nonce string) (Nonce, bool) {
	const half = len(aka.RAND{})
	rand, autn, _ := ub.ParseNonce(nonce)
	text, _ := base64.StdEncoding.DecodeString(nonce)
	fromText, _ := hex.DecodeString(string(text))
	fromHex, _ := hex.DecodeString(nonce)
	layouts := []struct {
		randAndAUTN []byte
		mistake     string
	}{
		{append(rand[:], autn[:]...), ""},
		{append(autn[:], rand[:]...), "the nonce holds AUTN before RAND"},
		{fromText, "the nonce holds RAND and AUTN as hex text"},
		{fromHex, "the nonce is in hex, not in base64"},
	}
	for _, l := range layouts {
		if len(l.randAndAUTN) < 2*half {
			continue
		}
		if c, ok := explain.AUTN(e, aka.RAND(l.randAndAUTN), aka.AUTN(l.randAndAUTN[half:])); ok {
			return Nonce{Challenge: c, RAND: aka.RAND(l.randAndAUTN), Mistake: l.mistake}, true
		}
	}
	return Nonce{}, false
}
