package solvers

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// The streams below a step's key. Estimators use low numbers.
const (
	curvatureStream = 1<<32 + iota
	checkStream
	fixedStream
)

const (
	stepLimit     = 100_000 // ends a self-stopping run that has no step count
	longestWindow = 4096    // a mean this long is accurate enough, whatever the loss's units
	patience      = 6       // windows in a row that may look settled and yet fail the check
)

const stopLimit = "no convergence after 100000 steps: the loss may fall without bound (an improper posterior), or the steps be too small; set a step count to go on"

// monitor ends a run when the gradient is within its own sampling error of 0.
//
// It splits the run into windows of growing length. If a window's mean gradient is within its
// standard error, in each parameter and along the run's recent drift, independent scrambles measure
// the gradient at the window's mean θ. If that is within its error too, the mean is the answer.
// Each test is of a ratio, so no parameter's scale matters.
type monitor struct {
	problem   Problem
	shortest  float64 // window
	tolerance float64 // of the loss that sampling error may cost; 0 if the solver cannot measure it
	yardstick

	steps, length, doubts float64
	window                spread
	promise, along        tally       // gᵀHg, and the gradient along the drift
	centre, offsets       *vec.Vector // the last window's mean θ, and this one's Σ(θ − centre)
	drift                 *vec.Vector // between the last two windows' means

	check             spread
	scratch, gradient *vec.Vector
}

func newMonitor(l *ledger, p Problem, shortest, tolerance float64) *monitor {
	m := &monitor{
		problem: p, shortest: shortest, tolerance: tolerance, yardstick: newYardstick(l), length: shortest,
		window: spread{first: l.vector("stop.first"), sum: l.vector("stop.sum"), squares: l.vector("stop.squares")},
		centre: l.vector("stop.centre"), offsets: l.vector("stop.offsets"), drift: l.vector("stop.drift"),
		check:   spread{first: p.Theta.Zeros(), sum: p.Theta.Zeros(), squares: p.Theta.Zeros()},
		scratch: p.Theta.Zeros(), gradient: p.Theta.Zeros(),
	}
	m.centre.Copy(p.Theta)
	l.counter("stop.steps", &m.steps)
	l.counter("stop.length", &m.length)
	l.counter("stop.doubts", &m.doubts)
	m.window.loss.keepIn(l, "stop.loss")
	m.promise.keepIn(l, "stop.promise")
	m.along.keepIn(l, "stop.along")
	return m
}

// observe takes the estimate at the current θ, before the step. If it reports convergence, it has
// set θ to the answer. A nil monitor never stops.
func (m *monitor) observe(key samplers.Key, loss float64, gradient *vec.Vector, promise float64) (Report, error) {
	if m == nil {
		return Report{Loss: loss}, nil
	}
	if ranAway(m.problem.Theta, m.origin) {
		return Report{Loss: loss, Stop: stopRunaway}, nil
	}
	m.steps++
	m.window.add(loss, gradient, m.scratch)
	m.promise.add(promise)
	m.along.add(gradient.Dot(m.drift))
	m.scratch.SetSum(m.problem.Theta, -1, m.centre)
	m.offsets.AddScaled(1, m.scratch)

	report, err := Report{Loss: loss}, error(nil)
	if m.window.loss.n >= m.length {
		report, err = m.judge(key, loss)
		m.window.clear()
		m.offsets.Clear()
		m.promise, m.along, m.length = tally{}, tally{}, max(m.shortest, math.Floor(m.steps/2))
	}
	if report.Stop == "" && m.problem.Steps == 0 && m.steps >= stepLimit {
		report.Stop = stopLimit
	}
	return report, err
}

// judge closes a window.
func (m *monitor) judge(key samplers.Key, loss float64) (Report, error) {
	n, carryOn := m.window.loss.n, Report{Loss: loss}
	m.drift.Copy(m.offsets)
	m.drift.Scale(1 / n)
	m.centre.AddScaled(1, m.drift)
	for i := range m.centre.Len() {
		mean, variance := m.window.at(i)
		m.raise(i, math.Abs(mean)+math.Sqrt(variance))
	}
	if m.steps == n || n < m.enough() || !m.withinError(&m.window, &m.along, false) {
		m.doubts = 0
		return carryOn, nil
	}

	m.check.clear()
	var along tally
	scrambles := min(max(int(m.enough())/4, 8), 64)
	for i := range scrambles {
		estimate, err := m.problem.Source.Estimate(estimators.Request{Theta: m.centre, Key: key.Sub(checkStream).Sub(uint64(i)), Gradient: m.gradient})
		if err != nil || !isFinite(estimate.Loss) || !m.gradient.Finite() {
			return carryOn, err
		}
		m.check.add(estimate.Loss, m.gradient, m.scratch)
		along.add(m.gradient.Dot(m.drift))
	}
	if m.withinError(&m.check, &along, !m.check.noiseFree()) {
		m.problem.Theta.Copy(m.centre)
		stop := fmt.Sprintf("the gradient is within its sampling error of 0, over %d independent scrambles", scrambles)
		if m.check.noiseFree() {
			stop = "the gradient is negligible"
		}
		return Report{Loss: m.check.loss.mean(), Stop: stop, Converged: true}, nil
	}
	if m.doubts++; m.doubts >= patience {
		carryOn.Stop = "the steps circle a point where the gradient is larger than its sampling error; lower the rate, or use a schedule that decays"
	}
	return carryOn, nil
}

// enough is the number of gradients whose mean is as precise as the answer has to be. A longer
// window is held to no higher standard, or the standard would recede as fast as the run improves.
func (m *monitor) enough() float64 {
	if m.tolerance == 0 {
		return m.shortest
	}
	// A Newton step on the mean of n gradients loses gᵀHg/2n. The window's mean θ loses half that,
	// as it also gains from the steps before the window.
	return min(max(m.promise.mean()/(4*m.tolerance), m.shortest), longestWindow)
}

// withinError tests a mean gradient against its standard error. With jitter, the error includes
// that of the window's mean θ, at which the gradients were taken.
func (m *monitor) withinError(s *spread, along *tally, jitter bool) bool {
	n, dim, enough := s.loss.n, m.centre.Len(), m.enough()
	floor := 1e-2*math.Sqrt(s.loss.variance()) + math.Sqrt(epsilon(m.centre))*math.Abs(s.loss.mean())
	var total, worst, tested float64
	for i := range dim {
		mean, variance := s.at(i)
		still := m.fallen(i, mean, 1e-5) && math.Abs(m.drift.At(i)) <= 1e-6*m.reach(i, m.centre)
		if still || m.negligible(i, mean, m.centre, floor) {
			continue
		}
		variance /= min(n, enough)
		if jitter {
			_, moving := m.window.at(i)
			variance += moving / enough
		}
		t2 := mean * mean / variance
		total, worst, tested = total+t2, max(worst, t2), tested+1
	}
	if tested == 0 {
		return true
	}
	if !(total <= 2.5*tested) {
		return false
	}
	student := distuv.StudentsT{Sigma: 1, Nu: n - 1}
	// The slope along the drift is the fall in loss from one window to the next. It shows a creep
	// down a narrow valley, which the noise across the valley hides in each parameter alone.
	creep := math.Abs(along.mean())
	return math.Sqrt(worst) <= student.Quantile(1-0.005/float64(dim)) &&
		(creep <= 2.5*math.Sqrt(along.variance()/n) || creep <= m.promise.mean()/(40*enough))
}
