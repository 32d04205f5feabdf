package cli

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// SubscriberProgress draws a bar on a terminal, and elsewhere writes a line now and then.
type SubscriberProgress struct {
	Out   io.Writer
	step  string
	shown int
	bar   *progressbar.ProgressBar
}

// Show takes a total of -1 for one that is not known yet.
func (p *SubscriberProgress) Show(step string, done, total int) {
	const barEvery, lineEvery = 2000, 50_000
	if step != p.step {
		p.Clear()
		p.step = step
		p.shown = 0
	}
	switch {
	case done-p.shown < barEvery:
	case p.bar != nil:
		p.shown = done
		_ = p.bar.Set(done) // progress that cannot be drawn is no reason to stop
	case p.shown == 0 && done < 2*barEvery && IsTerminal(p.Out):
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(p.Out), progressbar.OptionSetDescription(step),
			progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	case done/lineEvery > p.shown/lineEvery:
		p.shown = done
		fmt.Fprintf(p.Out, "%s %d subscribers\n", step, done/lineEvery*lineEvery)
	}
}

func (p *SubscriberProgress) Clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}
