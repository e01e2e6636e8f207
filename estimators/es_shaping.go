package estimators

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"
)

// Shaping transforms the losses of a population before [ES] weighs directions with them. It makes
// the estimate independent of the objective's scale, and no longer an unbiased gradient.
type Shaping int

// The shapings of [ES].
const (
	// NoShaping uses the losses as they are.
	NoShaping Shaping = iota
	// RankShaping replaces them with their ranks, spread over [−½, ½]. Ties share a rank.
	RankShaping
	// StdDevShaping subtracts their mean and divides by their standard deviation.
	StdDevShaping
)

// apply shapes losses in place. Those that were not finite are +Inf, and worst is the highest of the rest.
func (s Shaping) apply(losses []float64, worst float64) {
	if s == RankShaping && !math.IsNaN(worst) {
		centredRanks(losses)
		return
	}
	for i := range losses {
		losses[i] = min(losses[i], worst)
	}
	if s == StdDevShaping && !math.IsNaN(worst) {
		standardise(losses)
	}
}

func centredRanks(losses []float64) {
	sorted := slices.Clone(losses)
	slices.Sort(sorted)
	for i, loss := range losses {
		first := sort.SearchFloat64s(sorted, loss)
		last := sort.Search(len(sorted), func(j int) bool { return sorted[j] > loss }) - 1
		losses[i] = float64(first+last)/2/float64(len(sorted)-1) - 0.5
	}
}

func standardise(losses []float64) {
	low, high := slices.Min(losses), slices.Max(losses)
	// Halves, mapped to [0, 1] first, so that a penalty such as 1e300 cannot overflow a square.
	span := high/2 - low/2
	if span == 0 {
		clear(losses)
		return
	}
	for i, loss := range losses {
		losses[i] = (loss/2 - low/2) / span
	}
	mean, deviation := stat.PopMeanStdDev(losses, nil)
	for i, loss := range losses {
		losses[i] = (loss - mean) / deviation
	}
}
