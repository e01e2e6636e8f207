package quasigrad

import (
	"errors"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// The length of a run that does not say.
const (
	defaultSteps    = 1000
	defaultEpochs   = 10
	selfStoppingCap = 100_000
)

// trainer joins the estimator and the solver to an objective, or says why they do not fit.
func (s *settings) trainer(objective estimators.Objective, theta *vec.Vector) (_ *Trainer, err error) {
	defer func() { err = s.abandon(err) }()
	traits := objective.Traits()
	switch {
	case theta.Len() != traits.Dim || traits.Dim < 1:
		return nil, fmt.Errorf("%d start values are given for an objective of %d parameters", theta.Len(), traits.Dim)
	case !theta.Finite():
		return nil, errors.New("a start value is not finite")
	case s.solver == nil:
		s.solver = solvers.Adam{}
	}
	t := &Trainer{settings: s, objective: &meter{Objective: objective}, theta: theta, fallback: theta.Clone()}
	t.model, _ = objective.(*Objective)
	t.progress.trainer = t
	setUp := t.setUp
	if s.team != nil {
		setUp = t.setUpRanks
	}
	if err := setUp(traits); err != nil {
		_ = t.release() // the first error is the one to tell
		return nil, err
	}
	return t, nil
}

// setUp makes no folder for a new run until the options are known to be sound.
func (t *Trainer) setUp(traits estimators.Traits) (err error) {
	if err := t.bindEstimator(traits); err != nil {
		return err
	}
	var saved *savedRun
	if t.resume {
		if saved, err = t.openFolder(); err != nil {
			return err
		}
	}
	if saved, err = t.spread(saved); err != nil {
		return err
	}
	if saved != nil && t.steps == 0 && t.epochs == 0 {
		t.steps = saved.Length
	}
	if err := t.setLimit(traits); err != nil {
		return err
	}
	t.run, err = t.solver.Start(solvers.Problem{
		Theta: t.theta, Source: t.source, Objective: t.objective, Steps: t.progress.Steps, Threads: t.threads,
	})
	if err != nil {
		return err
	}
	if t.dir == "" {
		return t.follow(saved)
	}
	if !t.resume {
		if _, err := t.openFolder(); err != nil {
			return err
		}
	}
	return t.keeper.begin(saved)
}

func (t *Trainer) setLimit(traits estimators.Traits) error {
	perEpoch := 0
	if traits.Rows > 0 {
		perEpoch = minibatch.PerEpoch(traits.Rows, traits.Batch)
	}
	stopper, ok := t.solver.(solvers.SelfStopping)
	switch {
	case t.steps > 0:
		t.limit = t.steps
	case t.epochs > 0 && perEpoch == 0:
		return errors.New("epochs are passes through a data set, and this model takes no minibatches; give a step count")
	case t.epochs > 0:
		t.limit = min(t.epochs, math.MaxInt/perEpoch) * perEpoch
	case ok && stopper.StopsItself():
		t.limit = selfStoppingCap
		return nil
	default:
		t.limit = max(defaultSteps, defaultEpochs*perEpoch)
	}
	t.progress.Steps = t.limit
	return nil
}

func (t *Trainer) bindEstimator(traits estimators.Traits) (err error) {
	if _, free := t.solver.(solvers.GradientFree); free {
		if t.estimator != nil {
			return fmt.Errorf("%w: the solver %v uses no gradient, so it takes no estimator", estimators.ErrUnsupported, t.solver)
		}
		return nil
	}
	if t.estimator == nil {
		t.estimator = estimators.Pathwise{}
	}
	if t.source, err = t.estimator.Bind(t.objective); err != nil {
		return err
	}
	abilities := t.source.Abilities()
	if warner, ok := t.source.(interface{ Warning() string }); ok {
		t.addWarning(warner.Warning())
	} else if warner, ok := abilities.Sampler.(samplers.Warner); ok {
		t.addWarning(warner.Warning(abilities.Samples, max(traits.Noise, 1)))
	}
	return nil
}

func (t *Trainer) addWarning(warning string) {
	if warning == "" {
		return
	}
	if t.warnings = append(t.warnings, warning); t.warn != nil {
		t.warn(warning)
	}
}
