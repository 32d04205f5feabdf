package lab

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/wire/ua"
)

// A search for a mistake costs as much as some hundred logins, so a flood must not set off one for each.
const (
	searchesPerSecond = 10
	maxSearchedBody   = 64 << 10
)

var errNotSearched = errors.New("not looked for: too many logins fail, or the body is too large")

// explaining lets the NAF's log name the mistake behind a wrong response, which takes the Ks that no NAF has.
func (l *Lab) explaining(next http.Handler, logger *slog.Logger) http.Handler {
	var searches quota
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header["Authorization"] == nil || !logger.Enabled(r.Context(), slog.LevelInfo) {
			next.ServeHTTP(w, r)
			return
		}
		explainer := func(ctx context.Context, wrong ua.WrongLogin) error {
			if len(wrong.Body) > maxSearchedBody || !searches.take(time.Now()) {
				return errNotSearched
			}
			return l.explain(ctx, r.Host, wrong)
		}
		next.ServeHTTP(w, r.WithContext(ua.WithExplainer(r.Context(), explainer)))
	})
}

// explain returns the mistakes that reproduce the response, or nil.
func (l *Lab) explain(ctx context.Context, host string, wrong ua.WrongLogin) error {
	rand, ok := wrong.BTID.RAND()
	if !ok || wrong.IMPI == "" {
		return nil
	}
	subscriber, err := l.Store.Get(ctx, wrong.IMPI)
	if err != nil {
		return nil //nolint:nilerr // the NAF's own reason stands
	}
	out := subscriber.Keys.Engine().Outputs(rand)
	ks := gba.NewKs(out.CK, out.IK)
	// The NAF is told the stored IMPI, and the keys come from the one that the UE gave.
	impis := []string{wrong.IMPI, subscriber.IMSI.IMPI(2), subscriber.IMSI.IMPI(3)}
	used := slices.IndexFunc(impis, func(impi string) bool { return ks.NAFKey(rand, impi, wrong.NAFID).Equal(wrong.Key) })
	if used < 0 {
		return nil
	}
	login := explain.Login{
		Request: explain.Request{Credentials: wrong.Credentials, Method: wrong.Method, Body: wrong.Body},
		Host:    host,
		NAFID:   wrong.NAFID,
		Ks:      &ks,
		RAND:    rand,
		IMPI:    impis[used],
	}
	match, found := explain.Ua(login)
	if causes := login.Causes(match); found && causes != nil {
		return errors.New(explain.Sentences(causes))
	}
	return nil
}

// A quota counts the searches of the present second.
type quota struct {
	mu     sync.Mutex
	second int64
	used   int
}

func (q *quota) take(now time.Time) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if now.Unix() != q.second {
		q.second = now.Unix()
		q.used = 0
	}
	q.used++
	return q.used <= searchesPerSecond
}
