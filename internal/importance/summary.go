package importance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/samplers"
)

// Summary describes the weighted draws of one number.
type Summary struct {
	Mean, SD, Q05, Median, Q95 float64
	// SDError is the relative sampling error of SD. It stays large if the variance is infinite.
	SDError float64
}

// Summarise describes draws with weights that add up to 1. A draw without weight may be NaN.
func Summarise(draws, weights []float64) Summary {
	var x, w []float64
	for i, weight := range weights {
		if weight > 0 {
			x, w = append(x, draws[i]), append(w, weight)
		}
	}
	if floats.HasNaN(x) {
		nan := math.NaN()
		return Summary{nan, nan, nan, nan, nan, nan}
	}
	stat.SortWeighted(x, w)
	quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, x, w) }
	s := Summary{Q05: quantile(0.05), Median: quantile(0.5), Q95: quantile(0.95)}
	floats.AddConst(-s.Median, x)
	mean, variance := stat.PopMeanVariance(x, w)
	s.Mean, s.SD = s.Median+mean, math.Sqrt(variance)
	if variance > 0 {
		for i := range x {
			x[i] = w[i] * ((x[i]-mean)*(x[i]-mean)/variance - 1)
		}
		s.SDError = floats.Norm(x, 2) / 2
	}
	return s
}

// Resample returns as many indices as there are weights, each as often as its weight says to within
// 1 (systematic resampling), in random order.
func Resample(key samplers.Key, weights []float64) []int {
	random := rand.New(rand.NewPCG(key.Hash(), 0))
	n, ends := len(weights), floats.CumSum(make([]float64, len(weights)), weights)
	indices, offset := make([]int, n), 0.001+0.998*random.Float64()
	for i := range indices {
		indices[i], _ = slices.BinarySearch(ends, (float64(i)+offset)/float64(n)*ends[n-1])
	}
	random.Shuffle(n, func(i, j int) { indices[i], indices[j] = indices[j], indices[i] })
	return indices
}

// Doubt says in plain words why the weights are not reliable.
func (w Weights) Doubt() string {
	cause := fmt.Sprintf("Pareto k-hat is %.2f, above %.2f", w.KHat, Threshold(len(w.W)))
	if w.KHat <= Threshold(len(w.W)) {
		cause = fmt.Sprintf("only %.0f of %d draws count (Pareto k-hat is %.2f)", w.Effective, len(w.W), w.KHat)
	}
	return cause + ", so importance sampling cannot check or correct the approximation: means may be off, and intervals are probably too narrow"
}

// TailDoubt is the warning about a summary whose sd rests on a few draws, or "".
func (s Summary) TailDoubt(name string) string {
	switch {
	case math.IsNaN(s.SD) || math.IsInf(s.SD, 0):
		return fmt.Sprintf("%s is not finite in some draws", name)
	case s.SDError > 0.15:
		return fmt.Sprintf("%s has so long a tail that its mean and sd are uncertain, or infinite; use its quantiles", name)
	}
	return ""
}
