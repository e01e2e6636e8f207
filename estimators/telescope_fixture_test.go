package estimators

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/telescope"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// ladder is ½‖θ − cₗ‖², whose centre is noisy and is off at level l by a multiple of offset(l).
type ladder struct {
	Objective
	levels  Levels
	offset  func(level int, key samplers.Key) float64
	queries int
	last    Query
	spent   float64
}

func doubling(level int) float64 { return math.Ldexp(1, level) }

func shrinking(level int, _ samplers.Key) float64 { return math.Pow(-0.2, float64(level)) }

func newLadder(count int, prefix bool) *ladder {
	return &ladder{levels: Levels{Count: count, Cost: doubling, Prefix: prefix}, offset: shrinking}
}

func (l *ladder) Traits() Traits {
	return Traits{Dim: 2, Noise: 2, Gradient: true, Score: true, Levels: &l.levels}
}

// gradient is that of one level. With no last level, -1 stands for the limit.
func (l *ladder) gradient(theta *vec.Vector, level int, key samplers.Key) []float64 {
	noise, offset := float64(key.Hash()>>11)/(1<<53), 0.0
	if level >= 0 {
		offset = l.offset(level, key)
	}
	return []float64{theta.At(0) + noise + offset, theta.At(1) - noise*offset}
}

func (l *ladder) Evaluate(q Query) (estimate Estimate, err error) {
	l.queries, l.last = l.queries+1, q
	if q.Terms == nil {
		q.Terms = []Term{{l.levels.Count - 1, 1}}
	}
	sum := vec.Of(make([]float64, 2))
	for _, term := range q.Terms {
		g := vec.Of(l.gradient(q.Theta, term.Level, q.Noise))
		sum.AddScaled(term.Weight, g)
		estimate.Loss += term.Weight * g.Dot(g) / 2
		if l.levels.Prefix {
			estimate.Cost = 0
		}
		estimate.Cost += l.levels.Cost(term.Level)
	}
	if q.Gradient != nil {
		q.Gradient.Copy(sum)
	}
	l.spent += estimate.Cost
	return estimate, nil
}

func bindTelescope(t *testing.T, settings Telescope, l *ladder) *telescopeSource {
	t.Helper()
	source, err := settings.Bind(l)
	require.NoError(t, err)
	return source.(*telescopeSource)
}

func ladderRequest(step int) Request {
	return Request{Theta: vec.Of([]float64{1, -2}), Key: samplers.Key{Seed: 7, Step: uint64(step)}, Gradient: vec.Of(make([]float64, 2))}
}

// stepTelescope takes the steps from, …, to − 1, and returns the last estimate.
func stepTelescope(t *testing.T, s Source, from, to int) (estimate Estimate) {
	t.Helper()
	for step := from; step < to; step++ {
		var err error
		estimate, err = s.Estimate(ladderRequest(step))
		require.NoError(t, err)
	}
	return estimate
}

// expectation sums over the outcomes of the plan in use, on one noise. It returns the mean
// gradient, its mean squared length and the mean cost.
func expectation(t *testing.T, s *telescopeSource, r Request) (mean []float64, moment, cost float64) {
	t.Helper()
	outcomes, sum := s.plan.Len(), r.Theta.Zeros()
	if outcomes == 0 {
		outcomes = 200
	}
	for n := range outcomes {
		// The probability is the length of the interval that Draw maps to n.
		high, low := s.plan.Tail(n), 0.0
		if n+1 != s.plan.Len() {
			low = s.plan.Tail(n + 1)
		}
		require.Equal(t, n, telescope.Draw(s.plan, math.Nextafter(high, 0)))
		require.Equal(t, n, telescope.Draw(s.plan, low))
		estimate, _, err := s.weighted(r, n)
		require.NoError(t, err)
		sum.AddScaled(high-low, r.Gradient)
		moment, cost = moment+(high-low)*r.Gradient.Dot(r.Gradient), cost+(high-low)*estimate.Cost
	}
	return sum.Float64s(), moment, cost
}
