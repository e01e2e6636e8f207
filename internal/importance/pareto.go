package importance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Weights are normalised importance weights, with their diagnostics.
type Weights struct {
	W []float64
	// KHat is the shape of the generalised Pareto distribution of the largest ratios.
	KHat float64
	// Effective is 1/ΣW²: how many independent draws the weighted ones are worth.
	Effective float64
	// LogMean is the logarithm of the mean smoothed ratio, which estimates the target's normaliser.
	LogMean float64
}

// Equal returns n equal weights.
func Equal(n int) []float64 { return slices.Repeat([]float64{1 / float64(n)}, n) }

// Threshold is the largest k-hat at which n draws can be trusted.
func Threshold(n int) float64 { return min(1-1/math.Log10(float64(n)), 0.7) }

// Reliable reports whether the weights can correct a summary.
func (w Weights) Reliable() bool {
	n := len(w.W)
	return w.KHat <= Threshold(n) && w.Effective >= min(200, float64(n)/4)
}

// Smooth is Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024): the
// largest ratios are replaced by the quantiles of a generalised Pareto distribution fitted to them.
// A ratio that is NaN or infinite counts as 0.
func Smooth(logRatios []float64) Weights {
	n := len(logRatios)
	w := slices.Clone(logRatios)
	for i, r := range w {
		if math.IsNaN(r) || math.IsInf(r, 0) {
			w[i] = math.Inf(-1)
		}
	}
	top := floats.Max(w)
	if math.IsInf(top, -1) {
		return Weights{W: Equal(n), KHat: math.Inf(1), LogMean: top}
	}
	for i := range w {
		w[i] = math.Exp(w[i] - top)
	}
	k := smoothTail(w)
	sum := floats.Sum(w)
	floats.Scale(1/sum, w)
	return Weights{W: w, KHat: k, Effective: 1 / floats.Dot(w, w), LogMean: top + math.Log(sum/float64(n))}
}

// smoothTail changes ratios whose largest is 1, and returns k-hat.
func smoothTail(w []float64) float64 {
	n := len(w)
	m := int(math.Ceil(min(float64(n)/5, 3*math.Sqrt(float64(n)))))
	if m < 5 {
		return math.Inf(1)
	}
	sorted, order := slices.Clone(w), make([]int, n)
	floats.ArgsortStable(sorted, order)
	cutoff, excess := sorted[n-m-1], sorted[n-m:]
	if cutoff > 1-1e-6 {
		return -1 // equal to rounding: the shape of a uniform tail
	}
	floats.AddConst(-cutoff, excess)
	k, scale := fitPareto(excess)
	if math.IsNaN(k) {
		return math.Inf(1)
	}
	for rank, i := range order[n-m:] {
		w[i] = min(cutoff+scale*math.Expm1(-k*math.Log1p(-(float64(rank)+0.5)/float64(m)))/k, 1)
	}
	return k
}

// fitPareto is the estimator of Zhang and Stephens (2009) for ascending values, with the shape pulled
// towards 0.5 by ten imagined values.
func fitPareto(x []float64) (shape, scale float64) {
	n := float64(len(x))
	shapeAt := func(b float64) (sum float64) {
		for _, v := range x {
			sum += math.Log1p(-b * v)
		}
		return sum / n
	}
	grid := make([]float64, 30+int(math.Sqrt(n)))
	profile := make([]float64, len(grid))
	quartile := x[int(n/4+0.5)-1]
	for j := range grid {
		grid[j] = 1/x[len(x)-1] + (1-math.Sqrt(float64(len(grid))/(float64(j)+0.5)))/(3*quartile)
		k := shapeAt(grid[j])
		profile[j] = n * (math.Log(-grid[j]/k) - k - 1)
	}
	var b float64
	total := floats.LogSumExp(profile)
	for j := range grid {
		b += grid[j] * math.Exp(profile[j]-total)
	}
	k := shapeAt(b)
	return (n*k + 5) / (n + 10), -k / b
}
