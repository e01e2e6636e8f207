package models

import "github.com/quasigrad/quasigrad/graph"

// mostHorizon is the longest inner loop that a model takes.
const mostHorizon = 1 << 20

// doubling returns the step counts 2ⁿ + 1 from the given one on, and ends with the horizon. Costs that
// double keep a telescope's tuning within twice the cost of the last level.
func doubling(first, horizon int) (steps []float64) {
	for n := first; n < min(horizon, mostHorizon); n = 2*n - 1 {
		steps = append(steps, float64(n))
	}
	return append(steps, float64(horizon))
}

func checkHorizon(b *graph.Builder, levels []float64) {
	if horizon := levels[len(levels)-1]; horizon < 1 || horizon > mostHorizon {
		b.Failf("the horizon is %.0f steps; it must be from 1 to %d", horizon, mostHorizon)
	}
}
