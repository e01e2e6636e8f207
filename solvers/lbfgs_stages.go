package solvers

import (
	"cmp"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
)

// fewestSamples keeps a loss in tiny units, for which any tolerance is met, from ending on a handful of points.
const fewestSamples = 128

// measure takes the gradient at θ on independent scrambles of n points, and sets the variances.
// It returns gᵀHg/2 for the mean gradient: the loss that a move to the true optimum would gain.
func (r *lbfgsRun) measure(key samplers.Key, scrambles int) (float64, error) {
	r.check.clear()
	var promise tally
	for i := range scrambles {
		request := estimators.Request{Theta: r.problem.Theta, Key: key.Sub(checkStream).Sub(uint64(i)), Samples: int(r.samples), Gradient: r.y}
		estimate, err := estimateFinite(r.problem.Source, request, int(r.steps))
		if err != nil {
			return 0, err
		}
		r.check.add(estimate.Loss, r.y, r.s)
		promise.add(r.hessian.descent(r.direction, r.y))
	}
	for i := range r.y.Len() {
		mean, variance := r.check.at(i)
		r.y.Set(i, mean)
		r.variance.Set(i, variance)
	}
	ofMean := r.hessian.descent(r.direction, r.y)
	switch {
	case r.check.noiseFree():
		r.noise = 0
	case r.hessian.empty():
		// There is no metric yet. The loss's own spread stands in until the next measurement.
		r.noise = max(math.Sqrt(r.check.loss.variance()), math.SmallestNonzeroFloat64)
	default:
		r.noise = max((promise.mean()-ofMean)*promise.n/(promise.n-1), math.SmallestNonzeroFloat64)
	}
	return ofMean / 2, nil
}

// endStage measures the sampling error at the stage's optimum. Then it stops, moves to more points,
// or carries on if the error has turned out smaller than the gradient. With exact set, rounding
// allows no more progress on these points.
func (r *lbfgsRun) endStage(key samplers.Key, exact bool) (Report, error) {
	if r.noise == 0 && r.noiseDim == 0 {
		return Report{Stop: "the gradient is negligible", Converged: true}, nil
	}
	tolerance := cmp.Or(r.settings.Tolerance, defaultTolerance(r.gradient.Len()))
	last := int(r.samples) >= r.settings.MaxSamples
	scrambles := 3
	if last || r.lastError > 0 && r.noise/2 <= 2*tolerance {
		scrambles = 6
	}
	gain, err := r.measure(key, scrambles)
	if err != nil || !exact && !r.solved(r.hessian.descent(r.direction, r.gradient)) {
		return Report{}, err
	}

	// The fall in loss during the stage is how far the optimum moved, measured without trusting H.
	cost := r.noise / 2
	rounding := 100 * epsilon(r.gradient) * math.Abs(r.loss)
	settled := r.samples >= fewestSamples && r.lastError > 0 && r.stageLoss-r.loss <= 4*(r.lastError+cost)+rounding
	switch {
	case r.noise == 0:
		return Report{Stop: "the gradient is negligible", Converged: true}, nil
	case (settled || last) && cost <= tolerance && gain <= 3*tolerance:
		return Report{Converged: true, Stop: fmt.Sprintf(
			"the optimum has stopped moving by more than its sampling error, which costs %.2g of loss at %.0f samples", cost, r.samples)}, nil
	case last && r.stage == 0:
		return Report{Converged: true, Stop: fmt.Sprintf(
			"this is the optimum on %.0f fixed samples, whose sampling error costs %.2g of loss", r.samples, cost)}, nil
	case last:
		return Report{Stop: fmt.Sprintf(
			"sampling error still costs %.2g of loss at the limit of %.0f samples, against a tolerance of %.2g; raise the limit or the tolerance, or use Sobol' points",
			max(cost, gain), r.samples, tolerance)}, nil
	}
	// Skip sizes that could not meet the tolerance even if the variance fell as 1/n².
	growth := 2.0
	for growth < 8 && (cost > growth*growth*tolerance || growth*r.samples < fewestSamples) {
		growth *= 2
	}
	r.lastError = max(cost, math.SmallestNonzeroFloat64)
	r.grow(growth)
	return Report{}, nil
}

// abandonStage deals with an average that has no minimum in reach. Too few points can cause that
// alone, as when a covariance has more dimensions than there are points, so it first tries more.
func (r *lbfgsRun) abandonStage(reason string) Report {
	if r.noise == 0 || int(r.samples) >= min(r.settings.MaxSamples, max(256, 4*r.noiseDim)) {
		return Report{Stop: reason}
	}
	r.problem.Theta.Copy(r.stageStart)
	r.loss, r.lastError = r.stageLoss, 0
	r.hessian.reset()
	r.grow(4)
	return Report{}
}

// grow starts the next stage, expecting the variance to fall as 1/n.
func (r *lbfgsRun) grow(growth float64) {
	r.samples = min(growth*r.samples, float64(r.settings.MaxSamples))
	r.variance.Scale(1 / growth)
	r.noise = max(r.noise/growth, math.SmallestNonzeroFloat64)
	r.stage++
	r.stageSteps, r.flatSteps = 0, 0
}
