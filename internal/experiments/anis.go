package experiments

import (
	"context"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/solvers"
)

// ANISStudy repeats the two experiments of Akyıldız, Mariño and Míguez (2017, section 4), with one
// row a step, and adds our extensions and the models' defaults.
type ANISStudy struct {
	Seeds int // each has its own data
	Steps int // of the runs with one row a step

	FirstSeed uint64
	Threads   int
	Log       func(format string, args ...any)
}

// CostCurves are the runs of one method on one model.
type CostCurves struct {
	Model, Method string
	Steps         []int       // where the cost was measured
	CostRatios    [][]float64 // by seed, then as Steps: the cost of the answer so far over that of the true parameters
}

// Final is the last cost ratio of each seed.
func (c CostCurves) Final() []float64 {
	final := make([]float64, len(c.CostRatios))
	for seed, ratios := range c.CostRatios {
		final[seed] = ratios[len(ratios)-1]
	}
	return final
}

type anisMethod struct {
	model, name string
	solver      solvers.Solver // nil means the model's defaults, minibatch and steps included
}

func anisMethods() []anisMethod {
	sigmoid := solvers.ANIS{Particles: 100, Lambda: 1e-9, Sigma: 0.1}
	large := solvers.ANIS{Particles: 1000, Lambda: 1e-9, Sigma: 0.1}
	lad := solvers.ANIS{Particles: 10, Lambda: 1e-4, Sigma: 0.01}
	averaged := func(a solvers.ANIS) solvers.ANIS {
		a = a.Paper()
		a.LastIterate = false
		return a
	}
	return []anisMethod{
		{"sigmoid", "SGD", solvers.SGD{Rate: 0.05}},
		{"sigmoid", "ANIS-100", sigmoid.Paper()},
		{"sigmoid", "ANIS-1000", large.Paper()},
		{"sigmoid", "ANIS-100 averaged", averaged(sigmoid)},
		{"sigmoid", "ANIS-100 averaged and shrinking", sigmoid},
		{"sigmoid", "defaults", nil},
		{"lad", "subgradient", solvers.SGD{Rate: 5e-3}},
		{"lad", "ANIS-10", lad.Paper()},
		{"lad", "ANIS-10 averaged", averaged(lad)},
		{"lad", "defaults", nil},
	}
}

// Run trains every method.
func (s ANISStudy) Run(ctx context.Context) ([]CostCurves, error) { return s.run(ctx, anisMethods()) }

func (s ANISStudy) run(ctx context.Context, methods []anisMethod) ([]CostCurves, error) {
	var all []CostCurves
	for _, method := range methods {
		s.Log("%s: %s", method.model, method.name)
		curves := CostCurves{Model: method.model, Method: method.name, CostRatios: make([][]float64, s.Seeds)}
		if err := eachRun(s.Threads, len(curves.CostRatios), func(i int) error { return s.train(ctx, &curves, method, i) }); err != nil {
			return nil, err
		}
		all = append(all, curves)
	}
	return all, nil
}

// train fills in the curves' run number i.
func (s ANISStudy) train(ctx context.Context, curves *CostCurves, method anisMethod, i int) error {
	seed, batch := s.FirstSeed+uint64(i), 1
	if method.solver == nil {
		batch = 0
	}
	build := models.Sigmoid{Batch: batch, Seed: seed}.Build
	if method.model == "lad" {
		build = models.LAD{Batch: batch, Seed: seed}.Build
	}
	task, err := build()
	if err != nil {
		return err
	}
	if method.solver != nil {
		task.Solver, task.Steps = method.solver, s.Steps
	}
	steps, err := traceFuncTask(ctx, task, task.Steps, func(metrics map[string]float64) {
		curves.CostRatios[i] = append(curves.CostRatios[i], metrics["cost_ratio"])
	}, quasigrad.WithSolver(task.Solver), quasigrad.WithSeed(seed), quasigrad.WithThreads(1)) // one row is too little to share out
	if i == 0 {
		curves.Steps = steps
	}
	return err
}
