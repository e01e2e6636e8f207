package bayes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/importance"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

const (
	screened    = 512 // points about the start, of which the highest become further starts
	fewSearches = 6   // are enough if they all end at one mode
	maxSearches = 32
	searchSteps = 400
)

// mode is a local maximum, with the Gaussian that matches the curvature there.
type mode struct {
	frame
	logMass float64 // by Laplace's approximation
}

// negated returns minus the log density as an objective, if it is finite at the start.
func (f *fit) negated() (*quasigrad.Objective, error) {
	loss := func(b *graph.Builder) *gorgonia.Node {
		logDensity, _ := f.at(b, b.Param("point", graph.InitValues(f.start...), f.dim()))
		return graph.Neg(logDensity)
	}
	e, err := f.engine(func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{loss(b)} })
	if err != nil {
		return nil, err
	}
	theta := vec.Of(f.start)
	gradient := theta.Zeros()
	estimate, err := e.Evaluate(estimators.Query{Theta: theta, Gradient: gradient})
	if err != nil {
		return nil, err
	}
	if !finite(estimate.Loss) || !gradient.Finite() {
		return nil, fmt.Errorf("the log density or its gradient is %w at the start, first in %s; check the data, "+
			"declare a bounded unknown with Positive or Interval, or give Options.Start", solvers.ErrNotFinite, cmp.Or(e.FirstNotFinite(theta), "a constant"))
	}
	return quasigrad.Compile(loss, f.machine()...)
}

// findModes climbs from the start and from points about it, and returns the distinct modes by falling mass.
func (f *fit) findModes(ctx context.Context, objective *quasigrad.Objective) ([]mode, error) {
	starts, err := f.starts(ctx)
	if err != nil {
		return nil, err
	}
	var modes []mode
	for i, start := range starts {
		if i >= fewSearches && len(modes) < 2 {
			break
		}
		result, err := quasigrad.Minimize(ctx, objective, start,
			quasigrad.WithSolver(solvers.LBFGS{Tolerance: 1e-9}), quasigrad.WithSteps(searchSteps), quasigrad.WithThreads(f.Threads))
		if errors.Is(err, solvers.ErrNotFinite) {
			continue
		} else if err != nil {
			return nil, err
		}
		point := result.Theta.Float64s()
		if !result.Converged || slices.ContainsFunc(modes, func(m mode) bool { return m.distance(point) < 1 }) {
			continue
		}
		found, ok, err := f.curved(ctx, point, mat.NewDense(1, len(point), point))
		if err != nil {
			return nil, err
		}
		if ok {
			modes = append(modes, mode{found, -result.Loss + found.logDet() + float64(len(point))/2*math.Log(2*math.Pi)})
		}
	}
	slices.SortStableFunc(modes, func(a, b mode) int { return cmp.Compare(b.logMass, a.logMass) })
	return modes, nil
}

// starts returns the start, and then points about it from the highest down.
func (f *fit) starts(ctx context.Context) ([][]float64, error) {
	points, err := importance.Normals(f.key(startStream), screened, f.dim())
	if err != nil {
		return nil, err
	}
	points = diagonalFrame(f.start, 2).apply(points)
	heights, err := f.logDensities(ctx, points)
	if err != nil {
		return nil, err
	}
	depths, order := make([]float64, screened), make([]int, screened)
	for i := range depths {
		if depths[i] = -heights.At(i, 0); !finite(depths[i]) {
			depths[i] = math.Inf(1)
		}
	}
	floats.ArgsortStable(depths, order)
	starts := [][]float64{f.start}
	for rank := range maxSearches - 1 {
		// Every other start is from further down, as the highest points tend to share a hill.
		if rank%2 == 1 {
			rank = maxSearches + 7*rank
		}
		starts = append(starts, points.RawRowView(order[rank]))
	}
	return starts, nil
}

// rivalWarning tells of a second mode that matters and that the fit does not cover, or is "".
func (f *fit) rivalWarning(modes []mode, fitted frame) string {
	for _, rival := range modes[min(1, len(modes)):] {
		share := math.Exp(rival.logMass - modes[0].logMass)
		if share < 0.01 {
			break
		}
		gaps := floats.SubTo(make([]float64, f.dim()), rival.centre, modes[0].centre)
		for i := range gaps {
			gaps[i] = math.Abs(gaps[i]) / fitted.scale[i]
		}
		if widest := floats.MaxIdx(gaps); gaps[widest] > 3 {
			return fmt.Sprintf("the posterior has several modes, and the summaries may describe only one: another, with about %.0f%% as much mass, differs most in %q",
				100*share, f.owner(widest))
		}
	}
	return ""
}
