// Package pipe makes an objective of another program. The program reads a line of numbers from
// standard input, writes a line with the loss to standard output, and repeats until its input ends.
package pipe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/vec"
)

// Defaults and limits of a [Config].
const (
	DefaultTimeout = time.Minute
	MaxDim         = 1_000_000
	MaxWorkers     = 1024
)

// exitGrace is how long a program may take to save its work and exit once its input has ended.
const exitGrace = time.Second

// Config says what to run.
type Config struct {
	Command string        // a line for the system's shell
	Dim     int           // how many numbers are on each line
	Workers int           // how many copies run; 0 means one for each core
	Timeout time.Duration // for one evaluation, the first one's start-up included; 0 means DefaultTimeout
	Stderr  io.Writer     // receives the copies' standard error, if not nil
}

// Check refuses bad settings, and starts nothing.
func (c Config) Check() error {
	switch {
	case strings.TrimSpace(c.Command) == "":
		return errors.New("the command is empty; name a program that reads points and prints losses")
	case c.Dim < 1 || c.Dim > MaxDim:
		return fmt.Errorf("the dimension is %d; it must be from 1 to %d", c.Dim, MaxDim)
	case c.Workers < 0 || c.Workers > MaxWorkers:
		return fmt.Errorf("the number of workers is %d; it must be from 1 to %d", c.Workers, MaxWorkers)
	case c.Timeout < 0:
		return fmt.Errorf("the timeout is %v; it must be positive", c.Timeout)
	}
	return nil
}

// Progress is what the evaluations so far have found. It stays valid after an error.
type Progress struct {
	Best        []float64 // the point with the lowest finite loss, or nil if there is none
	Loss        float64   // its loss, or NaN
	Evaluations int
	NonFinite   int // how many losses were NaN or infinite
}

// Program is an [estimators.Objective] that running copies of a command evaluate.
type Program struct {
	dim      int
	workers  []*worker
	family   *family
	progress Progress

	ctx  context.Context // ends at the first failure, which is its cause
	fail context.CancelCauseFunc
}

// Start launches the workers. Evaluations fail once ctx ends. The caller must call Close.
func Start(ctx context.Context, config Config) (*Program, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	family, err := newFamily()
	if err != nil {
		return nil, fmt.Errorf("cannot supervise the program: %w", err)
	}
	p := &Program{dim: config.Dim, family: family, progress: Progress{Loss: math.NaN()}}
	p.ctx, p.fail = context.WithCancelCause(ctx)
	stderr := &sharedWriter{writer: cmp.Or(config.Stderr, io.Discard)}
	for range parallel.Threads(config.Workers) {
		w, err := startWorker(family, config.Command, cmp.Or(config.Timeout, DefaultTimeout), stderr)
		if err != nil {
			p.fail(err)
			p.Close()
			return nil, fmt.Errorf("cannot start the program: %w", err)
		}
		p.workers = append(p.workers, w)
	}
	return p, nil
}

// Close ends the workers and every process that they started. After a run without failure, they
// first get a moment to exit by themselves.
func (p *Program) Close() {
	if p.family == nil {
		return
	}
	for _, w := range p.workers {
		p.family.noteDescendants(w.command.Process)
		_ = w.input.Close()
	}
	grace, cancel := context.WithTimeout(p.ctx, exitGrace)
	defer cancel()
	for _, w := range p.workers {
		select {
		case <-w.exited:
		case <-grace.Done():
		}
	}
	p.family.kill()
	p.fail(errors.New("the program has been closed"))
	for _, w := range p.workers {
		w.release()
	}
	p.family = nil
}

// Progress returns the best point so far, and the counts.
func (p *Program) Progress() Progress {
	progress := p.progress
	progress.Best = slices.Clone(progress.Best)
	return progress
}

// Traits implements [estimators.Objective].
func (p *Program) Traits() estimators.Traits { return estimators.Traits{Dim: p.dim} }

// Evaluate implements [estimators.Objective].
func (p *Program) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	var loss [1]float64
	cost, err := p.Losses(q, copies{q.Theta}, loss[:])
	return estimators.Estimate{Loss: loss[0], Cost: cost}, err
}

// copies is a population whose members are all one point.
type copies struct{ point *vec.Vector }

func (c copies) Member(_ int, theta *vec.Vector) { theta.Copy(c.point) }

// Losses implements [estimators.Objective]. Each worker takes the next member as soon as it is free.
func (p *Program) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	switch {
	case q.Theta.Len() != p.dim:
		return 0, fmt.Errorf("there are %d start values for dimension %d; give one for each", q.Theta.Len(), p.dim)
	case q.Gradient != nil || q.Direction != nil || q.Terms != nil || q.Samples > 1 || q.Rows > 0:
		return 0, fmt.Errorf("%w: a program gives one loss for each point and nothing else; use evolution strategies or AIS", estimators.ErrUnsupported)
	}
	var next atomic.Int64
	var group sync.WaitGroup
	answered := make([]bool, len(losses))
	for _, w := range p.workers[:min(len(p.workers), len(losses))] {
		group.Go(func() {
			point := q.Theta.Zeros()
			for i := int(next.Add(1) - 1); i < len(losses) && p.ctx.Err() == nil; i = int(next.Add(1) - 1) {
				members.Member(i, point)
				var err error
				if losses[i], err = w.evaluate(p.ctx, point); err != nil {
					p.fail(err)
				}
				answered[i] = err == nil
			}
		})
	}
	group.Wait()
	return float64(p.record(members, losses, answered, q.Theta)), context.Cause(p.ctx)
}

// record goes through the answers in the members' order, so that ties do not depend on timing.
func (p *Program) record(members estimators.Population, losses []float64, answered []bool, like *vec.Vector) (count int) {
	best := -1
	for i, loss := range losses {
		if !answered[i] {
			continue
		}
		count++
		if math.IsNaN(loss) || math.IsInf(loss, 0) {
			p.progress.NonFinite++
		} else if math.IsNaN(p.progress.Loss) || loss < p.progress.Loss {
			best, p.progress.Loss = i, loss
		}
	}
	if best >= 0 {
		point := like.Zeros()
		members.Member(best, point)
		p.progress.Best = make([]float64, p.dim)
		vec.Of(p.progress.Best).Copy(point)
	}
	p.progress.Evaluations += count
	return count
}
