package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/quasigrad/quasigrad/bench/internal/harness"
	"github.com/quasigrad/quasigrad/bench/internal/workload"
)

// processRounds is the most rounds in which each turn is a new process.
const processRounds = 3

// contest is an entrant while it is measured.
type contest struct {
	*measurement
	job    workload.Job
	worker *harness.Worker
}

// measure never fails: a system that does says so in its measurement.
func (b *bench) measure(ctx context.Context, c comparison) (all []*measurement) {
	var contests []*contest
	for _, e := range c.entrants {
		m := &measurement{System: e.name, Absent: e.absent}
		if b.skip != nil && b.skip.MatchString(e.name) {
			m.Absent = "left out by -skip"
		}
		if all = append(all, m); m.Absent == "" {
			contests = append(contests, &contest{measurement: m, job: workload.Job{
				Spec: e.spec, System: e.system, Threads: b.threads,
				Inputs: filepath.Join(b.scratch, "inputs"), Outputs: filepath.Join(b.scratch, e.name),
			}})
		}
	}
	switch {
	case c.table != nil:
		b.timeFits(ctx, c.table, contests)
	case c.startup:
		b.timeStartups(ctx, b.prepare(contests), contests)
	default:
		b.timeTurns(ctx, b.prepare(contests), contests, c)
	}
	for _, m := range all {
		if m.summarise(); m.Failure != "" {
			log.Printf("%s: %s failed: %s", c.name, m.System, m.Failure)
		}
	}
	return all
}

// isPeer reports whether the system computes the workload by code of its own, which must agree with ours.
func (c *contest) isPeer() bool {
	return scripts[c.job.System] != "" || c.job.System == workload.Gorgonia
}

// prepare writes the peers' inputs, and returns the problem to check them against.
func (b *bench) prepare(contests []*contest) (problem *workload.Problem) {
	var once sync.Once
	var err error
	for _, c := range contests {
		if c.isPeer() {
			once.Do(func() {
				if problem, err = workload.New(c.job.Spec); err == nil {
					err = problem.WriteInputs(c.job.Inputs)
				}
			})
			c.ok(err)
		}
	}
	return problem
}

// start runs the first operation, and checks a peer's results. It leaves no worker if either fails.
func (b *bench) start(ctx context.Context, problem *workload.Problem, c *contest) {
	if c.Failure != "" {
		return
	}
	process, err := b.workerFor(c.job)
	if err == nil {
		c.worker, err = process.Start(ctx)
	}
	if !c.ok(err) {
		return
	}
	if c.Note = c.worker.Note; !c.isPeer() || c.Difference != nil {
		return
	}
	if c.ok(c.worker.Report()) {
		difference, err := problem.Check(c.job.Outputs)
		if err == nil {
			c.Difference = &difference
			return
		}
		c.ok(fmt.Errorf("it does not agree with us: %w", err))
	}
	c.finish()
}

func (c *contest) finish() {
	if c.worker != nil {
		c.PeakBytes = max(c.PeakBytes, c.worker.Peak())
		c.worker.Close()
		c.worker = nil
	}
}

func (b *bench) timeTurns(ctx context.Context, problem *workload.Problem, contests []*contest, of comparison) {
	var starting sync.WaitGroup
	for _, c := range contests {
		starting.Go(func() { b.start(ctx, problem, c) })
	}
	starting.Wait()
	contests = slices.DeleteFunc(contests, func(c *contest) bool { return c.worker == nil })
	players := make([]*harness.Player, len(contests))
	for i, c := range contests {
		players[i] = &harness.Player{Run: c.worker.Run}
		if slices.ContainsFunc(of.entrants, func(e entrant) bool { return e.name == c.System && e.busy }) {
			players[i].Run = func(count int) (harness.Answer, error) { return b.runHogged(ctx, c.worker, count) }
		}
	}
	harness.Interleave(players, b.rounds, b.turn)
	for i, c := range contests {
		if c.finish(); c.ok(players[i].Err) {
			c.Times = players[i].Times
		}
		if counts := players[i].Allocations; counts != nil {
			median, _ := harness.Summary(counts)
			c.Allocations = &median
		}
	}
}

func (b *bench) runHogged(ctx context.Context, worker *harness.Worker, count int) (harness.Answer, error) {
	process, err := b.workerFor(workload.Job{System: hog})
	if err != nil {
		return harness.Answer{}, err
	}
	ctx, stop := context.WithCancel(ctx)
	var hogging sync.WaitGroup
	var early error
	hogging.Go(func() {
		if _, _, err := process.Output(ctx); ctx.Err() == nil {
			early = fmt.Errorf("the hog ended before the turn did: %w", err)
		}
	})
	time.Sleep(20 * time.Millisecond) // for it to get going
	answer, err := worker.Run(count)
	stop()
	hogging.Wait()
	return answer, cmp.Or(err, early)
}

func (b *bench) timeStartups(ctx context.Context, problem *workload.Problem, contests []*contest) {
	for range min(b.rounds, processRounds) {
		for _, c := range contests {
			if b.start(ctx, problem, c); c.worker != nil {
				c.Times = append(c.Times, c.worker.Startup.Seconds())
			}
			c.finish()
		}
	}
}
