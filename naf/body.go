package naf

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"golang.org/x/sync/semaphore"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/httpserver"
)

// A B-TID travels in the clear, and under auth-int a response can be checked only after its body.
// So bodies that are not yet verified share a bounded room. Large ones have their own, and keep no others out.
const (
	mediumBody = 1 << 20
	mediumRoom = 4 << 20
	largeRoom  = 16 << 20
	roomWait   = 10 * time.Second
)

type bodyRoom struct{ medium, large *semaphore.Weighted }

func newBodyRoom(maxBody int64) bodyRoom {
	return bodyRoom{
		medium: semaphore.NewWeighted(mediumRoom),
		large:  semaphore.NewWeighted(max(largeRoom, maxBody)),
	}
}

var errNoRoom = errors.New("too many large bodies are arriving: try again later")

// A heldBody keeps its room until it is released.
type heldBody struct {
	content  []byte
	room     *semaphore.Weighted
	reserved int64
}

func (h *heldBody) release() {
	if h.room != nil {
		h.room.Release(h.reserved)
	}
}

// read fills body from the request. Release it afterwards, whatever the result.
func (b bodyRoom) read(body *heldBody, w http.ResponseWriter, r *http.Request, limit int64) error {
	if r.ContentLength > limit {
		return &http.MaxBytesError{Limit: limit}
	}
	source := http.MaxBytesReader(w, r.Body, limit)
	var arriving httpserver.Body
	defer arriving.Free()
	size := r.ContentLength
	if size < 0 { // a body in chunks does not announce its size, and most are small
		n, err := arriving.ReadFrom(io.LimitReader(source, httpserver.SmallBody))
		if err != nil {
			return err
		}
		if n == httpserver.SmallBody {
			size = limit
		}
	}
	if size > httpserver.SmallBody {
		if err := b.reserve(r.Context(), body, size); err != nil {
			return err
		}
	}
	if _, err := arriving.ReadFrom(source); err != nil {
		return err
	}
	body.content = arriving.Bytes()
	return nil
}

// reserve waits for room for the whole body, so that no two wait for each other.
func (b bodyRoom) reserve(ctx context.Context, body *heldBody, size int64) error {
	room := b.large
	if size <= mediumBody {
		room = b.medium
	}
	ctx, cancel := context.WithTimeout(ctx, roomWait)
	defer cancel()
	if room.Acquire(ctx, size) != nil {
		return errNoRoom
	}
	body.room = room
	body.reserved = size
	return nil
}

// readBody reads the whole body of a request under auth-int.
func (a *authenticator) readBody(l *login, w http.ResponseWriter, r *http.Request) *refusal {
	if !l.credentials.QOP.Is(digest.AuthInt) || r.Body == nil || r.Body == http.NoBody {
		return nil
	}
	err := a.bodies.read(&l.body, w, r, a.config.MaxBody)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refuse(http.StatusRequestEntityTooLarge, "the request's body is above the limit of %d bytes under auth-int", tooLarge.Limit)
	}
	switch {
	case errors.Is(err, errNoRoom):
		w.Header().Set("Retry-After", strconv.Itoa(int(roomWait.Seconds())))
		return refuse(http.StatusServiceUnavailable, "%v", err)
	case err != nil:
		return &refusal{status: http.StatusBadRequest, reason: "the request's body could not be read", cause: err}
	}
	return nil
}
