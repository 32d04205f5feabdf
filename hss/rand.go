package hss

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"io"

	"example.com/gbau/aka"
)

// An AUTS names only the RAND that the card refused. To tell a new AUTS from a replayed one, also
// after a restart or at another server, the HSS hides each vector's SQN in the end of its RAND.
// Without K, the whole RAND cannot be told from a random one.
const randomBytes = 10

// newRAND returns the RAND for a subscriber's vector with this SQN.
func (s *Server) newRAND(keys aka.Keys, sqn aka.SQN) (r aka.RAND, err error) {
	if s.config.Rand != nil {
		s.randMu.Lock()
		defer s.randMu.Unlock()
		_, err = io.ReadFull(s.config.Rand, r[:])
		return r, err
	}
	_, err = rand.Read(r[:randomBytes])
	hidden := binary.BigEndian.AppendUint64(nil, uint64(sqn^sqnMask(keys, r)))
	copy(r[randomBytes:], hidden[2:])
	return r, err
}

// sqnOf returns the SQN that went with a RAND of newRAND, or 0 if RANDs hold none.
// Any other RAND gives a random number.
func (s *Server) sqnOf(keys aka.Keys, r aka.RAND) aka.SQN {
	if s.config.Rand != nil {
		return 0
	}
	hidden := aka.SQN(binary.BigEndian.Uint64(r[8:])) & aka.MaxSQN
	return hidden ^ sqnMask(keys, r)
}

func sqnMask(keys aka.Keys, r aka.RAND) aka.SQN {
	mac := hmac.New(sha256.New, keys.Params().K)
	mac.Write([]byte("gbau SQN in RAND"))
	mac.Write(r[:randomBytes])
	return aka.SQN(binary.BigEndian.Uint64(mac.Sum(nil))) & aka.MaxSQN
}
