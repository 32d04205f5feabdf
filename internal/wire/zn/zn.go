package zn

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
)

// Application is Zn's Diameter application (TS 29.230 4.1).
var Application = diameter.Application{Name: "zn", ID: 16777220}

// A Handler returns these, and a Client's errors match them. Text that a
// handler wraps around one is sent to the NAF as the reason.
var (
	// ErrUnknownBTID means that the UE must bootstrap again.
	ErrUnknownBTID = errors.New("the BSF has no key for the B-TID")
	// ErrNotAuthorized means that the BSF's policy refuses the request.
	ErrNotAuthorized = errors.New("the BSF does not authorise the request")

	// Only the draft dialects tell these apart. Each matches one of the two above.
	ErrExpiredBTID          = fmt.Errorf("%w: it has expired", ErrUnknownBTID)
	ErrNoSettings           = fmt.Errorf("%w: the subscriber has no settings for the service", ErrNotAuthorized)
	ErrNoGUSS               = fmt.Errorf("%w, nor for any other", ErrNoSettings)
	ErrUnsupportedSettings  = fmt.Errorf("%w: it does not understand the subscriber's settings", ErrNotAuthorized)
	ErrServiceNotAuthorized = fmt.Errorf("%w: the NAF may not use the service", ErrNotAuthorized)
	ErrNameNotAuthorized    = fmt.Errorf("%w: the NAF may not use the host name", ErrNotAuthorized)
)

var results = [...]diameter.Results{
	dialects.CoarseResults: { // TS 29.230 8.1.4.
		{Err: ErrNotAuthorized, Code: 5402, Experimental: true},
		{Err: ErrUnknownBTID, Code: 5403, Experimental: true},
		{Err: ErrNotAuthorized, Code: diameter.AuthorizationRejected},
	},
	dialects.DetailedResults: {
		{Err: ErrExpiredBTID, Code: 5404, Experimental: true},
		{Err: ErrUnknownBTID, Code: 5403, Experimental: true},
		{Err: ErrNoSettings, Code: 5405, Experimental: true},
		{Err: ErrServiceNotAuthorized, Code: 5406, Experimental: true},
		{Err: ErrNameNotAuthorized, Code: 5407, Experimental: true},
		{Err: ErrNotAuthorized, Code: diameter.AuthorizationRejected},
	},
	dialects.Version1Results: {
		{Err: ErrUnknownBTID, Code: 5402, Experimental: true},
		{Err: ErrNoGUSS, Code: 5403, Experimental: true},
		{Err: ErrNoSettings, Code: 5404, Experimental: true},
		{Err: ErrUnsupportedSettings, Code: 5405, Experimental: true},
		{Err: ErrNotAuthorized, Code: diameter.AuthorizationRejected},
	},
}

// Request asks for the keys of one bootstrap.
type Request struct {
	BTID     gba.BTID
	NAFID    gba.NAFID // in the draft dialects, the FQDN alone
	Services []string  // the GAA service identifiers whose settings are wanted
	GBAU     bool      // the NAF is GBA_U-aware, and wants Ks_int_NAF too

	// A server fills these in: the request's Origin-Host, and who passed it on.
	Origin string
	Peer   *diameter.Peer
}

// Answer holds a NAF's keys.
type Answer struct {
	IMPI     string    // empty when the BSF withholds it
	Key      gba.Key   // Ks_NAF or Ks_ext_NAF
	UICCKey  *gba.Key  // Ks_int_NAF, or nil
	Expiry   time.Time // zero when a BSF of the drafts names none
	Created  time.Time // zero when not sent
	Settings []byte    // a ussList in XML, or nothing
	Type     uint32    // GBA-Type
}

// Type3G is the GBA-Type of a key from 3G AKA, and is meant when none is sent.
const Type3G = 0

// Handler is the BSF. An error other than the ones above is logged and answered
// with 5012, on which a client tries its next BSF.
type Handler func(ctx context.Context, request *Request) (*Answer, error)

// NewServer returns a BSF's end of Zn.
func NewServer(config diameter.ServerConfig, dialect gba.Dialect, handler Handler) *diameter.Server {
	traits := dialects.Of(dialect)
	codec := codecOf(traits)
	serve := func(ctx context.Context, peer *diameter.Peer, m *diameter.Message) (diameter.AVPs, error) {
		request, err := codec.decodeRequest(m.AVPs)
		if err != nil {
			return nil, err
		}
		request.Origin = m.Text(diameter.OriginHost)
		request.Peer = peer
		answer, err := handler(ctx, request)
		if err != nil {
			return nil, results[traits.ZnResults].Encode(err)
		}
		return codec.encodeAnswer(answer)
	}
	return diameter.NewServer(Application, config, diameter.Commands(serve, traits.ZnCommands))
}

// Client is a NAF's end of Zn.
type Client struct {
	*diameter.Client
	dialect gba.Dialect
}

// NewClient returns a client that connects in the background. Close it after use.
func NewClient(config diameter.ClientConfig, dialect gba.Dialect) (*Client, error) {
	client, err := diameter.NewClient(Application, config)
	if err != nil {
		return nil, err
	}
	return &Client{client, dialect}, nil
}

// Keys asks the BSF. When none can be reached, the error matches diameter.ErrUnavailable.
func (c *Client) Keys(ctx context.Context, request *Request) (*Answer, error) {
	traits := dialects.Of(c.dialect)
	m, err := c.Do(ctx, traits.ZnCommands[0], codecOf(traits).encodeRequest(request)...)
	if err != nil {
		return nil, results[traits.ZnResults].Decode(err)
	}
	return codecOf(traits).decodeAnswer(m.AVPs)
}
