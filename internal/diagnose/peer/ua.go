package peer

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// An Offer is a NAF's challenge, with the part of its realm that is answered.
type Offer struct {
	digest.Challenge
	// Part is zero if the realm is not a bootstrapping one.
	Part ua.Realm
	// EitherKey says that the NAF also names the other of Ks_ext_NAF and Ks_int_NAF.
	EitherKey bool
}

// Offer returns the challenge of a response that suits a client in the terminal, or on the card, best.
func (r *Response) Offer(uicc bool) (Offer, bool) {
	offers := r.offers()
	if len(offers) == 0 {
		return Offer{}, false
	}
	var parts []Offer
	for _, offer := range offers {
		for _, part := range ua.ParseRealms(offer.Realm) {
			parts = append(parts, Offer{Challenge: offer, Part: part})
		}
	}
	if len(parts) == 0 {
		return Offer{Challenge: offers[0]}, true
	}
	best := parts[max(0, slices.IndexFunc(parts, func(o Offer) bool { return o.Part.UICC == uicc }))]
	best.EitherKey = slices.ContainsFunc(parts, func(o Offer) bool { return o.Part.UICC != best.Part.UICC })
	return best, true
}

// A Login is an answer to an Offer.
type Login struct {
	Username string
	Password []byte
	// QOP is used if it is offered. The default is auth, or else what there is.
	QOP    digest.QOP
	Method string
	// UnsignedBody is sent, although the response is computed for no body.
	UnsignedBody []byte
}

// LogIn answers a NAF's challenge. TS 24.109 5.2.2.1.
func (c *Client) LogIn(ctx context.Context, offer Offer, l Login) (*Response, error) {
	if qop := cmp.Or(l.QOP, digest.Auth); offer.Offers(qop) {
		offer.QOP = qop
	}
	method := cmp.Or(l.Method, http.MethodGet)
	credentials := c.credentials(offer.Challenge, l.Username)
	credentials.Sign(l.Password, method, nil)
	return c.Send(ctx, Request{Method: method, Authorization: credentials.String(), Body: l.UnsignedBody})
}
