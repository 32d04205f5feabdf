package evidence_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

var hex = testenv.Hex

func TestBytesAreCutFromTheExchange(t *testing.T) {
	x := &decode.Exchange{Number: 7, INS: 0x84, Data: hex("0123451234"), Status: 0x9000}
	answer := evidence.Answer(x)
	assert.Equal(t, record.UICC, answer.Sender())
	assert.Equal(t, 7, answer.Exchange())
	assert.Equal(t, "01234512349000", answer.Hex(false))
	assert.Equal(t, "2345", answer.Only(hex("2345")).Hex(false))
	assert.Equal(t, "01234512349000", answer.Only(hex("9862")).Hex(false), "what was not sent cannot be shown")
	assert.Equal(t, "012345****9000", answer.Hiding(hex("1234")).Hex(false), "half bytes do not match")
	assert.Equal(t, "01234512349000", answer.Hiding(hex("1234")).Hex(true))
}

func TestAPINStaysMasked(t *testing.T) {
	command := evidence.Command(&decode.Exchange{Number: 1, INS: 0x20, P2: 1, Sent: hex("31323334")})
	assert.Equal(t, record.ME, command.Sender())
	assert.Equal(t, "0020000104********", command.Hex(false))
	assert.Equal(t, "****", command.Only(hex("3233")).Hex(false))
}

func TestNothingIsJudgedWithoutAnExchange(t *testing.T) {
	for _, unseen := range []evidence.Bytes{{}, evidence.Answer(nil), evidence.Answer(&decode.Exchange{Number: 3})} {
		assert.Equal(t, evidence.NotJudged, evidence.Pass(unseen, "good").Grade())
		assert.Equal(t, evidence.NotJudged, evidence.Warn(unseen, "9000", "odd").Grade())
		assert.Equal(t, evidence.NotJudged, evidence.Fail(unseen, "9000", "bad").Grade())
	}
}

func TestGravestKeepsTheFirst(t *testing.T) {
	seen := evidence.Answer(&decode.Exchange{Number: 1, Status: 0x6700})
	gravest := evidence.Gravest(evidence.Pass(seen, "a"), evidence.Fail(seen, "", "b"), evidence.Skip("c"), evidence.Fail(seen, "", "d"))
	assert.Equal(t, "b", gravest.Detail())
	assert.Equal(t, evidence.None, evidence.Gravest().Grade())
}
