package models

import (
	"cmp"
	"fmt"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// CartPole is the swing-up task: a pole hangs from a cart, and a network with one hidden layer pushes
// the cart to bring the pole upright and keep it there. An episode starts near rest and lasts 200
// steps of 40 ms. A step earns up to 1, with the pole upright and still at the origin, and the loss
// is minus the episode's total.
//
// Its metrics come from 100 fixed episodes: reward is their mean total, and balanced the share in
// which, for the last 2 seconds, the pole is within 12° of upright and the cart within 2.4 m of the origin.
type CartPole struct {
	Hidden int    // units, each with 6 parameters; 0 means 16
	Seed   uint64 // picks the start values
}

// Build returns the task.
func (c CartPole) Build() (*FuncTask, error) {
	const mostHidden = 1 << 16
	hidden := cmp.Or(c.Hidden, 16)
	if hidden < 1 || hidden > mostHidden {
		return nil, fmt.Errorf("the policy has %d hidden units; it needs from 1 to %d", hidden, mostHidden)
	}
	const steps = 600
	rates := map[string]float64{"sgd": 0.5, "adagrad": 0.5, "adam": 0.1}
	return &FuncTask{
		Objective: &estimators.Func{
			Dim: hidden * unitWeights, Noise: cartStateSize,
			NoisyLoss: func(policy []float64, draw estimators.Draw) float64 {
				reward, _ := cartEpisode(policy, draw.Normal)
				return -reward
			},
		},
		Start:     scaledNormals(c.Seed, 0, hidden*unitWeights, 0.1),
		Estimator: estimators.ES{Sampler: samplers.Orthogonal{}, Samples: 64, Sigma: 0.2, Shaping: estimators.RankShaping},
		Solver:    solvers.Adam{Rate: rates["adam"], Schedule: solvers.Cosine{Steps: steps, Floor: 0.05}},
		Rates:     rates, Steps: steps,
		Metrics: cartPoleMetrics,
	}, nil
}

func cartPoleMetrics(policy []float64) map[string]float64 {
	const episodes, uprightSteps = 100, 50
	starts := scaledNormals(0, 1, episodes*cartStateSize, 1)
	var total, balanced float64
	for episode := range episodes {
		reward, upright := cartEpisode(policy, starts[episode*cartStateSize:])
		total += reward
		if upright >= uprightSteps {
			balanced++
		}
	}
	return map[string]float64{"reward": total / episodes, "balanced": balanced / episodes}
}
