// Package swx gets vectors from an HSS as a 3GPP AAA server would (TS 29.273).
// It sends only the Multimedia-Auth-Request, on which Open5GS changes nothing but the SQN.
package swx

import (
	"context"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/diameter"
)

// Application is SWx's Diameter application.
var Application = diameter.Application{Name: "swx", ID: 16777265}

// Client is a BSF's end of SWx.
type Client struct{ *diameter.Client }

// NewClient returns a client that connects in the background. Close it after use.
func NewClient(config diameter.ClientConfig) (*Client, error) {
	client, err := diameter.NewClient(Application, config)
	if err != nil {
		return nil, err
	}
	return &Client{client}, nil
}

// Vector asks for one vector, after a resynchronisation unless that is nil.
func (c *Client) Vector(ctx context.Context, imsi gba.IMSI, resync *auc.Resync) (aka.Vector, error) {
	answer, err := c.Do(ctx, auc.MultimediaAuth,
		diameter.UserName.Text(string(imsi)), // bare: Open5GS joins every digit of the name
		auc.RequestItem(auc.SchemeEAPAKA, resync),
		diameter.NumberAuthItems.Uint32(1),
	)
	if err != nil {
		return aka.Vector{}, auc.Refusal(err, resync)
	}
	return auc.ReadAnswer(answer.AVPs, string(imsi), auc.SchemeEAPAKA)
}
