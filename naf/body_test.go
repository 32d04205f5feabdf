package naf_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/naf"
)

func TestUnverifiedBodiesShareABoundedRoom(t *testing.T) {
	f := start(t, options{})
	handler := f.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{})
	put := func(ctx context.Context, size int, chunked bool) *httptest.ResponseRecorder {
		c := f.call(handler, "PUT", "/", strings.Repeat("a", size))
		c.sign()
		r := c.request().WithContext(ctx)
		if chunked {
			r.ContentLength = -1
		}
		return c.serve(r)
	}

	var stalled sync.WaitGroup
	reading, hangUp := make(chan struct{}), make(chan struct{})
	for range 2 {
		c := f.call(handler, "PUT", "/", "")
		c.sign()
		r := c.request()
		r.ContentLength = 8 << 20
		r.Body = io.NopCloser(readerFunc(func([]byte) (int, error) {
			reading <- struct{}{}
			<-hangUp
			return 0, io.ErrUnexpectedEOF
		}))
		stalled.Go(func() { c.serve(r) })
		<-reading
	}
	for _, chunked := range []bool{false, true} {
		impatient, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		w := put(impatient, 2<<20, chunked)
		cancel()
		assert.Equal(t, 503, w.Code)
		assert.NotEmpty(t, w.Header().Get("Retry-After"))
		assert.Equal(t, 200, put(t.Context(), 1000, chunked).Code)
	}
	assert.Equal(t, 200, put(t.Context(), 1<<20, false).Code)

	close(hangUp)
	stalled.Wait()
	for i := range 4 {
		assert.Equal(t, 200, put(t.Context(), 8<<20, i%2 == 0).Code, "each gives its room back")
	}
}
