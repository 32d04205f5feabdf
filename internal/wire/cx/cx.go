// Package cx gets vectors from an HSS as an I-CSCF and an S-CSCF would (TS 29.229).
//
// An HSS may store the Server-Name of a Multimedia-Auth-Request as the subscriber's S-CSCF,
// and route calls there. So each request follows a User-Authorization-Request, and repeats
// the name in its answer.
package cx

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/diameter"
)

// Application is Cx's Diameter application.
var Application = diameter.Application{Name: "cx", ID: 16777216}

// UserAuthorization is the command that asks which S-CSCF serves a subscriber.
const UserAuthorization = 300

// ErrNoSCSCF means that no vector was asked for, since any Server-Name would have been a guess.
var ErrNoSCSCF = errors.New("the HSS names no S-CSCF for the subscriber, and would send calls to any that the BSF named")

// Client is a BSF's end of Cx.
type Client struct {
	*diameter.Client
	scscf string
}

// NewClient returns a client that connects in the background. Close it after use.
// scscf, which may be empty, is the S-CSCF of subscribers for whom the HSS names none.
func NewClient(config diameter.ClientConfig, scscf string) (*Client, error) {
	client, err := diameter.NewClient(Application, config)
	if err != nil {
		return nil, err
	}
	return &Client{client, scscf}, nil
}

// Vector asks for one vector, after a resynchronisation unless that is nil.
func (c *Client) Vector(ctx context.Context, impi string, resync *auc.Resync) (aka.Vector, error) {
	v, err := c.ask(ctx, impi, resync)
	if auc.IsExperimental(err, auc.IdentitiesDontMatch) {
		// Open5GS says this too if it has restarted between the two requests.
		return c.ask(ctx, impi, resync)
	}
	return v, err
}

func (c *Client) ask(ctx context.Context, impi string, resync *auc.Resync) (aka.Vector, error) {
	scscf, err := c.findSCSCF(ctx, impi)
	if err != nil {
		return aka.Vector{}, err
	}
	answer, err := c.Do(ctx, auc.MultimediaAuth,
		diameter.UserName.Text(impi),
		publicIdentity(impi),
		auc.RequestItem(auc.SchemeDigestAKA, resync),
		diameter.NumberAuthItems.Uint32(1),
		diameter.ServerName.Text(scscf),
	)
	if err != nil {
		return aka.Vector{}, auc.Refusal(err, resync)
	}
	return auc.ReadAnswer(answer.AVPs, impi, auc.SchemeDigestAKA)
}

func (c *Client) findSCSCF(ctx context.Context, impi string) (string, error) {
	_, domain, _ := strings.Cut(impi, "@")
	// No User-Authorization-Type: one of its values deregisters the subscriber in PyHSS.
	answer, err := c.Do(ctx, UserAuthorization,
		diameter.UserName.Text(impi),
		publicIdentity(impi),
		diameter.VisitedNetwork.Text(domain),
	)
	if err != nil {
		return "", auc.Refusal(err, nil)
	}
	scscf := cmp.Or(answer.Text(diameter.ServerName), c.scscf)
	if scscf == "" {
		return "", ErrNoSCSCF
	}
	return scscf, nil
}

func publicIdentity(impi string) *diameter.AVP { return diameter.PublicIdentity.Text("sip:" + impi) }
