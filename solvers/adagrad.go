package solvers

import (
	"cmp"

	"github.com/quasigrad/quasigrad/internal/update"
)

// AdaGrad is the diagonal method of Duchi, Hazan and Singer (2011):
//
//	s ← s + g²;  θ ← θ − Rate·g/(√s + Epsilon)
//
// As in PyTorch, s starts at 0; Optax starts it at 0.1. AdaGrad does not use an estimate's Damping:
// s already grows with the noise, and the best Rate depends only on the distance to the minimum.
type AdaGrad struct {
	Rate     float64  // 0 means 0.1
	Epsilon  float64  // 0 means 1e-10
	Schedule Schedule // nil means Constant
	AutoStop bool     // ends the run, at a mean of its iterates, once the gradient is within its sampling error
}

func (AdaGrad) String() string { return "adagrad" }

// StopsItself implements [SelfStopping].
func (a AdaGrad) StopsItself() bool { return a.AutoStop }

// Start implements [Solver].
func (a AdaGrad) Start(p Problem) (Run, error) {
	run := &firstOrder{rule: update.AdaGrad, schedule: a.Schedule, autoStop: a.AutoStop}
	run.fill = func(scalars []float64, _, factor, _ float64) {
		scalars[0], scalars[1] = cmp.Or(a.Rate, 0.1)*factor, max(cmp.Or(a.Epsilon, 1e-10), leastEpsilon(p.Theta))
	}
	return run.start(p, nonNegative("AdaGrad.Rate", a.Rate), nonNegative("AdaGrad.Epsilon", a.Epsilon))
}
