package solvers

import (
	"fmt"

	"github.com/quasigrad/quasigrad/samplers"
)

// ANIS is adaptive noisy importance sampling (Akyıldız, Mariño and Míguez, 2017, Algorithm 2):
// [AIS] with weights from a fresh random minibatch at each step, the same for all particles. Every
// field but Batch means what it does there.
type ANIS struct {
	// Batch is L, the size of the minibatch; 0 means the objective's usual one.
	Batch int

	Particles             int
	Lambda, Sigma, Shrink float64
	Sampler               samplers.Sampler

	FixedSigma, Multinomial, LastIterate bool
}

// Paper returns the same settings in the paper's exact form. The paper also fixes Lambda.
func (a ANIS) Paper() ANIS {
	a.FixedSigma, a.Multinomial, a.LastIterate = true, true, true
	return a
}

// String returns the name of the solver on the command line.
func (ANIS) String() string { return "anis" }

// GradientFree implements [GradientFree].
func (ANIS) GradientFree() {}

// Start implements [Solver].
func (a ANIS) Start(problem Problem) (Run, error) {
	exact := AIS{
		Particles: a.Particles, Lambda: a.Lambda, Sigma: a.Sigma, Shrink: a.Shrink, Sampler: a.Sampler,
		FixedSigma: a.FixedSigma, Multinomial: a.Multinomial, LastIterate: a.LastIterate,
	}
	return exact.start(problem, func(dataRows int) (int, error) {
		switch {
		case a.Batch != 0 && dataRows == 0:
			return 0, fmt.Errorf("the minibatch size is %d, but the objective has no data set; leave it unset", a.Batch)
		case a.Batch < 0 || a.Batch > dataRows:
			return 0, fmt.Errorf("the minibatch size is %d; it must be from 1 to the data set's %d rows", a.Batch, dataRows)
		}
		return a.Batch, nil
	})
}
