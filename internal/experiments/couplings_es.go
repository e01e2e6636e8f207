package experiments

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// esPairs are the numbers m of antithetic pairs that are compared.
var esPairs = []int{8, 32, 96}

// ESError is the mean squared error of the ES gradient of a linear function with a unit gradient.
type ESError struct {
	Pairs                   int
	Independent, Orthogonal float64
	// ExactRatio is what Independent/Orthogonal tends to: the errors are (d+1)/m and (d+2)/m − 1.
	ExactRatio float64
}

// ESErrors measures in 96 dimensions, with about that many directions in all for each figure.
func ESErrors(directions int) ([]ESError, error) {
	const dim = 96
	var rows []ESError
	for _, pairs := range esPairs {
		row := ESError{Pairs: pairs, ExactRatio: (dim + 1) / float64(dim+2-pairs)}
		var errs [2]error
		repeats := max(directions/pairs, 1)
		row.Independent, errs[0] = linearESError(estimators.ES{Sampler: samplers.MC{}, Samples: 2 * pairs}, dim, repeats)
		row.Orthogonal, errs[1] = linearESError(estimators.ES{Sampler: samplers.Orthogonal{}, Samples: 2 * pairs}, dim, repeats)
		if err := cmp.Or(errs[:]...); err != nil {
			return nil, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func linearESError(es estimators.ES, dim, repeats int) (float64, error) {
	slope, gradient := floats.Span(make([]float64, dim), -1, 2), make([]float64, dim)
	floats.Scale(1/floats.Norm(slope, 2), slope)
	objective := &estimators.Func{Dim: dim, Loss: func(x []float64) float64 { return floats.Dot(slope, x) }}
	objective.SetThreads(1)
	source, err := es.Bind(objective)
	if err != nil {
		return 0, err
	}
	request := estimators.Request{Theta: vec.Of(make([]float64, dim)), Gradient: vec.Of(gradient)}
	var sum float64
	for repeat := range repeats {
		request.Key.Step = uint64(repeat)
		if _, err := source.Estimate(request); err != nil {
			return 0, err
		}
		floats.Sub(gradient, slope)
		sum += floats.Dot(gradient, gradient)
	}
	return sum / float64(repeats), nil
}

// CartPoleStudy compares ways to draw ES directions on the swing-up task, in place of the quadruped
// of Rowland et al. (2018, section 5.1). All else is as the model's defaults have it.
type CartPoleStudy struct {
	Seeds, Steps int
	Threads      int // 0 means every core
}

// RewardCurves are the runs of one kind of directions at one m.
type RewardCurves struct {
	Directions string
	Pairs      int
	Steps      []int       // where the reward was measured
	Rewards    [][]float64 // by seed, then as Steps
	Balanced   int         // how many seeds end with a policy that balances in at least 90% of episodes
}

// Mean is the curve averaged over the seeds.
func (c RewardCurves) Mean() []float64 {
	mean := make([]float64, len(c.Steps))
	for _, rewards := range c.Rewards {
		floats.AddScaled(mean, 1/float64(len(c.Rewards)), rewards)
	}
	return mean
}

// Run trains every combination.
func (s CartPoleStudy) Run(ctx context.Context) ([]RewardCurves, error) {
	var all []RewardCurves
	for _, pairs := range esPairs {
		for _, directions := range []struct {
			name    string
			sampler samplers.Sampler
		}{
			{"independent", samplers.MC{}}, {"orthogonal", samplers.Orthogonal{}}, {"coupled", samplers.OrthogonalCoupled{}},
			{"hadamard", samplers.Hadamard{}}, {"halton", samplers.Halton{}},
		} {
			curves := RewardCurves{Directions: directions.name, Pairs: pairs}
			for seed := range s.Seeds {
				if err := s.train(ctx, &curves, directions.sampler, uint64(seed)); err != nil {
					return nil, err
				}
			}
			all = append(all, curves)
		}
	}
	return all, nil
}

// train adds one seed's run to the curves.
func (s CartPoleStudy) train(ctx context.Context, curves *RewardCurves, sampler samplers.Sampler, seed uint64) error {
	task, err := models.CartPole{Seed: seed}.Build()
	if err != nil {
		return err
	}
	es := task.Estimator.(estimators.ES)
	es.Sampler, es.Samples = sampler, 2*curves.Pairs
	var rewards []float64
	var last map[string]float64
	curves.Steps, err = traceFuncTask(ctx, task, s.Steps, func(metrics map[string]float64) {
		rewards, last = append(rewards, metrics["reward"]), metrics
	}, quasigrad.WithEstimator(es), quasigrad.WithSolver(task.Solver), quasigrad.WithSeed(seed), quasigrad.WithThreads(s.Threads))
	curves.Rewards = append(curves.Rewards, rewards)
	if last["balanced"] >= 0.9 {
		curves.Balanced++
	}
	return err
}

// traceFuncTask trains a task, and passes on the metrics of its answer at the start, at the end, and
// about 30 times between. It returns those steps.
func traceFuncTask(ctx context.Context, task *models.FuncTask, steps int, record func(metrics map[string]float64), options ...quasigrad.Option) ([]int, error) {
	measured, every := []int{0}, max(steps/30, 1)
	record(task.Metrics(task.Start))
	_, err := quasigrad.Minimize(ctx, task.Objective, task.Start, append(options, quasigrad.WithSteps(steps),
		quasigrad.WithCallback(func(p quasigrad.Progress) error {
			if p.Step%every == 0 || p.Step == steps {
				measured = append(measured, p.Step)
				record(task.Metrics(p.Result().Theta.Float64s()))
			}
			return nil
		}))...)
	return measured, err
}
