package zh

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	. "example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
)

const (
	realm = "ims.mnc001.mcc001.3gppnetwork.org"
	impi  = "001010000000001@" + realm
)

func run(from byte, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = from + byte(i)
	}
	return b
}

// The values in diameter.json.
var (
	xres, _ = aka.NewRES(run(0x30, 8))
	vector  = aka.Vector{RAND: aka.RAND(run(0x10, 16)), AUTN: aka.AUTN(run(0x20, 16)), XRES: xres, CK: aka.Key(run(0x40, 16)), IK: aka.Key(run(0x50, 16))}
	answer  = Answer{
		IMPI: impi, Vectors: []aka.Vector{vector},
		GUSS: []byte(`<guss id="` + impi + `"><bsfInfo><lifeTime>3600</lifeTime></bsfInfo><ussList/></guss>`),
	}
	requests = map[string]Request{
		"ZH_MAR": {IMPI: impi, Vectors: 1},
		"ZH_MAR_RESYNC": {
			IMPI: impi, Vectors: 1, Resync: &Resync{RAND: vector.RAND, AUTS: aka.AUTS(run(0xa0, 14))},
			GUSSTimestamp: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC),
		},
	}
)

func hss(t *testing.T, dialect gba.Dialect, handler Handler) string {
	return Serve(t, NewServer(diameter.ServerConfig{Host: "hss." + realm, Timeout: testenv.Patience}, dialect, handler))
}

// ask has a client send a request and get a recorded answer.
func ask(t *testing.T, dialect gba.Dialect, request Request, reply *diameter.Message) (*diameter.Message, *Answer, error) {
	address, sent := Reply(t, reply)
	c, err := NewClient(diameter.ClientConfig{
		Peers: []string{address}, Host: "bsf.mnc001.mcc001.pub.3gppnetwork.org", DestinationRealm: realm, Timeout: testenv.Patience,
	}, dialect)
	require.NoError(t, err)
	defer c.Close()
	got, err := c.Vectors(t.Context(), &request)
	return <-sent, got, err
}

func TestClientAgainstVectors(t *testing.T) {
	for name, request := range requests {
		sent, got, err := ask(t, gba.Published, request, Vector(t, "ZH_MAA"))
		require.NoError(t, err)
		Same(t, Vector(t, name), sent)
		assert.Equal(t, &answer, got)
	}
	_, _, err := ask(t, gba.Published, requests["ZH_MAR"], Vector(t, "ZH_MAA_IDENTITY_UNKNOWN"))
	assert.ErrorIs(t, err, ErrUnknownUser)
}

func TestServerAgainstVectors(t *testing.T) {
	for name, want := range requests {
		address := hss(t, gba.Published, func(_ context.Context, got *Request) (*Answer, error) {
			assert.Equal(t, &want, got)
			return &answer, nil
		})
		Same(t, Vector(t, "ZH_MAA"), Ask(t, address, Vector(t, name)))
	}
	address := hss(t, gba.Published, func(context.Context, *Request) (*Answer, error) { return nil, ErrUnknownUser })
	Same(t, Vector(t, "ZH_MAA_IDENTITY_UNKNOWN"), Ask(t, address, Vector(t, "ZH_MAR")))
}

func TestOtherHSSs(t *testing.T) {
	maa := Vector(t, "ZH_MAA")
	item := func(kind *diameter.Def, avps ...*diameter.AVP) *diameter.Message {
		members := With(&diameter.Message{AVPs: maa.Group(diameter.AuthDataItem)}, kind, avps...)
		return With(maa, diameter.AuthDataItem, diameter.AuthDataItem.Group(members.AVPs...))
	}
	cx := diameter.ExperimentalResult.Group(diameter.VendorID.Uint32(10415), diameter.ExperimentalResultCode.Uint32(5001))
	for name, test := range map[string]struct {
		reply *diameter.Message
		want  error
	}{
		"no GUSS":        {With(maa, diameter.UserSecSettings), nil},
		"AVP 607":        {With(maa, diameter.NumberAuthItems, diameter.NumberAuthItems.Uint32(1)), nil},
		"bare IMSI":      {With(maa, diameter.UserName, diameter.UserName.Text("001010000000001")), nil},
		"XRES of 4":      {item(diameter.Authorization, diameter.Authorization.Bytes(run(0, 4))), nil},
		"XRES of 16":     {item(diameter.Authorization, diameter.Authorization.Bytes(run(0, 16))), nil},
		"5001":           {With(maa, diameter.ResultCode, cx), ErrUnknownUser},
		"XRES of 3":      {item(diameter.Authorization, diameter.Authorization.Bytes(run(0, 3))), ErrMalformed},
		"no CK":          {item(diameter.ConfidentialityKey), ErrMalformed},
		"long IK":        {item(diameter.IntegrityKey, diameter.IntegrityKey.Bytes(run(0, 17))), ErrMalformed},
		"RAND alone":     {item(diameter.Authenticate, diameter.Authenticate.Bytes(run(0, 16))), ErrMalformed},
		"another scheme": {item(diameter.AuthenticationScheme, diameter.AuthenticationScheme.Text("SIP Digest")), ErrMalformed},
		"no vector":      {With(maa, diameter.AuthDataItem), ErrMalformed},
	} {
		_, _, err := ask(t, gba.Published, requests["ZH_MAR"], test.reply)
		assert.ErrorIs(t, err, test.want, name)
	}
}

func TestBadRequests(t *testing.T) {
	address := hss(t, gba.Published, func(context.Context, *Request) (*Answer, error) { return &answer, nil })
	mar := Vector(t, "ZH_MAR")
	drafts := With(mar, diameter.RouteRecord)
	drafts.Header.CommandCode = 310
	for request, want := range map[*diameter.Message]uint32{
		With(mar, diameter.UserName):                                                                              5005,
		With(mar, diameter.UserName, diameter.UserName.Text("\xff")):                                              5004,
		With(mar, diameter.UserName, diameter.UserName.Text(strings.Repeat("x", 256))):                            5004,
		With(mar, diameter.AuthDataItem, diameter.AuthDataItem.Group(diameter.Authorization.Text("AUTS"))):        5004,
		With(mar, diameter.AuthDataItem, diameter.AuthDataItem.Group(diameter.AuthenticationScheme.Text(scheme))): 2001,
		drafts: 3001,
	} {
		got, _ := Ask(t, address, request).Uint32(diameter.ResultCode)
		assert.Equal(t, want, got)
	}
}

func TestSHA256Indication(t *testing.T) {
	marked := answer
	marked.SHA256 = true
	address := hss(t, gba.Published, func(context.Context, *Request) (*Answer, error) { return &marked, nil })
	maa := Ask(t, address, Vector(t, "ZH_MAR"))
	assert.True(t, strings.HasSuffix(string(maa.Append(nil)), string(testenv.Hex("000001a5 80 000010 000028af 00000001"))))
	_, got, err := ask(t, gba.Published, requests["ZH_MAR"], maa)
	require.NoError(t, err)
	assert.True(t, got.SHA256)
}

func TestDraftCommandsAndCounts(t *testing.T) {
	address := hss(t, gba.Draft, func(_ context.Context, r *Request) (*Answer, error) {
		return &Answer{Vectors: slices.Repeat(answer.Vectors, r.Vectors)}, nil
	})
	for asked, want := range map[int]int{0: 0, 1: 1, 3: 3, 1000: MaxVectors} {
		for _, command := range []uint32{310, 303} {
			request := With(Vector(t, "ZH_MAR"), diameter.NumberAuthItems, diameter.NumberAuthItems.Uint32(uint32(asked)))
			request.Header.CommandCode = command
			reply := Ask(t, address, request)
			assert.Equal(t, command, reply.Header.CommandCode)
			count, _ := reply.Uint32(diameter.NumberAuthItems)
			assert.EqualValues(t, want, count)

			reply.Header.CommandCode, request.Header.CommandCode = 310, 310
			sent, got, err := ask(t, gba.Draft, Request{IMPI: impi, Vectors: asked}, reply)
			require.NoError(t, err)
			Same(t, request, sent)
			assert.Len(t, got.Vectors, want)
		}
	}
}

func TestDraftErrors(t *testing.T) {
	for want, failure := range map[uint32]error{5401: ErrUnknownUser, 5402: ErrNoGUSS} {
		address := hss(t, gba.Draft, func(context.Context, *Request) (*Answer, error) { return nil, fmt.Errorf("%w: why", failure) })
		request := Vector(t, "ZH_MAR")
		request.Header.CommandCode = 310
		reply := Ask(t, address, request)
		got, _ := reply.Group(diameter.ExperimentalResult).Uint32(diameter.ExperimentalResultCode)
		assert.Equal(t, want, got)
		assert.Nil(t, reply.Find(diameter.ResultCode))
		_, _, err := ask(t, gba.Draft, requests["ZH_MAR"], reply)
		assert.ErrorIs(t, err, failure)
		assert.ErrorContains(t, err, "why")
	}
}

func FuzzMessages(f *testing.F) {
	for _, name := range []string{"ZH_MAR", "ZH_MAR_RESYNC", "ZH_MAA"} {
		f.Add(Vector(f, name).Append(nil))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		m, _ := diameter.Decode(raw)
		if request, err := decodeRequest(m.AVPs, gba.Draft); err == nil {
			again, err := decodeRequest(Received(t, request.encode(gba.Draft)), gba.Draft)
			require.NoError(t, err)
			require.Equal(t, request, again)
		}
		if answer, err := decodeAnswer(m.AVPs, gba.Published); err == nil {
			avps, err := answer.encode(gba.Published)
			require.NoError(t, err)
			again, err := decodeAnswer(Received(t, avps), gba.Published)
			require.NoError(t, err)
			require.Equal(t, answer, again)
		}
	})
}
