package naf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"strings"
	"sync"
	"time"

	"example.com/gbau/gba"
)

const (
	nonceLifetime = 5 * time.Minute
	// A nonce is a serial number, its end, and a MAC of both.
	nonceFields = 8 + 8
	nonceSize   = nonceFields + 17
	// countWindow is how far a nonce count may lag behind the highest, since requests overtake each other.
	countWindow = 64
)

var (
	errStaleNonce = errors.New("the nonce has expired, or is not this NAF's")
	errReplay     = errors.New("the nonce count was used before")
)

// nonces issues nonces that prove their own origin, so a challenge costs no memory.
// Only a caller who has authenticated gets an entry, which records the counts that it has used.
type nonces struct {
	secret [32]byte

	mu     sync.Mutex
	serial uint64
	// forgotten is the highest serial whose entry was dropped. Up to it, a use that has no entry may be a replay.
	forgotten uint64
	used      expiring[nonceUse, counts]
}

type nonceUse struct {
	serial uint64
	btid   gba.BTID
}

// counts has bit n of seen set if the count highest-n was used.
type counts struct {
	highest uint32
	seen    uint64
}

func (c *counts) use(count uint32) error {
	if count > c.highest {
		c.seen = c.seen<<(count-c.highest) | 1
		c.highest = count
		return nil
	}
	behind := c.highest - count
	if behind >= countWindow || c.seen&(1<<behind) != 0 {
		return errReplay
	}
	c.seen |= 1 << behind
	return nil
}

func (n *nonces) seal(fields []byte) []byte {
	mac := hmac.New(sha256.New, n.secret[:])
	mac.Write(fields)
	return mac.Sum(fields[:nonceFields:nonceFields])[:nonceSize]
}

func (n *nonces) issue(now time.Time) string {
	n.mu.Lock()
	n.serial++
	fields := binary.BigEndian.AppendUint64(make([]byte, 0, nonceFields), n.serial)
	n.mu.Unlock()
	fields = binary.BigEndian.AppendUint64(fields, uint64(now.Add(nonceLifetime).UnixMilli())) //nolint:gosec // use converts it back
	return base64.StdEncoding.EncodeToString(n.seal(fields))
}

// use spends one count of a nonce. Call it only for a response that is right.
func (n *nonces) use(nonce string, btid gba.BTID, count uint32, now time.Time) error {
	raw, err := base64.StdEncoding.DecodeString(nonce)
	if err != nil || len(raw) != nonceSize || !hmac.Equal(raw, n.seal(raw[:nonceFields])) {
		return errStaleNonce
	}
	key := nonceUse{binary.BigEndian.Uint64(raw), gba.BTID(strings.Clone(string(btid)))}
	end := time.UnixMilli(int64(binary.BigEndian.Uint64(raw[8:]))) //nolint:gosec // as issue wrote it
	if !now.Before(end) {
		return errStaleNonce
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	used, known := n.used.values[key]
	if !known && key.serial <= n.forgotten {
		return errStaleNonce
	}
	if err := used.use(count); err != nil {
		return err
	}
	if evicted, ok := n.used.put(key, used, end); ok {
		n.forget(evicted)
	}
	return nil
}

func (n *nonces) forget(use nonceUse) { n.forgotten = max(n.forgotten, use.serial) }

func (n *nonces) expire(now time.Time) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.used.expire(now, n.forget)
}
