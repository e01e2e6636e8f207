package models

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/samplers"
)

// SimulateLotkaVolterra returns the paper's problem and its true unknowns: five observations from
// time 0 to 5, of a solution by 10,000 steps of RK4, with noise of standard deviation 0.1.
func SimulateLotkaVolterra(seed uint64) (m LotkaVolterra, truth [6]float64) {
	const observations, steps, end = 5, 10000, 5.0
	random := rand.New(rand.NewPCG(samplers.Key{Seed: seed}.Hash(), 0))
	for i := range truth {
		truth[i] = lotkaLow[i] + random.Float64()*(lotkaHigh[i]-lotkaLow[i])
	}
	m.Noise = 0.1
	slope := func(u complex128) complex128 { // prey + i·predators
		return complex(real(u)*(truth[2]-truth[3]*imag(u)), imag(u)*(truth[4]*real(u)-truth[5]))
	}
	u := complex(truth[0], truth[1])
	for step := range steps + 1 {
		const h = end / steps
		if step%(steps/(observations-1)) == 0 {
			m.Times = append(m.Times, end*float64(step)/steps)
			m.Prey = append(m.Prey, real(u)+m.Noise*random.NormFloat64())
			m.Predators = append(m.Predators, imag(u)+m.Noise*random.NormFloat64())
		}
		k1 := slope(u)
		k2 := slope(u + h/2*k1)
		k3 := slope(u + h/2*k2)
		u += h / 6 * (k1 + 2*k2 + 2*k3 + slope(u+h*k3))
	}
	return m, truth
}

// ObservedLotkaVolterra returns the problem for counts in any units and any order of time, with NaN
// for a missing one. The noise is learnt, and the guess comes from a regression of the counts, which
// needs several observations in each cycle.
func ObservedLotkaVolterra(times, prey, predators []float64) (m LotkaVolterra, err error) {
	if len(prey) != len(times) || len(predators) != len(times) {
		return m, fmt.Errorf("there are %d times, %d counts of prey and %d of predators; give both counts for each time", len(times), len(prey), len(predators))
	}
	order := make([]int, len(times))
	for i, t := range times {
		if order[i] = i; math.IsNaN(t) || math.IsInf(t, 0) || math.IsInf(prey[i], 0) || math.IsInf(predators[i], 0) {
			return m, fmt.Errorf("observation %d is (%v, %v, %v); it needs a time, and counts that are finite or missing", i+1, t, prey[i], predators[i])
		}
	}
	slices.SortFunc(order, func(i, j int) int {
		return cmp.Or(cmp.Compare(times[i], times[j]), cmp.Compare(prey[i], prey[j]), cmp.Compare(predators[i], predators[j]))
	})
	for _, i := range order {
		m.Times, m.Prey, m.Predators = append(m.Times, times[i]), append(m.Prey, prey[i]), append(m.Predators, predators[i])
	}
	for _, counts := range [][]float64{m.Prey, m.Predators} {
		if known, _ := positiveCounts(m.Times, counts); len(known) < 4 {
			return m, fmt.Errorf("a species has a positive count at %d times; each needs at least 4", len(known))
		}
	}
	u1, a, b := growthRegression(m.Times, m.Prey, m.Predators)
	u2, d, c := growthRegression(m.Times, m.Predators, m.Prey)
	if m.Guess = [6]float64{u1, u2, a, -b, c, -d}; !(slices.Min(m.Guess[:]) > 0) {
		return m, errors.New("the counts do not look like a predator-prey cycle, in which prey fall when predators are many and predators rise when prey are many; " +
			"check which species is which, and that each cycle has several observations")
	}
	return m, nil
}

// positiveCounts returns the distinct times that have a positive count, and the first count at each.
func positiveCounts(times, counts []float64) (known, values []float64) {
	for i, count := range counts {
		if count > 0 && (known == nil || times[i] > known[len(known)-1]) {
			known, values = append(known, times[i]), append(values, count)
		}
	}
	return known, values
}

// growthRegression fits the integrated equation ln u(t) = ln start + rate·t + coupling·∫other, by
// least squares. A row's weight is its count, since the error of a logarithm is the count's over it.
func growthRegression(times, counts, other []float64) (start, rate, coupling float64) {
	var curve interp.PiecewiseLinear
	if curve.Fit(positiveCounts(times, other)) != nil {
		return 0, 0, 0
	}
	span, size := times[len(times)-1]-times[0], slices.Max(slices.DeleteFunc(slices.Clone(other), math.IsNaN))
	var design, logs []float64
	var integral float64
	for i, t := range times {
		before := times[max(i-1, 0)]
		integral += (t - before) * (curve.Predict(before) + curve.Predict(t)) / 2
		if w := counts[i]; w > 0 {
			design, logs = append(design, w, w*(t-times[0])/span, w*integral/span/size), append(logs, w*math.Log(w))
		}
	}
	var fit mat.VecDense
	if fit.SolveVec(mat.NewDense(len(logs), 3, design), mat.NewVecDense(len(logs), logs)) != nil {
		return 0, 0, 0
	}
	return math.Exp(fit.AtVec(0)), fit.AtVec(1) / span, fit.AtVec(2) / span / size
}
