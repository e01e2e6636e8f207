package adapter_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/solvers/adapter"
	"github.com/quasigrad/quasigrad/solvers/solvertest"
	"github.com/quasigrad/quasigrad/vec"
)

func TestConformance(t *testing.T) {
	rate := gorgonia.WithLearnRate(0.01)
	for name, solver := range map[string]func() gorgonia.Solver{
		"vanilla":  func() gorgonia.Solver { return gorgonia.NewVanillaSolver(rate) },
		"momentum": func() gorgonia.Solver { return gorgonia.NewMomentum(gorgonia.WithLearnRate(0.002)) },
		"rmsprop":  func() gorgonia.Solver { return gorgonia.NewRMSPropSolver(rate) },
		"adam":     func() gorgonia.Solver { return gorgonia.NewAdamSolver(rate) },
	} {
		t.Run(name, func(t *testing.T) { require.NoError(t, solvertest.Check(adapter.Gorgonia{New: solver})) })
	}
}

// parabola is (θ − 3)².
func parabola() solvers.Problem {
	objective := &estimators.Func{
		Dim:      1,
		Loss:     func(theta []float64) float64 { return (theta[0] - 3) * (theta[0] - 3) },
		Gradient: func(theta, gradient []float64) { gradient[0] = 2 * (theta[0] - 3) },
	}
	source, _ := estimators.Pathwise{}.Bind(objective)
	return solvers.Problem{Theta: vec.Of([]float64{0}), Source: source, Objective: objective}
}

// These two cannot take the whole suite: AdaGrad's rate is fixed, and Barzilai-Borwein fails in float32.
func TestOtherSolversResume(t *testing.T) {
	for _, solver := range []adapter.Gorgonia{
		{New: func() gorgonia.Solver { return gorgonia.NewAdaGradSolver() }},
		{New: func() gorgonia.Solver { return gorgonia.NewBarzilaiBorweinSolver() }},
	} {
		a, b := parabola(), parabola()
		unbroken, err := solver.Start(a)
		require.NoError(t, err)
		resumed, err := solver.Start(b)
		require.NoError(t, err)
		_, err = unbroken.Step(samplers.Key{})
		require.NoError(t, err)
		b.Theta.Copy(a.Theta)
		require.NoError(t, resumed.(vec.Stateful).Restore(unbroken.(vec.Stateful).State()))
		for _, run := range []solvers.Run{unbroken, resumed} {
			_, err = run.Step(samplers.Key{Step: 1})
			require.NoError(t, err)
		}
		require.Positive(t, a.Theta.At(0))
		require.Equal(t, a.Theta, b.Theta)
	}
}

type panicking struct{}

func (panicking) Step([]gorgonia.ValueGrad) error { panic("out of range") }

func TestBadSolversGiveErrors(t *testing.T) {
	_, err := adapter.Gorgonia{}.Start(parabola())
	require.ErrorContains(t, err, "set New")
	_, err = adapter.Gorgonia{New: func() gorgonia.Solver { return gorgonia.NewAdamW() }}.Start(parabola())
	require.ErrorContains(t, err, "never moves them")

	for message, solver := range map[string]gorgonia.Solver{
		"panicked: out of range": panicking{},
		"not finite":             gorgonia.NewVanillaSolver(gorgonia.WithLearnRate(1e308)),
	} {
		problem := parabola()
		run, err := adapter.Gorgonia{New: func() gorgonia.Solver { return solver }}.Start(problem)
		require.NoError(t, err)
		_, err = run.Step(samplers.Key{})
		require.ErrorContains(t, err, message)
		require.Zero(t, problem.Theta.At(0))
	}
}

func ExampleGorgonia() {
	solver := adapter.Gorgonia{New: func() gorgonia.Solver {
		return gorgonia.NewVanillaSolver(gorgonia.WithLearnRate(0.25))
	}}
	problem := parabola()
	run, _ := solver.Start(problem)
	for step := range uint64(3) {
		_, _ = run.Step(samplers.Key{Step: step})
		fmt.Println(problem.Theta.At(0))
	}
	// Output:
	// 1.5
	// 2.25
	// 2.625
}
