// Package variance measures the noise in a gradient estimator.
package variance

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Measurement describes an estimator at one θ.
type Measurement struct {
	Variance float64       // the trace of the gradient's covariance
	Time     time.Duration // of the median estimate
	Cost     float64       // of the mean estimate
}

// Measure repeats an estimate with fresh noise. The minibatch is the seed's first one throughout,
// unless freshBatches is set.
func Measure(ctx context.Context, objective estimators.Objective, estimator estimators.Estimator, theta *vec.Vector,
	seed uint64, repeats int, freshBatches bool,
) (Measurement, error) {
	if repeats < 2 {
		return Measurement{}, fmt.Errorf("a variance needs at least 2 repeats, not %d", repeats)
	}
	if !freshBatches {
		objective = fixedBatch{objective, samplers.Key{Seed: seed}}
	}
	source, err := estimator.Bind(objective)
	if err != nil {
		return Measurement{}, err
	}
	var m Measurement
	var times []time.Duration
	gradient := theta.Zeros()
	mean, change := vec.Of(make([]float64, theta.Len())), vec.Of(make([]float64, theta.Len()))
	for i := range repeats {
		began := time.Now()
		estimate, err := source.Estimate(estimators.Request{Theta: theta, Key: samplers.Key{Seed: seed, Step: uint64(i)}, Gradient: gradient})
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return Measurement{}, err
		}
		times, m.Cost = append(times, time.Since(began)), m.Cost+estimate.Cost/float64(repeats)
		// Welford's update, which does not cancel when the mean is far larger than the noise.
		change.Copy(gradient)
		change.AddScaled(-1, mean)
		mean.AddScaled(1/float64(i+1), change)
		m.Variance += change.Dot(change) * float64(i) / float64(i+1) / float64(repeats-1)
	}
	slices.Sort(times)
	m.Time = times[(repeats-1)/2]
	return m, nil
}

type fixedBatch struct {
	estimators.Objective
	key samplers.Key
}

func (f fixedBatch) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	q.Batch = f.key
	return f.Objective.Evaluate(q)
}

func (f fixedBatch) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	q.Batch = f.key
	return f.Objective.Losses(q, members, losses)
}
