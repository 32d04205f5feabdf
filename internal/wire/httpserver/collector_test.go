package httpserver

import (
	"runtime/debug"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAFloodTightensTheCollectorForAWhile(t *testing.T) {
	for usual, inFlood := range map[int]int{100: floodGCPercent, 5: 5, -1: -1} {
		synctest.Test(t, func(t *testing.T) {
			// Other tests' floods change the setting too.
			collector.mu.Lock()
			defer collector.mu.Unlock()
			defer debug.SetGCPercent(debug.SetGCPercent(usual))

			var pace gcPace
			pace.hurry()
			pace.hurry()
			assert.Equal(t, inFlood, debug.SetGCPercent(inFlood))
			time.Sleep(floodPeriod + time.Second)
			assert.Equal(t, usual, debug.SetGCPercent(usual))
		})
	}
}
