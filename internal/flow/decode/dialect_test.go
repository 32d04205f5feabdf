package decode_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	peer "example.com/gbau/internal/dev/draftpeer"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

func TestEachDialectOfCommand303(t *testing.T) {
	failure := func(code uint32) []byte { return peer.Base(297, peer.Base(298, peer.U32(code))) }
	tid := peer.TGPP(401, []byte{0, 0xff})
	hostname := peer.TGPP(402, []byte("naf.example"))
	key := []byte(strings.Repeat("k", 32))
	settings := peer.TGPP(410, peer.TGPP(412, peer.TGPP(414, peer.U32(1)), peer.TGPP(415, peer.U32(0))))
	for _, test := range []struct {
		application     uint32
		request, answer []byte
		field, want     string
	}{
		{peer.Zn, tid, peer.TGPP(402, key), "Ks_NAF", "********"},
		{1, tid, peer.TGPP(402, key), "Ks_NAF", "********"},
		{peer.Zn, tid, nil, "B-TID", "AP8="},
		{peer.Zn, tid, settings, "Authentication-Allowed", "yes"},
		{peer.Zn, tid, failure(5404), "result", "5404 no settings for that application"},
		{peer.Zn, hostname, failure(5404), "result", "5404 B-TID expired"},
		{peer.Zn, hostname, append(peer.TGPP(405, key), peer.TGPP(404, peer.U32(60))...), "Key-LifeTime", "1970-01-01T00:01:00Z"},
		{peer.Zh, nil, peer.TGPP(400, settings), "Non-Repudiation-Allowed", "no"},
		{peer.Zh, nil, failure(5403), "result", "5403 no settings at all"},
		{peer.Zh, nil, peer.TGPP(400, []byte("<guss/>")), "GUSS", "<guss/>"},
	} {
		shown := map[string]string{}
		d := decode.Decoder{OnMessage: func(m decode.Message) {
			for _, f := range m.Fields {
				shown[f.Name] = f.Show(false)
			}
		}}
		d.Event(record.Event{Kind: record.Diameter, Data: peer.Message(0x80, 303, test.application, make([]byte, 8), test.request)})
		d.Event(record.Event{Kind: record.Diameter, Data: peer.Message(0, 303, test.application, make([]byte, 8), test.answer)})
		assert.Equal(t, test.want, shown[test.field], shown)
	}
}
