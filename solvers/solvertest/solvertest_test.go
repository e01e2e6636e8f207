package solvertest_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/solvers/solvertest"
)

func ExampleCheck() {
	fmt.Println(solvertest.Check(solvers.SGD{Rate: 0.05}))
	fmt.Println(solvertest.Check(solvers.SGD{Rate: 1e-9}))
	// Output:
	// <nil>
	// not convergent: a parameter ends 1 from the minimum
}

// faulty is gradient descent with the fault that it names.
type faulty struct {
	fault string
	solvers.Problem
	steps int
}

func (f faulty) Start(p solvers.Problem) (solvers.Run, error) {
	f.Problem = p
	return &f, nil
}

func (f *faulty) Step(key samplers.Key) (solvers.Report, error) {
	gradient, rate := f.Theta.Zeros(), 0.05
	estimate, err := f.Source.Estimate(estimators.Request{Theta: f.Theta, Key: key, Gradient: gradient})
	f.steps++
	switch f.fault {
	case "repeatable":
		rate += 1e-4 * float64(f.Threads)
	case "resumable":
		rate += 0.01 / float64(f.steps)
	}
	if f.fault != "careful" && (math.IsNaN(estimate.Loss*0) || !gradient.Finite()) {
		return solvers.Report{}, solvers.ErrNotFinite
	}
	f.Theta.AddScaled(-rate, gradient)
	return solvers.Report{Loss: estimate.Loss}, err
}

func TestEachFaultIsFound(t *testing.T) {
	require.NoError(t, solvertest.Check(faulty{}))
	for _, fault := range []string{"repeatable", "resumable", "careful"} {
		require.ErrorContains(t, solvertest.Check(faulty{fault: fault}), "not "+fault)
	}
	require.ErrorContains(t, solvertest.Check(solvers.SGD{Rate: -1}), "not convergent")
}
