package diameter

import (
	"errors"
	"math/rand/v2"
	"time"
)

const watchdogPeriod = 30 * time.Second

// watch is the watchdog of RFC 3539: after one silent period it asks, after two
// it suspects the peer, and after three it closes.
func (c *conn) watch() {
	ticker := time.NewTicker(watchdogPeriod + rand.N(watchdogPeriod/15))
	defer ticker.Stop()
	var heard uint64
	silent := 0
	for {
		select {
		case <-ticker.C:
		case <-c.done:
			return
		}
		if now := c.heard.Load(); now != heard {
			silent = 0
			heard = now
			continue
		}
		silent++
		switch silent {
		case 1:
			c.send(c.node.baseRequest(deviceWatchdog))
		case 2:
			c.suspect.Store(true)
		default:
			c.close(errors.New("the peer does not answer the watchdog"))
		}
	}
}

// suspectPeer keeps requests from the peer until it answers a DWR.
func (c *conn) suspectPeer() {
	already := c.suspect.Swap(true)
	if !already {
		c.send(c.node.baseRequest(deviceWatchdog))
	}
}
