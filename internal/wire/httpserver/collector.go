package httpserver

import (
	"runtime/debug"
	"sync"
	"time"
)

const (
	floodGCPercent = 10
	floodPeriod    = 5 * time.Second
)

// collector is shared by all servers, since the setting is the process's.
var collector gcPace

// A gcPace has garbage collected sooner during a flood. Evicted requests leave their
// headers behind, and at the usual pace the heap would grow to twice its live size.
type gcPace struct {
	mu      sync.Mutex
	hurried bool
}

// hurry tightens the pace for floodPeriod, unless it is tight already or the collector is off.
func (g *gcPace) hurry() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.hurried {
		return
	}
	g.hurried = true
	usual := debug.SetGCPercent(floodGCPercent)
	if usual < floodGCPercent {
		debug.SetGCPercent(usual)
	}
	time.AfterFunc(floodPeriod, func() { g.relax(usual) })
}

func (g *gcPace) relax(usual int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	debug.SetGCPercent(usual)
	g.hurried = false
}
