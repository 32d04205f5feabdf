package zn

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	. "example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
)

const realm = "mnc001.mcc001.pub.3gppnetwork.org"

func key(from byte) (k gba.Key) {
	for i := range k {
		k[i] = from + byte(i)
	}
	return k
}

// The values in diameter.json.
var (
	request = Request{
		BTID: "EBESExQVFhcYGRobHB0eHw==@bsf." + realm, NAFID: "naf.example.com\x01\x00\x01\x13\x01",
		Services: []string{"1", "4"}, GBAU: true,
	}
	answer = Answer{
		IMPI: "001010000000001@ims.mnc001.mcc001.3gppnetwork.org", Key: key(0x60), UICCKey: new(key(0x80)),
		Created: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), Expiry: time.Date(2026, 1, 1, 1, 0, 0, 0, time.UTC),
		Settings: []byte(`<ussList><uss id="1" type="1"/></ussList>`),
	}
)

func bsf(t *testing.T, dialect gba.Dialect, failure error) string {
	config := diameter.ServerConfig{Host: "bsf." + realm, Timeout: testenv.Patience}
	return Serve(t, NewServer(config, dialect, func(_ context.Context, got *Request) (*Answer, error) {
		want := request
		want.Origin, want.Peer = "naf.example.com", got.Peer
		assert.Equal(t, &want, got)
		assert.Equal(t, "peer.example", got.Peer.Host)
		return &answer, failure
	}))
}

func ask(t *testing.T, dialect gba.Dialect, reply *diameter.Message) (*diameter.Message, *Answer, error) {
	address, sent := Reply(t, reply)
	c, err := NewClient(diameter.ClientConfig{Peers: []string{address}, Host: "naf.example.com", DestinationRealm: realm, Timeout: testenv.Patience}, dialect)
	require.NoError(t, err)
	defer c.Close()
	got, err := c.Keys(t.Context(), &request)
	return <-sent, got, err
}

func bir(t *testing.T, command uint32) *diameter.Message {
	m := Vector(t, "ZN_BIR")
	m.Header.CommandCode = command
	return m
}

func TestClientAgainstVectors(t *testing.T) {
	sent, got, err := ask(t, gba.Published, Vector(t, "ZN_BIA"))
	require.NoError(t, err)
	Same(t, Vector(t, "ZN_BIR"), sent)
	assert.Equal(t, &answer, got)

	_, _, err = ask(t, gba.Published, Vector(t, "ZN_BIA_TRANSACTION_INVALID"))
	assert.ErrorIs(t, err, ErrUnknownBTID)
}

func TestServerAgainstVectors(t *testing.T) {
	address := bsf(t, gba.Published, nil)
	Same(t, Vector(t, "ZN_BIA"), Ask(t, address, bir(t, 310)))
	Same(t, Vector(t, "ZN_BIA"), Ask(t, address, With(bir(t, 310), diameter.AuthSessionState)))
	Same(t, Vector(t, "ZN_BIA_TRANSACTION_INVALID"), Ask(t, bsf(t, gba.Published, ErrUnknownBTID), bir(t, 310)))
}

func TestUnusableAnswers(t *testing.T) {
	bia := Vector(t, "ZN_BIA")
	for want, reply := range map[string]*diameter.Message{
		"ME-Key-Material has 0 bytes":   With(bia, diameter.MEKeyMaterial),
		"UICC-Key-Material has 1 bytes": With(bia, diameter.UICCKeyMaterial, diameter.UICCKeyMaterial.Text("x")),
		"without its expiry":            With(bia, diameter.KeyExpiryTime),
	} {
		_, _, err := ask(t, gba.Published, reply)
		assert.ErrorContains(t, err, want)
	}
}

func TestBadRequests(t *testing.T) {
	address, m := bsf(t, gba.Published, nil), bir(t, 310)
	services := slices.Repeat(diameter.AVPs{diameter.ServiceIdentifier.Text("1")}, maxServices+1)
	long := strings.Repeat("x", 513)
	for _, test := range []struct {
		request *diameter.Message
		want    uint32
	}{
		{With(m, diameter.NAFID), 5005},
		{With(m, diameter.TransactionIdentifier), 5005},
		{With(m, diameter.NAFID, diameter.NAFID.Text("a"), diameter.NAFID.Text("b")), 5009},
		{With(m, diameter.NAFID, diameter.NAFID.Bytes(gba.ProtocolDigest[:])), 5004},
		{With(m, diameter.NAFID, diameter.NAFID.Text(long)), 5004},
		{With(m, diameter.TransactionIdentifier, diameter.TransactionIdentifier.Text(long)), 5004},
		{With(m, diameter.GBAUAwareness, diameter.GBAUAwareness.Uint32(2)), 5004},
		{With(m, diameter.ServiceIdentifier, services...), 5006},
		{bir(t, 311), 3001},
	} {
		reply := Ask(t, address, test.request)
		got, _ := reply.Uint32(diameter.ResultCode)
		assert.Equal(t, test.want, got, reply.Text(diameter.ErrorMessage))
		assert.Nil(t, reply.Find(diameter.MEKeyMaterial))
	}
}

func TestDraft(t *testing.T) {
	address := bsf(t, gba.Draft, nil)
	assert.NoError(t, Ask(t, address, bir(t, 303)).Err())
	reply := Ask(t, address, bir(t, 311))
	seconds, _ := reply.Uint32(diameter.KeyExpiryTime)
	assert.EqualValues(t, 1767229200, seconds)
	assert.Nil(t, reply.Find(diameter.CreationTime))
	assert.Nil(t, reply.Find(diameter.GBAType))

	sent, got, err := ask(t, gba.Draft, reply)
	require.NoError(t, err)
	Same(t, With(bir(t, 311), diameter.GBAUAwareness, diameter.Ignorable(diameter.GBAUAwareness.Uint32(1))), sent)
	assert.Equal(t, answer.Expiry, got.Expiry)
}

func TestErrorsInBothDialects(t *testing.T) {
	for _, test := range []struct {
		failure, kind    error
		published, draft uint32
	}{
		{ErrUnknownBTID, ErrUnknownBTID, 5403, 5403},
		{ErrExpiredBTID, ErrUnknownBTID, 5403, 5404},
		{ErrNoSettings, ErrNotAuthorized, 5402, 5405},
		{ErrServiceNotAuthorized, ErrNotAuthorized, 5402, 5406},
		{ErrNameNotAuthorized, ErrNotAuthorized, 5402, 5407},
	} {
		for dialect, want := range map[gba.Dialect]uint32{gba.Published: test.published, gba.Draft: test.draft} {
			reply := Ask(t, bsf(t, dialect, test.failure), bir(t, dialects.Of(dialect).ZnCommands[0]))
			got, _ := reply.Group(diameter.ExperimentalResult).Uint32(diameter.ExperimentalResultCode)
			assert.Equal(t, want, got)
			assert.Nil(t, reply.Find(diameter.ResultCode))
			_, _, err := ask(t, dialect, reply)
			assert.ErrorIs(t, err, test.kind)
			assert.ErrorContains(t, err, test.failure.Error())
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(Vector(f, "ZN_BIR").Append(nil))
	f.Add(Vector(f, "ZN_BIA").Append(nil))
	f.Add((&diameter.Message{AVPs: diameter.AVPs{
		diameter.OriginHost.Text("naf.example"), diameter.ApplicationType.Uint32(1), diameter.TransactionIdentifier.Text("\xff"),
		diameter.KeyMaterial.Bytes(answer.Key[:]),
		diameter.SSCHomeNetwork.Group(diameter.AuthenticationAllowed.Uint32(1), diameter.NonRepudiationAllowed.Uint32(0)),
	}}).Append(nil))
	f.Fuzz(func(t *testing.T, raw []byte) {
		m, _ := diameter.Decode(raw)
		for _, dialect := range []gba.Dialect{gba.Published, gba.Draft10} {
			c := codecOf(dialects.Of(dialect))
			if request, err := c.decodeRequest(m.AVPs); err == nil {
				avps := append(c.encodeRequest(request), diameter.OriginHost.Text(m.Text(diameter.OriginHost)))
				again, err := c.decodeRequest(Received(t, avps))
				require.NoError(t, err)
				require.Equal(t, request, again)
			}
			if answer, err := c.decodeAnswer(m.AVPs); err == nil {
				avps, err := c.encodeAnswer(answer)
				require.NoError(t, err)
				again, err := c.decodeAnswer(Received(t, avps))
				require.NoError(t, err)
				require.Equal(t, answer, again)
			}
		}
	})
}
