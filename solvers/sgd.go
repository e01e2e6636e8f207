package solvers

import (
	"cmp"

	"github.com/quasigrad/quasigrad/internal/update"
)

// SGD is stochastic gradient descent (Robbins and Monro, 1951), with Polyak's momentum in the form
// that PyTorch uses:
//
//	v ← Momentum·v + g;  θ ← θ − Rate·v
//
// The rate is multiplied by an estimate's Damping, where the estimator sets one.
type SGD struct {
	Rate     float64  // 0 means 0.01
	Momentum float64  // in [0, 1)
	Schedule Schedule // nil means Constant
	AutoStop bool     // ends the run, at a mean of its iterates, once the gradient is within its sampling error
}

func (SGD) String() string { return "sgd" }

// StopsItself implements [SelfStopping].
func (s SGD) StopsItself() bool { return s.AutoStop }

// Start implements [Solver].
func (s SGD) Start(p Problem) (Run, error) {
	run := &firstOrder{rule: update.SGD, schedule: s.Schedule, autoStop: s.AutoStop}
	if s.Momentum != 0 {
		run.rule = update.Momentum
	}
	run.fill = func(scalars []float64, _, factor, damping float64) {
		copy(scalars, []float64{cmp.Or(s.Rate, 0.01) * factor * damping, s.Momentum})
	}
	return run.start(p, nonNegative("SGD.Rate", s.Rate), fraction("SGD.Momentum", s.Momentum))
}
