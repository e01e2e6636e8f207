package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/quasigrad/quasigrad"
)

// progress shows a bar on a terminal, and a few plain lines anywhere else.
type progress struct {
	w        io.Writer
	terminal bool
	bar      *progressbar.ProgressBar

	next  time.Duration // when to show the loss again
	sum   float64       // of the losses since it was last shown
	count int
}

func newProgress(w io.Writer) *progress {
	file, ok := w.(*os.File)
	p := &progress{w: w, terminal: ok && term.IsTerminal(int(file.Fd()))}
	if !p.terminal {
		p.next = time.Second
	}
	return p
}

func (p *progress) update(step quasigrad.Progress) error {
	p.sum, p.count = p.sum+step.Loss, p.count+1
	if step.Elapsed < p.next {
		return nil
	}
	loss := fmt.Sprintf("loss %-9.5g", p.sum/float64(p.count))
	p.sum, p.count = 0, 0
	if !p.terminal {
		p.next = min(2*step.Elapsed, step.Elapsed+2*time.Minute)
		total := ""
		if step.Steps > 0 {
			total = fmt.Sprint(" of ", step.Steps)
		}
		line(p.w, "step %d%s  %s %v", step.Step, total, loss, step.Elapsed.Round(100*time.Millisecond))
		return nil
	}
	if p.next = step.Elapsed + 100*time.Millisecond; p.bar == nil {
		p.bar = newBar(p.w, step.Steps)
	}
	p.bar.Describe(loss)
	_ = p.bar.Set(step.Step) // a terminal that fails must not end the run
	return nil
}

func newBar(w io.Writer, steps int) *progressbar.ProgressBar {
	if steps == 0 {
		steps = -1 // a spinner
	}
	return progressbar.NewOptions(steps,
		progressbar.OptionSetWriter(w), progressbar.OptionShowCount(), progressbar.OptionSetPredictTime(true),
		progressbar.OptionSetWidth(24), progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0))
}

func (p *progress) close() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
