package compare

import (
	"context"
	"math"
	"time"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/internal/variance"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// judge evaluates the loss on fixed rows and noise. The runs' own estimates would not do: each
// estimator has its own noise, and some their own bias.
type judge struct {
	objective       estimators.Objective
	query           estimators.Query
	batches, rounds int
}

const (
	judgeKey = 0x6a75646765
	// A graph's minibatches are costly, and a Go function's usually are not.
	graphBatches, functionBatches = 32, 1024
	leastEvaluations              = 16
)

func newJudge(objective estimators.Objective, theta *vec.Vector, isGraph bool) *judge {
	traits := objective.Traits()
	j := &judge{objective: objective, query: estimators.Query{Theta: theta, Batch: samplers.Key{Seed: judgeKey}}, batches: 1, rounds: 1}
	if traits.Rows > 0 {
		if j.batches = min(minibatch.PerEpoch(traits.Rows, traits.Batch), functionBatches); isGraph {
			j.batches = min(j.batches, graphBatches)
		}
	}
	if traits.Noise > 0 {
		if j.query.Sampler, j.query.Samples = (samplers.Sobol{}), 4; j.batches < leastEvaluations {
			j.query.Samples = 64
		}
	}
	// A Go function may be noisy without saying so.
	if traits.Noise > 0 || !isGraph {
		j.rounds = (leastEvaluations + j.batches - 1) / j.batches
	}
	return j
}

func (j *judge) loss(r *quasigrad.Result) (float64, error) {
	q, traits := j.query, j.objective.Traits()
	q.Theta.Copy(r.Theta)
	var sum, total float64
	for i := range j.rounds * j.batches {
		batch := i % j.batches
		q.Noise, q.Batch.Step = samplers.Key{Seed: judgeKey, Step: uint64(i)}, uint64(batch)
		estimate, err := j.objective.Evaluate(q)
		if err != nil {
			return 0, err
		}
		rows := float64(max(min(traits.Batch, traits.Rows-batch*traits.Batch), 1))
		sum, total = sum+rows*estimate.Loss, total+rows
	}
	return sum / total, nil
}

const varianceRepeats = 128

// measureVariances measures every estimator at one θ: where the candidate with the lowest loss ended.
func (s *Study) measureVariances(ctx context.Context, entrants []entrant, rows []Row) error {
	var trained *vec.Vector
	lowest := math.Inf(1)
	for i, row := range rows {
		if row.Loss.Mean < lowest {
			trained, lowest = entrants[i].theta, row.Loss.Mean
		}
	}
	for i, c := range entrants {
		if _, free := c.Solver.(solvers.GradientFree); free || trained == nil {
			continue
		}
		s.Log("variance: " + c.Name)
		_, theta, err := s.compile(c.Candidate, s.FirstSeed)
		if err != nil {
			return err
		}
		theta.Copy(trained)
		clock := &timed{estimator: c.Estimator}
		if c.Estimator == nil {
			clock.estimator = estimators.Pathwise{}
		}
		m, err := variance.Measure(ctx, c.objective, clock, theta, s.FirstSeed, varianceRepeats, true)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			s.Log("warning: " + c.Name + ": the variance could not be measured: " + err.Error())
			continue
		}
		rows[i].Variance, rows[i].EstimateSeconds = m.Variance, clock.spent.Seconds()/float64(clock.estimates-1)
	}
	return nil
}

// timed adds up an estimator's time, but for the first estimate, which may compile or tune. A median would miss
// a telescope's rare deep levels.
type timed struct {
	estimator estimators.Estimator
	estimators.Source
	spent     time.Duration
	estimates int
}

func (t *timed) Bind(objective estimators.Objective) (_ estimators.Source, err error) {
	t.Source, err = t.estimator.Bind(objective)
	return t, err
}

func (t *timed) Estimate(request estimators.Request) (estimators.Estimate, error) {
	began := time.Now()
	estimate, err := t.Source.Estimate(request)
	if t.estimates++; t.estimates > 1 {
		t.spent += time.Since(began)
	}
	return estimate, err
}
