package estimatortest_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/estimators/estimatortest"
	"github.com/quasigrad/quasigrad/samplers"
)

func ExampleCheck() {
	fmt.Println(estimatortest.Check(estimators.Pathwise{Samples: 4}))
	// Output: <nil>
}

func TestOurEstimatorsConform(t *testing.T) {
	sobol := estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 8}
	for _, estimator := range []estimators.Estimator{
		estimators.Pathwise{},
		sobol,
		estimators.Score{},
		estimators.Score{Sampler: samplers.Sobol{}},
		estimators.Score{Sampler: samplers.Antithetic{}},
		estimators.ES{},
		estimators.Telescope{},
		estimators.Telescope{Roulette: true},
		estimators.Telescope{Estimator: sobol, Stratified: true},
		estimators.Telescope{Estimator: estimators.Score{}},
		estimators.Telescope{Estimator: estimators.ES{Samples: 8}, Q: estimators.Probabilities{8, 1, 1, 1}},
		estimators.Telescope{Q: estimators.Geometric{}, First: 1},
		estimators.Telescope{Q: estimators.Polynomial{}, Roulette: true},
		estimators.Truncated{Level: 3},
	} {
		assert.NoError(t, estimatortest.Check(estimator), "%#v", estimator)
	}
}

// faulty is the pathwise estimator with a fault applied to each answer.
type faulty struct {
	estimators.Source
	fault func(f *faulty, r estimators.Request, e *estimators.Estimate)
	count float64
}

func (f faulty) Bind(objective estimators.Objective) (_ estimators.Source, err error) {
	f.Source, err = estimators.Pathwise{}.Bind(objective)
	return &f, err
}

func (f *faulty) Estimate(r estimators.Request) (estimators.Estimate, error) {
	e, err := f.Source.Estimate(r)
	f.count++
	f.fault(f, r, &e)
	return e, err
}

func TestFaultsAreFound(t *testing.T) {
	type (
		request  = estimators.Request
		estimate = estimators.Estimate
	)
	for want, fault := range map[string]func(*faulty, request, *estimate){
		"of the gradient averages":        func(_ *faulty, r request, _ *estimate) { r.Gradient.Scale(1.05) },
		"of the Hessian product averages": func(_ *faulty, r request, _ *estimate) { r.Product.Scale(0.9) },
		"not repeatable":                  func(f *faulty, _ request, e *estimate) { e.Damping = 1 / f.count },
		"not resumable":                   func(f *faulty, _ request, e *estimate) { e.Damping = 1 / f.count },
		"not consistent":                  func(_ *faulty, _ request, e *estimate) { e.Loss *= 2 },
		"reports a cost":                  func(_ *faulty, _ request, e *estimate) { e.Cost = 1 },
		"changed θ":                       func(_ *faulty, r request, _ *estimate) { r.Theta.Clear() },
	} {
		assert.ErrorContains(t, estimatortest.Check(faulty{fault: fault}), want)
	}
	assert.ErrorContains(t, estimatortest.Check(estimators.Truncated{Level: 2}), "of the gradient averages")
}
