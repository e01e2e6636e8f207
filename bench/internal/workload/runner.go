package workload

import (
	"fmt"
	"math"
	"slices"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/bench/openblas"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// The systems that run in Go.
const (
	Ours        = "quasigrad"
	Precompiled = "quasigrad-precompiled" // for Solve
	Tape        = "tape"
	Gorgonia    = "gorgonia"
	OpenBLAS    = "openblas" // the VAE's matrix products alone
)

const adamRate = 1e-3

// Runner is one system at work on one problem.
type Runner struct {
	// Operate does the task once, and returns the loss.
	Operate func() (float64, error)
	Note    string
	// report gives the noise and the results of the first operation, straight after it.
	report func() (arrays, error)
}

// Start readies a system that runs in Go.
func Start(spec Spec, system string, threads int) (*Runner, error) {
	if system == OpenBLAS {
		return products(spec, threads)
	}
	p, err := New(spec)
	if err != nil {
		return nil, err
	}
	options := p.options(quasigrad.WithThreads(threads))
	if system == Tape {
		options = append(options, quasigrad.WithBackend(quasigrad.Tape))
	}
	switch {
	case system == Gorgonia:
		return p.stock()
	case spec.Task == Points:
		return p.points(), nil
	case spec.Task == Solve:
		return p.solver(threads, system == Precompiled)
	case spec.Task == Step:
		return p.stepper(options)
	}
	return p.differentiator(options)
}

func (p *Problem) stepper(options []quasigrad.Option) (*Runner, error) {
	trainer, err := quasigrad.Start(p.model, append(options, quasigrad.WithSteps(math.MaxInt32),
		quasigrad.WithEstimator(estimators.Pathwise{Samples: p.Samples}), quasigrad.WithSolver(solvers.Adam{Rate: adamRate}))...)
	if err != nil {
		return nil, err
	}
	for range p.Trained * minibatch.PerEpoch(p.Rows, max(p.Batch, 1)) {
		if _, err := trainer.Step(); err != nil {
			return nil, err
		}
	}
	return &Runner{Operate: func() (float64, error) {
		progress, err := trainer.Step()
		return progress.Loss, err
	}}, nil
}

func (p *Problem) differentiator(options []quasigrad.Option) (*Runner, error) {
	objective, err := quasigrad.Compile(p.model, options...)
	if err != nil {
		return nil, err
	}
	query, _ := p.query(objective)
	return &Runner{Operate: func() (float64, error) {
		if !p.FixedNoise {
			query.Noise.Step++
		}
		estimate, err := objective.Evaluate(query)
		return estimate.Loss, err
	}}, nil
}

func (p *Problem) points() *Runner {
	block, points := samplers.Block{N: p.Samples, D: p.Units, Normal: true}, make([]float64, p.Samples*p.Units)
	return &Runner{
		Operate: func() (float64, error) {
			block.Key.Step++
			return 0, samplers.Sobol{}.Fill(points, block)
		},
		report: func() (arrays, error) { return arrays{"noise": vector(points)}, nil },
	}
}

func products(spec Spec, threads int) (*Runner, error) {
	library, err := openblas.Open()
	if err != nil {
		return nil, err
	}
	library.SetThreads(threads)
	var runs []func()
	for _, s := range openblas.VAEStep(spec.Batch, spec.Samples) {
		product, err := openblas.New[float32](library, s)
		if err != nil {
			return nil, err
		}
		a, b, c := slices.Repeat([]float32{0.5}, s.A.Batch), slices.Repeat([]float32{0.5}, s.B.Batch), make([]float32, s.C.Batch)
		runs = append(runs, func() { product.Run(&a[0], &b[0], &c[0]) })
	}
	return &Runner{Note: library.Config(), Operate: func() (float64, error) {
		for _, run := range runs {
			run()
		}
		return 0, nil
	}}, nil
}

// Run does the task that many times, and returns the last loss, which must be finite.
func (r *Runner) Run(count int) (loss float64, err error) {
	for range count {
		if loss, err = r.Operate(); err != nil {
			return loss, err
		}
	}
	if math.IsNaN(loss) || math.IsInf(loss, 0) {
		return loss, fmt.Errorf("the loss is %v", loss)
	}
	return loss, nil
}

// WriteReport saves what [Problem.Check] reads, straight after the first operation.
func (r *Runner) WriteReport(path string, loss float64) error {
	if r.report == nil {
		return fmt.Errorf("this system has no report for %s", path)
	}
	report, err := r.report()
	if err != nil {
		return err
	}
	report["loss"] = vector([]float64{loss})
	views := views{}
	if err := views.addAll(report, false); err != nil {
		return err
	}
	return views.write(path)
}
