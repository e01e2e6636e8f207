// Package bayes fits a posterior that is written as a graph, by variational inference that needs no
// tuning and says how far it can be trusted.
//
// [Fit] maps the unknowns to an unconstrained scale, whitens them by the curvature at the mode, and
// maximises the ELBO with L-BFGS on scrambled Sobol' points. It then corrects the fit by Pareto-smoothed
// importance sampling, or warns that it could not. All arithmetic is float64.
package bayes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// The streams of the stages of a fit, apart from the solver's.
const (
	startStream = 0x62617965<<32 + iota
	widthStream
	spreadStream
	plainStream
	correctionStream
	resampleStream
)

// fit is one call of Fit.
type fit struct {
	*density
	Options
	slack                  float64 // multiplies the default solver's tolerance
	logDensities, products rowMap
}

// Fit approximates a posterior. A fit that is in doubt is no error: see [Posterior.Warnings].
func Fit(ctx context.Context, model Model, options Options) (*Posterior, error) {
	if model == nil {
		return nil, errors.New("the model is nil")
	}
	d, err := newDensity(model, options)
	if err != nil {
		return nil, err
	}
	f := &fit{density: d, slack: 1}
	if f.Options, err = options.resolve(d.dim(), len(elementNames(d.quantities))); err != nil {
		return nil, err
	}
	objective, err := f.negated()
	if err != nil {
		return nil, err
	}
	if f.logDensities, err = f.compile(d.dim(), nil, func(b *graph.Builder, point *gorgonia.Node) *gorgonia.Node {
		logDensity, _ := f.at(b, point)
		return logDensity
	}); err != nil {
		return nil, err
	}
	var modes []mode
	if d.dim() <= maxDense {
		if modes, err = f.findModes(ctx, objective); err != nil {
			return nil, err
		}
	}
	w, err := f.whiten(ctx, modes)
	if err != nil {
		return nil, err
	}
	if f.Whitening != DenseWhitening {
		w.mixing = nil
	}
	q, err := f.optimise(ctx, w)
	if err != nil {
		return nil, err
	}
	return q.posterior(ctx, modes)
}

func (f *fit) key(stream uint64) samplers.Key { return samplers.Key{Seed: f.Seed, Stream: stream} }

func (f *fit) machine(more ...quasigrad.Option) []quasigrad.Option {
	return append(more, quasigrad.WithDtype(tensor.Float64), quasigrad.WithSeed(f.Seed), quasigrad.WithThreads(f.Threads))
}

// approximation is a family in a frame.
type approximation struct {
	*fit
	frame  frame
	result *quasigrad.Result
}

// loss is one sample of the negated ELBO.
func (q *approximation) loss(b *graph.Builder) *gorgonia.Node {
	z, logQ := q.Family.Draw(b, b.Normal("noise", []int{q.dim()}))
	if z == nil || logQ == nil || !z.Shape().Eq(tensor.Shape{q.dim()}) || logQ.Dims() != 0 {
		b.Failf("the family %T must return a vector as long as its noise, and a scalar", q.Family)
	}
	if q.needsDensity() {
		family := q.Family.(flows.DensityFamily)
		z = b.Draw(z, func(z *gorgonia.Node) *gorgonia.Node { return family.LogDensity(b, z, false) })
		logQ = family.LogDensity(b, z, true)
	}
	logDensity, _ := q.at(b, q.frame.node(b, z))
	return graph.Shift(graph.Sub(logQ, logDensity), -q.frame.logDet())
}

// optimise fits the family in a frame.
func (f *fit) optimise(ctx context.Context, w frame) (*approximation, error) {
	q := &approximation{fit: f, frame: w}
	objective, err := quasigrad.Compile(q.loss, f.machine()...)
	if err != nil {
		return nil, err
	}
	estimator, solver := f.method(objective.Traits().Dim)
	q.result, err = quasigrad.Fit(ctx, q.loss, f.machine(
		quasigrad.WithEstimator(estimator), quasigrad.WithSolver(solver), quasigrad.WithSteps(cmp.Or(f.Steps, 500)))...)
	if q.result == nil || ctx.Err() != nil {
		return nil, err
	}
	if !q.result.Converged {
		if improper := q.improper(ctx); improper != nil {
			return nil, improper
		}
	}
	if errors.Is(err, solvers.ErrNotFinite) {
		err = fmt.Errorf("%w; the density must be finite wherever the unknowns are declared to lie, so declare a bounded one with Positive or Interval", err)
	}
	return q, err
}

// method returns the estimator and the solver for a family with that many parameters.
func (f *fit) method(parameters int) (estimators.Estimator, solvers.Solver) {
	estimator, solver := f.Estimator, f.Solver
	if _, free := solver.(solvers.GradientFree); estimator == nil && !free {
		samples := 64
		for samples < 1024 && samples*f.dim() < 8*parameters {
			samples *= 2
		}
		estimator = estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: samples}
	}
	switch _, pathwise := estimator.(estimators.Pathwise); {
	case solver != nil:
	case pathwise && !f.StickTheLanding:
		// A thousandth of a nat for each parameter is an error of about 0.04 sd, before the correction.
		solver = solvers.LBFGS{Tolerance: f.slack * 1e-3 * float64(max(parameters, 5))}
	default:
		solver = solvers.AdaGrad{Rate: 0.2, AutoStop: true}
	}
	return estimator, solver
}

// mapRows applies a function of the fitted family to each row.
func (q *approximation) mapRows(ctx context.Context, rows *mat.Dense, function func(*graph.Builder, *gorgonia.Node) *gorgonia.Node) (*mat.Dense, error) {
	apply, err := q.compile(q.dim(), q.result.Params, function)
	if err != nil {
		return nil, err
	}
	return apply(ctx, rows)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
