package vpcd_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

// BenchmarkThroughPCSCD reports the rate of our card in memory over that of a card that answers 9000 to
// everything. Both get the four APDUs of a bootstrap and a derivation, in turns, so that load hits both alike.
func BenchmarkThroughPCSCD(b *testing.B) {
	if !testenv.Namespace(b) {
		return
	}
	testenv.PCSCD(b)
	nothing := testenv.TransmitFunc(func([]byte) ([]byte, error) { return []byte{0x90, 0}, nil })
	var cards [2]*pcsc.Card
	for slot, c := range []apdu.Transmitter{nothing, newCard(b, card.Config{})} {
		insert(b, slot, c)
		opened, err := pcsc.Open([]string{testenv.Reader0, testenv.Reader1}[slot])
		require.NoError(b, err)
		b.Cleanup(func() { _ = opened.Close() })
		_, err = opened.Transmit(hex("00A4040C10" + usimAID))
		require.NoError(b, err)
		cards[slot] = opened
	}
	engine, derive := testenv.Keys().Engine(), testenv.GBAUVectors(b)[0].DeriveUSIM
	var spent [2]time.Duration
	for seq := uint64(1); b.Loop(); seq++ {
		v := engine.Vector(aka.RAND{byte(seq)}, aka.NewSQN(seq, 0), aka.AMF{0x80})
		p2, data, err := uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: v.RAND, AUTN: gba.MaskSHA1.Apply(v.AUTN, v.IK)}.Encode()
		require.NoError(b, err)
		commands := [][]byte{apdu.Command{INS: uicc.InsAuthenticate, P2: p2, Data: data}.Bytes(), hex("00C000000A"), derive, hex("00C0000022")}
		for turn := range uint64(len(cards)) {
			slot, received, start := (seq+turn)%2, 0, time.Now()
			for _, command := range commands {
				response, err := cards[slot].Transmit(command)
				require.NoError(b, err)
				received += len(response) - 2
			}
			spent[slot] += time.Since(start)
			require.Equal(b, []int{0, 0x0A + 0x22}[slot], received)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(4*float64(b.N)/spent[0].Seconds(), "baseline-APDUs/s")
	b.ReportMetric(4*float64(b.N)/spent[1].Seconds(), "APDUs/s")
	b.ReportMetric(spent[0].Seconds()/spent[1].Seconds(), "ratio")
}
