package zh

import (
	"context"
	"errors"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
)

// Application is Zh's Diameter application (TS 29.230 4.1).
var Application = diameter.Application{Name: "zh", ID: 16777221}

const (
	scheme = auc.SchemeDigestAKA

	// MaxVectors is the most that one request in the draft dialects gets.
	MaxVectors = 32
)

// A Handler returns these, and a Client's errors match them. Text that a
// handler wraps around one is sent to the BSF as the reason.
var (
	ErrUnknownUser = auc.ErrUnknownUser
	// ErrNoGUSS belongs to the draft dialects: as published, a GUSS is optional.
	ErrNoGUSS = errors.New("the subscriber has no GBA settings")
	// ErrRejected refuses a resynchronisation whose AUTS does not verify.
	ErrRejected = auc.ErrRejected
)

// ErrMalformed reports a successful answer that holds no usable vector.
var ErrMalformed = auc.ErrMalformed

// ErrUnreadableGUSS reports a successful answer whose settings cannot be read.
var ErrUnreadableGUSS = errors.New("the HSS's settings cannot be read")

// resultsOf also gives the 5001 of Cx, which some HSSs use for an unknown user.
func resultsOf(dialect gba.Dialect) diameter.Results {
	return diameter.Results{
		{Err: ErrUnknownUser, Code: 5401, Experimental: true},
		{Err: ErrUnknownUser, Code: 5001, Experimental: true},
		{Err: ErrUnknownUser, Code: 5030},
		{Err: ErrNoGUSS, Code: dialects.Of(dialect).NoGUSSResult, Experimental: true},
		{Err: ErrRejected, Code: diameter.AuthenticationRejected},
	}
}

// Request asks for vectors.
type Request struct {
	IMPI   string
	Resync *Resync
	// Vectors is how many are wanted: always 1 as published, and 0 to
	// MaxVectors in the draft dialects.
	Vectors int
	// GUSSTimestamp, unless zero, is that of the GUSS which the BSF holds.
	GUSSTimestamp time.Time
}

// Resync is a card's refusal of the sequence number in the challenge RAND.
type Resync = auc.Resync

// Answer holds plain vectors: the BSF does the masking for GBA_U.
type Answer struct {
	IMPI    string // may be empty, or the bare IMSI
	Vectors []aka.Vector
	GUSS    []byte // XML, whatever form it travels in, or nothing
	SHA256  bool   // the card masks with SHA-256
}

// Handler is the HSS. An error other than the ones above is logged and answered
// with 5012, on which a client tries its next HSS.
type Handler func(ctx context.Context, request *Request) (*Answer, error)

// NewServer returns an HSS's end of Zh.
func NewServer(config diameter.ServerConfig, dialect gba.Dialect, handler Handler) *diameter.Server {
	serve := func(ctx context.Context, _ *diameter.Peer, m *diameter.Message) (diameter.AVPs, error) {
		request, err := decodeRequest(m.AVPs, dialect)
		if err != nil {
			return nil, err
		}
		answer, err := handler(ctx, request)
		if err != nil {
			return nil, resultsOf(dialect).Encode(err)
		}
		return answer.encode(dialect)
	}
	return diameter.NewServer(Application, config, diameter.Commands(serve, dialects.Of(dialect).ZhCommands))
}

// Client is a BSF's end of Zh.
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

// Vectors asks the HSS. If any vector was wanted, the answer has at least one.
func (c *Client) Vectors(ctx context.Context, request *Request) (*Answer, error) {
	m, err := c.Do(ctx, dialects.Of(c.dialect).ZhCommands[0], request.encode(c.dialect)...)
	if err != nil {
		return nil, resultsOf(c.dialect).Decode(err)
	}
	answer, err := decodeAnswer(m.AVPs, c.dialect)
	if err == nil && len(answer.Vectors) == 0 && (request.Vectors > 0 || !dialects.Of(c.dialect).CountsVectors) {
		return nil, ErrMalformed
	}
	return answer, err
}
