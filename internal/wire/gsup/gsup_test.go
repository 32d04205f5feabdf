package gsup

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/auc"
)

const timeout = 5 * time.Second

type capturedExchange struct {
	IMSI                        gba.IMSI
	Request, Answer, RAND, AUTS text.Hex
	Vectors                     []struct{ RAND, AUTN, XRES, CK, IK text.Hex }
}

type captures struct {
	Handshake struct {
		Get        text.Hex `json:"id_get"`
		Response   text.Hex `json:"id_response"`
		Ack        text.Hex `json:"id_ack"`
		Ping, Pong text.Hex
	}
	Exchanges map[string]capturedExchange
}

// core is the far end of a client's connections, played by the test under synctest's clock.
type core struct {
	captures
	net.Conn
	t        *testing.T
	client   *Client
	accepted chan net.Conn
}

func withCore(t *testing.T, test func(*testing.T, *core)) {
	synctest.Test(t, func(t *testing.T) {
		c := &core{t: t, captures: testenv.Vectors[captures](t, "gsup.json"), accepted: make(chan net.Conn)}
		c.client = NewClient(Config{Address: "hlr:4222", Name: "bsf.example.org", Timeout: timeout, Dial: c.dial})
		defer c.client.Close()
		test(t, c)
	})
}

func (c *core) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case c.accepted <- far:
		return near, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c *core) say(b ...[]byte) {
	_, err := c.Write(slices.Concat(b...))
	require.NoError(c.t, err)
}

func (c *core) expect(want []byte) {
	c.t.Helper()
	got := make([]byte, len(want))
	_, err := io.ReadFull(c, got)
	require.NoError(c.t, err)
	require.Equal(c.t, want, got)
}

func (c *core) accept() {
	c.Conn = <-c.accepted
	c.say(c.Handshake.Get)
	c.expect(c.Handshake.Response)
	c.expect(c.Handshake.Ping)
	c.say(c.Handshake.Pong)
}

type outcome struct {
	aka.Vector
	err error
}

func (c *core) ask(ctx context.Context, imsi gba.IMSI, resync *auc.Resync) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		v, err := c.client.Vector(ctx, imsi, resync)
		done <- outcome{v, err}
	}()
	return done
}

func (x capturedExchange) check(t *testing.T, got outcome) {
	t.Helper()
	require.NoError(t, got.err)
	want := x.Vectors[0]
	assert.Equal(t, slices.Concat(want.RAND, want.AUTN, want.XRES, want.CK, want.IK),
		text.Hex(slices.Concat(got.RAND[:], got.AUTN[:], got.XRES.Bytes(), got.CK[:], got.IK[:])))
}

func TestCapturedExchanges(t *testing.T) {
	withCore(t, func(t *testing.T, c *core) {
		c.accept()
		first := c.Exchanges["resync"]
		resync := &auc.Resync{RAND: aka.RAND(first.RAND), AUTS: aka.AUTS(first.AUTS)}
		for _, row := range []struct {
			name   string
			resync *auc.Resync
			want   error
		}{
			{"vector", nil, nil},
			{"even_imsi", nil, nil},
			{"resync", resync, nil},
			{"bad_auts", &auc.Resync{RAND: resync.RAND}, auc.ErrWrongAUTS},
			{"unknown", nil, auc.ErrUnknownUser},
			{"no_keys", nil, auc.ErrUnknownUser},
			{"gsm_only", nil, ErrOnly2G},
			{"short_imsi", nil, auc.ErrMalformed},
		} {
			x := c.Exchanges[row.name]
			done := c.ask(t.Context(), x.IMSI, row.resync)
			c.expect(x.Request)
			c.say(x.Answer)
			if row.want == nil {
				x.check(t, <-done)
			} else {
				assert.ErrorIs(t, (<-done).err, row.want, row.name)
			}
		}
	})
}

func TestWhatIsUnknownIsPassedOver(t *testing.T) {
	withCore(t, func(t *testing.T, c *core) {
		c.accept()
		for _, name := range []string{"no_count", "class_domain", "eutran"} {
			x := c.Exchanges[name]
			done := c.ask(t.Context(), x.IMSI, nil)
			c.expect(c.Exchanges["vector"].Request)
			// An acknowledgement, an empty frame, another stream, Insert Subscriber Data, and another IMSI's vector.
			c.say(c.Handshake.Ack, testenv.Hex("0000ee 0002ee0041 000cee0510010800010121436587f9"), c.Exchanges["even_imsi"].Answer)
			for _, b := range x.Answer {
				c.say([]byte{b})
			}
			x.check(t, <-done)
		}
		c.say(c.Handshake.Ping)
		c.expect(c.Handshake.Pong)
	})
}

func TestNonsenseGivesNoVector(t *testing.T) {
	const imsi = "010800010121436587f9"
	for answer, want := range map[string]string{
		"000fee0509" + imsi + "02010d":     "does not know the subscriber (GSUP cause 0x0d",
		"000fee0509" + imsi + "020111":     "cause 0x11",
		"000cee0509" + imsi:                "no cause",
		"000cee050a" + imsi:                "no tuple",
		"000fee050a" + imsi + "036220":     "cut short",
		"0011ee050a" + imsi + "0303200100": "RAND has 1 bytes",
		"0002ee050a":                       "names no IMSI",
		"485454502f312e31":                 "over the limit",
	} {
		withCore(t, func(t *testing.T, c *core) {
			c.accept()
			done := c.ask(t.Context(), testenv.IMSI, nil)
			c.expect(c.Exchanges["vector"].Request)
			c.say(testenv.Hex(answer))
			got := <-done
			assert.ErrorContains(t, got.err, want)
			assert.Zero(t, got.Vector)
		})
	}
}

func TestAnIMSIHasOneRequestInFlightEvenIfItsCallerLeaves(t *testing.T) {
	withCore(t, func(t *testing.T, c *core) {
		c.accept()
		late, next, other := c.Exchanges["vector"], c.Exchanges["eutran"], c.Exchanges["even_imsi"]
		ctx, leave := context.WithCancel(t.Context())
		abandoned := c.ask(ctx, testenv.IMSI, nil)
		c.expect(late.Request)
		leave()
		assert.ErrorIs(t, (<-abandoned).err, context.Canceled)

		waiting := c.ask(t.Context(), testenv.IMSI, nil)
		synctest.Wait()
		overtaking := c.ask(t.Context(), other.IMSI, nil)
		c.expect(other.Request)
		c.say(other.Answer, late.Answer)
		other.check(t, <-overtaking)
		c.expect(late.Request)
		c.say(next.Answer)
		next.check(t, <-waiting)
	})
}

func TestAMuteCoreIsLeftAndCalledAgain(t *testing.T) {
	withCore(t, func(t *testing.T, c *core) {
		x := c.Exchanges["vector"]
		c.accept()
		began := time.Now()
		done := c.ask(t.Context(), x.IMSI, nil)
		c.expect(x.Request)
		assert.ErrorContains(t, (<-done).err, "no answer within 5s")
		assert.Equal(t, timeout, time.Since(began))

		<-c.accepted // and stays silent
		assert.ErrorContains(t, c.client.Ready(t.Context()), "did not ask for our identity")

		c.accept()
		done = c.ask(t.Context(), x.IMSI, nil)
		c.expect(x.Request)
		c.say(x.Answer)
		x.check(t, <-done)
	})
}

func TestPingsKeepAnIdleConnectionAndShowASilentCore(t *testing.T) {
	withCore(t, func(t *testing.T, c *core) {
		c.accept()
		for range 10 {
			began := time.Now()
			c.expect(c.Handshake.Ping)
			assert.Less(t, time.Since(began), time.Minute)
			c.say(c.Handshake.Pong)
		}
		require.NoError(t, c.client.Ready(t.Context()))
		c.expect(c.Handshake.Ping)
		time.Sleep(timeout + time.Second)
		assert.Error(t, c.client.Ready(t.Context()))
		require.NoError(t, c.client.Close())
		assert.ErrorIs(t, c.client.Ready(t.Context()), errClosed)
	})
}

func TestAResultCutAnywhereIsRefused(t *testing.T) {
	result := testenv.Vectors[captures](t, "gsup.json").Exchanges["vector"].Answer[5:]
	rapid.Check(t, func(t *rapid.T) {
		_, err := readResult(elements(result[:rapid.IntRange(0, len(result)-1).Draw(t, "length")]))
		require.ErrorIs(t, err, auc.ErrMalformed)
	})
}

func FuzzReader(f *testing.F) {
	for _, x := range testenv.Vectors[captures](f, "gsup.json").Exchanges {
		f.Add([]byte(x.Answer))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := bufio.NewReaderSize(bytes.NewReader(stream), frameHeader+maxPayload)
		for {
			_, body, err := readFrame(r)
			if err != nil {
				return
			}
			require.Less(t, len(body), maxPayload)
			message := elements(body[min(1, len(body)):])
			require.Error(t, readError(message, false))
			if v, err := readResult(message); err == nil {
				require.True(t, bytes.Contains(body, appendElement(nil, tagCK, v.CK[:])))
				require.True(t, bytes.Contains(body, appendElement(nil, tagIK, v.IK[:])))
			}
		}
	})
}
