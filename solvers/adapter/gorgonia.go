// Package adapter runs any gorgonia.Solver as a [solvers.Solver]. It is apart from package solvers
// so that the solvers there can be used without Gorgonia.
package adapter

import (
	"cmp"
	"errors"
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// Gorgonia takes its steps with a gorgonia.Solver, which sees all the parameters as one vector
// node. The gradient is multiplied by an estimate's Damping, where the estimator sets one.
//
// A checkpoint holds the numbers, slices and tensors that the solver's fields lead to. That is all
// the state of Gorgonia's own solvers; what another keeps in a closure or a global is not saved.
type Gorgonia struct {
	// New makes the solver. Each run gets its own, because a gorgonia.Solver holds a run's state.
	New func() gorgonia.Solver
}

func (Gorgonia) String() string { return "gorgonia" }

// Start implements [solvers.Solver].
func (g Gorgonia) Start(p solvers.Problem) (solvers.Run, error) {
	// A gorgonia.Solver suits the same problems as any other first-order method.
	if _, err := (solvers.SGD{}).Start(p); err != nil {
		return nil, err
	}
	r := &run{problem: p, gradient: p.Theta.Zeros()}
	if g.New != nil {
		r.solver = g.New()
	}
	if r.solver == nil {
		return nil, errors.New("adapter.Gorgonia has no solver; set New to a function that returns one")
	}
	if _, broken := r.solver.(*gorgonia.AdamW); broken {
		return nil, errors.New("gorgonia.AdamW updates a copy of the weights, and so never moves them; use solvers.Adam")
	}
	weights, weightsView := padded(p.Theta)
	gradient, gradientView := padded(p.Theta)
	r.weights, r.derivative = weightsView, gradientView
	r.model = []gorgonia.ValueGrad{gorgonia.NewVector(gorgonia.NewGraph(), weights.Dtype(), gorgonia.WithName("theta"),
		gorgonia.WithShape(weights.Shape()...), gorgonia.WithValue(weights), gorgonia.WithGrad(gradient))}
	return r, nil
}

// padded returns a tensor for values like θ, and a view of them. It has at least two elements,
// since Gorgonia treats a tensor of one as a scalar in some operations and not in others.
func padded(theta *vec.Vector) (*tensor.Dense, *vec.Vector) {
	n := theta.Len()
	if theta.Float32s() != nil {
		data := make([]float32, max(n, 2))
		return tensor.New(tensor.WithBacking(data)), vec.Of(data[:n])
	}
	data := make([]float64, max(n, 2))
	return tensor.New(tensor.WithBacking(data)), vec.Of(data[:n])
}

type run struct {
	problem             solvers.Problem
	solver              gorgonia.Solver
	model               []gorgonia.ValueGrad
	weights, derivative *vec.Vector // the node's elements
	gradient            *vec.Vector
	steps               float64
}

func (r *run) Step(key samplers.Key) (solvers.Report, error) {
	estimate, err := r.problem.Source.Estimate(estimators.Request{Theta: r.problem.Theta, Key: key, Gradient: r.gradient})
	report := solvers.Report{Loss: estimate.Loss}
	if err != nil {
		return report, err
	}
	if !r.gradient.Finite() || !vec.Of([]float64{estimate.Loss}).Finite() {
		return report, fmt.Errorf("the loss (%v) or its gradient is %w at step %d; check the start values, or lower the rate",
			estimate.Loss, solvers.ErrNotFinite, key.Step)
	}
	r.gradient.Scale(cmp.Or(estimate.Damping, 1))
	if err := r.update(); err != nil {
		return report, err
	}
	if !r.weights.Finite() {
		return report, fmt.Errorf("the update of %T is %w at step %d; lower its rate, or use another solver", r.solver, solvers.ErrNotFinite, key.Step)
	}
	r.problem.Theta.Copy(r.weights)
	return report, nil
}

// update has the solver move a copy of θ.
func (r *run) update() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%T panicked: %v", r.solver, cause)
		}
	}()
	r.weights.Copy(r.problem.Theta)
	r.derivative.Copy(r.gradient)
	r.steps++
	if err := r.solver.Step(r.model); err != nil {
		return fmt.Errorf("%T failed: %w", r.solver, err)
	}
	return nil
}

func (r *run) State() vec.State { return r.fields().state }

func (r *run) Restore(saved vec.State) error {
	// Gorgonia's solvers make their caches in their first step.
	if steps := saved["steps"]; r.steps == 0 && steps != nil && steps.Len() == 1 && steps.At(0) > 0 {
		if err := r.update(); err != nil {
			return err
		}
	}
	return r.fields().load(saved)
}
