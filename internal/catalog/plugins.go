package catalog

import (
	"cmp"
	"fmt"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// The names of the plugins.
var (
	Estimators = []string{"pathwise", "score", "es"}
	Telescopes = []string{"none", "single-sample", "roulette"}
	Backends   = []string{string(quasigrad.CPU), string(quasigrad.CUDA), string(quasigrad.Tape)}
)

var builtInSolvers = []solvers.Solver{
	solvers.SGD{}, solvers.AdaGrad{}, solvers.Adam{}, solvers.SQN{}, solvers.LBFGS{}, solvers.AIS{}, solvers.ANIS{},
}

// Solvers lists the names of the solvers.
func Solvers() (names []string) {
	for _, solver := range builtInSolvers {
		names = append(names, fmt.Sprint(solver))
	}
	return names
}

func namedSolver(name string) solvers.Solver {
	for _, solver := range builtInSolvers {
		if fmt.Sprint(solver) == name {
			return solver
		}
	}
	return nil
}

func gradientFree(solver string) bool {
	_, free := namedSolver(solver).(solvers.GradientFree)
	return free
}

// sampler returns the chosen sampler, or else the given one.
func (c Choices) sampler(otherwise samplers.Sampler) (samplers.Sampler, error) {
	if c.Sampler == "" {
		return otherwise, nil
	}
	return samplers.Named(c.Sampler)
}

// Solver returns the solver for resolved choices.
func (t *Task) Solver(c Choices) (solver solvers.Solver, err error) {
	if solver = t.Solvers[c.Solver]; solver == nil {
		solver = namedSolver(c.Solver)
	}
	switch s := solver.(type) {
	case nil:
		return nil, unknown("solver", c.Solver, Solvers())
	case solvers.SGD:
		s.Rate = cmp.Or(c.Rate, s.Rate)
		return s, nil
	case solvers.AdaGrad:
		s.Rate = cmp.Or(c.Rate, s.Rate)
		return s, nil
	case solvers.Adam:
		s.Rate = cmp.Or(c.Rate, s.Rate)
		return s, nil
	case solvers.SQN:
		s.Rate = cmp.Or(c.Rate, s.Rate)
		return s, nil
	case solvers.AIS:
		s.Particles = cmp.Or(c.Samples, s.Particles)
		s.Sampler, err = c.sampler(s.Sampler)
		solver = s
	case solvers.ANIS:
		s.Particles = cmp.Or(c.Samples, s.Particles)
		s.Sampler, err = c.sampler(s.Sampler)
		solver = s
	}
	if c.Rate != 0 {
		return nil, fmt.Errorf("the solver %s has no learning rate; leave --rate out", c.Solver)
	}
	return solver, err
}

// Estimator returns the estimator for resolved choices, which is nil for a gradient-free solver.
func (t *Task) Estimator(c Choices) (estimators.Estimator, error) {
	if gradientFree(c.Solver) {
		if c.Estimator != "" || cmp.Or(c.Telescope, "none") != "none" {
			return nil, fmt.Errorf("the solver %s uses no gradient; leave --estimator and --telescope out", c.Solver)
		}
		return nil, nil
	}
	inner, err := t.innerEstimator(c)
	if err != nil {
		return nil, err
	}
	switch c.Telescope {
	case "none":
	case "single-sample", "roulette":
		telescope := t.Telescope
		telescope.Estimator, telescope.Roulette = inner, c.Telescope == "roulette"
		inner = telescope
	default:
		return nil, unknown("telescope", c.Telescope, Telescopes)
	}
	if t.Wrap != nil {
		inner = t.Wrap(inner)
	}
	return inner, nil
}

func (t *Task) innerEstimator(c Choices) (_ estimators.Estimator, err error) {
	switch c.Estimator {
	case "pathwise":
		e := estimators.Pathwise{Samples: c.Samples}
		e.Sampler, err = c.sampler(nil)
		return e, err
	case "score":
		e := estimators.Score{Samples: c.Samples}
		e.Sampler, err = c.sampler(nil)
		return e, err
	case "es":
		e := t.ES
		e.Samples = cmp.Or(c.Samples, e.Samples)
		e.Sampler, err = c.sampler(e.Sampler)
		return e, err
	}
	return nil, unknown("estimator", c.Estimator, Estimators)
}
