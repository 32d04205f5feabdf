package ua

import (
	"context"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
)

// A WrongLogin is a request whose response does not fit the key that the NAF got.
type WrongLogin struct {
	Credentials digest.Credentials
	Method      string
	Body        []byte

	NAFID gba.NAFID
	BTID  gba.BTID
	IMPI  string  // empty if the BSF withholds it
	Key   gba.Key // Ks_NAF or Ks_ext_NAF
}

// An Explainer returns the mistake behind a login, or nil. It is for the log, and not for the client.
type Explainer func(context.Context, WrongLogin) error

type explainerKey struct{}

// WithExplainer returns a request's context in which the NAF finds explain.
func WithExplainer(ctx context.Context, explain Explainer) context.Context {
	return context.WithValue(ctx, explainerKey{}, explain)
}

// ExplainerFrom returns the context's Explainer, or nil.
func ExplainerFrom(ctx context.Context) Explainer {
	explain, _ := ctx.Value(explainerKey{}).(Explainer)
	return explain
}
