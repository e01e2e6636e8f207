package compare

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// trace is a run's loss over time, from its first step to its last.
type trace struct {
	seconds, losses []float64
	converged       bool
}

// leastSeconds keeps the logarithm of a time finite where the clock is coarse.
const leastSeconds = 1e-7

func (t trace) last() float64     { return t.losses[len(t.losses)-1] }
func (t trace) duration() float64 { return max(t.seconds[len(t.seconds)-1], leastSeconds) }

func (t trace) lowest() float64 {
	lowest := math.Inf(1)
	for _, loss := range t.losses {
		if loss < lowest {
			lowest = loss
		}
	}
	return lowest
}

// at interpolates the loss. After its end, a run keeps its last one.
func (t trace) at(seconds float64) float64 {
	i, _ := slices.BinarySearch(t.seconds, seconds)
	if i == 0 || i == len(t.seconds) {
		return t.losses[min(i, len(t.losses)-1)]
	}
	share := (seconds - t.seconds[i-1]) / (t.seconds[i] - t.seconds[i-1])
	return t.losses[i-1] + share*(t.losses[i]-t.losses[i-1])
}

// timeTo returns when the loss first fell to the target. If it never did, the run's duration is a lower bound.
func (t trace) timeTo(target float64) (seconds float64, reached bool) {
	i := slices.IndexFunc(t.losses, func(loss float64) bool { return loss <= target })
	if i < 0 {
		return t.duration(), false
	}
	if seconds = t.seconds[i]; i > 0 && isFinite(t.losses[i-1]) {
		seconds -= (t.seconds[i] - t.seconds[i-1]) * (target - t.losses[i]) / (t.losses[i-1] - t.losses[i])
	}
	return max(seconds, leastSeconds), true
}

// Interval is a mean over the seeds, with its 95% confidence interval by Student's t.
type Interval struct{ Mean, Low, High float64 }

var unknown = Interval{math.NaN(), math.NaN(), math.NaN()}

// over returns the interval of a figure of each of n seeds.
func over(n int, figure func(seed int) float64) Interval {
	sample := make([]float64, n)
	for seed := range sample {
		sample[seed] = figure(seed)
	}
	mean, deviation := stat.MeanStdDev(sample, nil)
	half := distuv.StudentsT{Sigma: 1, Nu: float64(n - 1)}.Quantile(0.975) * deviation / math.Sqrt(float64(n))
	return Interval{mean, mean - half, mean + half}
}

// geometric is over for a positive figure whose noise is a factor, such as a time.
func geometric(n int, figure func(seed int) float64) Interval {
	logs := over(n, func(seed int) float64 { return math.Log(figure(seed)) })
	return Interval{math.Exp(logs.Mean), math.Exp(logs.Low), math.Exp(logs.High)}
}
