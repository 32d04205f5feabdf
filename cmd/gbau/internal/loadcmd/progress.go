package loadcmd

import (
	"fmt"
	"io"
	"time"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/lab"
)

// loadProgress rewrites one line on a terminal, and elsewhere writes a line every five seconds.
type loadProgress struct {
	w                 io.Writer
	ues               int
	duration, last    time.Duration
	succeeded, failed int
	samples, width    int
}

func (p *loadProgress) show(s lab.Sample) {
	p.succeeded += s.Succeeded
	p.failed += s.Failed
	p.samples++
	done := float64(p.succeeded+p.failed) / float64(p.ues)
	if p.duration > 0 {
		done = min(s.Elapsed.Seconds()/p.duration.Seconds(), 1)
	}
	rate := float64(s.Succeeded) / max(s.Elapsed-p.last, time.Millisecond).Seconds()
	p.last = s.Elapsed
	line := fmt.Sprintf("%3.0f%%  %v  %d succeeded  %d failed  %.0f/s  p99 %s",
		100*done, s.Elapsed.Round(time.Second), p.succeeded, p.failed, rate, report.Milliseconds(s.Latency.P99.Seconds()*1000))
	switch {
	case cli.IsTerminal(p.w):
		p.width = max(p.width, len(line))
		fmt.Fprintf(p.w, "\r%-*s", p.width, line)
	case p.samples%5 == 0:
		fmt.Fprintln(p.w, line)
	}
}

func (p *loadProgress) clear() {
	if p.width > 0 {
		fmt.Fprintf(p.w, "\r%*s\r", p.width, "")
	}
}
