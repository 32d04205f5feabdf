package bsf

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"
)

// result is how a request on Ub ended. Its name goes into logs and metrics.
type result struct {
	name   string
	status int
	level  slog.Level
	// public stands in for a reason that describes the operator's network.
	public string
}

var (
	challenged     = &result{"challenged", http.StatusUnauthorized, slog.LevelDebug, ""}
	bootstrapped   = &result{"bootstrapped", http.StatusOK, slog.LevelDebug, ""}
	resynchronised = &result{"resynchronised", http.StatusUnauthorized, slog.LevelDebug, ""}
	staleNonce     = &result{"stale_nonce", http.StatusUnauthorized, slog.LevelWarn, ""}
	wrongResponse  = &result{"wrong_response", http.StatusUnauthorized, slog.LevelWarn, ""}
	badRequest     = &result{"bad_request", http.StatusBadRequest, slog.LevelWarn, ""}
	badMethod      = &result{"bad_request", http.StatusMethodNotAllowed, slog.LevelWarn, ""}
	tooLarge       = &result{"bad_request", http.StatusRequestEntityTooLarge, slog.LevelWarn, ""}
	unknownTMPI    = &result{"unknown_tmpi", http.StatusBadRequest, slog.LevelInfo, ""}
	unknownUser    = &result{"unknown_user", http.StatusForbidden, slog.LevelWarn, ""}
	rejected       = &result{"rejected", http.StatusForbidden, slog.LevelWarn, ""}
	abandoned      = &result{"abandoned", http.StatusServiceUnavailable, slog.LevelInfo, "the request was cancelled"}
	hssFault       = &result{"hss_fault", http.StatusBadGateway, slog.LevelError, "the HSS gave an answer that the BSF cannot use"}
	hssDown        = &result{"hss_unavailable", http.StatusServiceUnavailable, slog.LevelError, "the BSF cannot reach an HSS"}
	storeDown      = &result{"store_unavailable", http.StatusServiceUnavailable, slog.LevelError, "the BSF cannot use its store"}
	storeFull      = &result{"store_full", http.StatusServiceUnavailable, slog.LevelError, "the BSF's store is full"}
)

// outcome is a result and, unless all went well, the reason for it.
type outcome struct {
	*result
	reason error
}

func (r *result) because(format string, args ...any) outcome {
	return outcome{r, fmt.Errorf(format, args...)}
}

func storeFailure(err error) outcome {
	if errors.Is(err, ErrFull) {
		return outcome{storeFull, err}
	}
	return outcome{storeDown, err}
}

func (x *exchange) report(o outcome, start time.Time) {
	if x.config.Observe != nil {
		x.config.Observe("ub", o.name, time.Since(start))
	}
	ctx := x.request.Context()
	if !x.config.Logger.Enabled(ctx, o.level) {
		return
	}
	message := "request served"
	attrs := []slog.Attr{
		slog.String("interface", "ub"), slog.String("address", x.request.RemoteAddr), slog.String("impi", x.impi),
		slog.String("result", o.name), slog.Int("status", o.status),
	}
	if o.reason != nil {
		message = "request refused"
		attrs = append(attrs, slog.String("reason", o.reason.Error()))
	}
	x.config.Logger.LogAttrs(ctx, o.level, message, attrs...)
}
