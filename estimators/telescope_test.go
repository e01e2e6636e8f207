package estimators

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/telescope"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// eachVariant runs a test for both weightings, with and without reuse of work.
func eachVariant(t *testing.T, test func(t *testing.T, roulette, prefix bool)) {
	for i := range 4 {
		roulette, prefix := i&1 != 0, i&2 != 0
		t.Run(fmt.Sprintf("roulette=%v,prefix=%v", roulette, prefix), func(t *testing.T) { test(t, roulette, prefix) })
	}
}

func TestTelescopeIsExactlyUnbiased(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		for _, c := range []struct {
			settings Telescope
			count    int
		}{
			{Telescope{}, 8}, {Telescope{}, 30}, {Telescope{First: 2, Stratified: true}, 8},
			{Telescope{Q: Geometric{}}, 8}, {Telescope{Q: Geometric{Ratio: 1.5}, First: 3}, 8},
			{Telescope{Q: Polynomial{}}, 8}, {Telescope{Q: Probabilities{5, 1, 2}}, 3},
			{Telescope{Q: Geometric{}}, 0}, {Telescope{Q: Polynomial{Power: 4}, First: 1}, 0},
		} {
			l := newLadder(c.count, prefix)
			c.settings.Roulette = roulette
			s := bindTelescope(t, c.settings, l)
			stepTelescope(t, s, 0, 300)
			require.NotEqual(t, 1, s.plan.Len(), "%#v", c)
			r := ladderRequest(300)
			mean, _, _ := expectation(t, s, r)
			// Roulette's first 200 outcomes leave out the polynomial tail, of mass 2e-7.
			tolerance := 1e-10
			if c.count == 0 {
				tolerance += 10 * s.plan.Tail(200)
			}
			assert.InDeltaSlice(t, l.gradient(r.Theta, c.count-1, r.Key), mean, tolerance, "%#v", c)
		}
	})
}

func TestTelescopeStaysUnbiasedOnTheStepThatOverflows(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		for _, bad := range []float64{math.NaN(), math.Inf(1), 1e30} {
			if prefix && bad == 1e30 {
				continue
			}
			for overflowing := range 1 << 4 {
				l := newLadder(5, prefix)
				s := bindTelescope(t, Telescope{Q: Geometric{}, Roulette: roulette}, l)
				stepTelescope(t, s, 0, 2)
				l.offset = func(level int, key samplers.Key) float64 {
					if overflowing>>level&1 == 1 {
						return bad
					}
					return shrinking(level, key)
				}
				r := ladderRequest(2)
				mean, _, _ := expectation(t, s, r)
				assert.InDeltaSlice(t, l.gradient(r.Theta, 4, r.Key), mean, 1e-10, "%v at levels %b", bad, overflowing)
			}
		}
	})
}

func TestTelescopeDropsALevelThatOverflows(t *testing.T) {
	for _, c := range []struct {
		q     LevelDistribution
		count int
	}{{nil, 8}, {Geometric{}, 8}, {Geometric{}, 0}} {
		l := newLadder(c.count, false)
		s := bindTelescope(t, Telescope{Q: c.q}, l)
		stepTelescope(t, s, 0, 20)
		first := s.plan.Level(0)
		l.offset = func(level int, key samplers.Key) float64 {
			if level == first {
				return math.NaN()
			}
			return shrinking(level, key)
		}
		stepTelescope(t, s, 20, 40)
		for n := range max(s.plan.Len(), 1) {
			assert.NotEqual(t, first, s.plan.Level(n))
		}
		assert.Positive(t, s.Diagnostics()["overflows"])
		r := ladderRequest(40)
		mean, _, _ := expectation(t, s, r)
		assert.InDeltaSlice(t, l.gradient(r.Theta, c.count-1, r.Key), mean, 1e-10)

		if c.q == nil {
			l.offset = shrinking
			stepTelescope(t, s, 40, 10000)
			assert.Equal(t, first, s.plan.Level(0), "a level that is sound again returns")
		}
	}
}

func TestTelescopeReportsADivergingSolve(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		for count, q := range map[int]LevelDistribution{0: Geometric{}, 4: Geometric{}, 5: nil} {
			for _, at := range []int{0, 3} {
				l := newLadder(count, prefix)
				s := bindTelescope(t, Telescope{Q: q, Roulette: roulette}, l)
				stepTelescope(t, s, 0, at)
				before := s.next.all[memoryScalars:]
				before = append([]float64(nil), before...)
				l.offset = func(int, samplers.Key) float64 { return math.Inf(1) }
				_, err := s.Estimate(ladderRequest(at))
				assert.ErrorContains(t, err, fmt.Sprintf("diverged at step %d", at))
				assert.Equal(t, before, s.next.all[memoryScalars:], "a failed step teaches nothing")
			}
		}
	})
}

func TestTelescopeDampingAndCostMatchEnumeration(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		l := newLadder(8, prefix)
		s := bindTelescope(t, Telescope{Roulette: roulette}, l)
		// After one tuning the averages are the distances on step 0's noise.
		assert.Equal(t, 255.0, stepTelescope(t, s, 0, 1).Cost, "tuning evaluates each level once")
		damping := stepTelescope(t, s, 1, 2).Damping
		r := ladderRequest(0)
		_, moment, cost := expectation(t, s, r)
		full := vec.Of(l.gradient(r.Theta, 7, r.Key))
		assert.Less(t, damping, 1.0)
		assert.InEpsilon(t, full.Dot(full)/moment, damping, 1e-9)
		assert.InEpsilon(t, cost, s.Diagnostics()["expected_cost"], 1e-9)
		assert.Greater(t, s.Diagnostics()["efficiency"], 20.0)
	})
}

func TestTelescopeCountsAllWorkAndReusesPrefixes(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		for _, q := range []LevelDistribution{nil, Geometric{Ratio: 2}} {
			l := newLadder(6, prefix)
			s := bindTelescope(t, Telescope{Roulette: roulette, Q: q}, l)
			var cost float64
			for step := range 500 {
				cost += stepTelescope(t, s, step, step+1).Cost
			}
			assert.Equal(t, l.spent, cost)
			if l.queries = 0; prefix && q != nil {
				stepTelescope(t, s, 500, 600)
				assert.Equal(t, 100, l.queries)
			}
		}
	})
}

func TestTelescopeFallsBackToTheFullGradient(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		l := newLadder(5, prefix)
		l.offset = func(level int, _ samplers.Key) float64 { return -10 * float64(4-level) }
		s := bindTelescope(t, Telescope{Roulette: roulette}, l)
		estimate := stepTelescope(t, s, 0, 1000)
		assert.Equal(t, 1.0, s.Diagnostics()["q_4"])
		assert.Equal(t, 1.0, estimate.Damping)
		assert.Less(t, l.spent, 1.02*1000*16, "tuning has become rare")
	})
}

func TestTelescopeTunesLessWhileItsAnswerHolds(t *testing.T) {
	tunings := func(backoff float64) float64 {
		s := bindTelescope(t, Telescope{MaxBackoff: backoff}, newLadder(5, false))
		stepTelescope(t, s, 0, 5000)
		return s.Diagnostics()["tunings"]
	}
	assert.Greater(t, tunings(1), 8*tunings(0))

	l := newLadder(5, false)
	s := bindTelescope(t, Telescope{}, l)
	stepTelescope(t, s, 0, 3000)
	require.Equal(t, 32.0, s.next.scalars[memoryBackoff])
	l.offset = func(level int, _ samplers.Key) float64 { return 30 * float64(4-level) }
	for step, before := 3000, s.next.scalars[memoryTunings]; s.next.scalars[memoryTunings] == before; step++ {
		stepTelescope(t, s, step, step+1)
	}
	assert.Equal(t, 1.0, s.next.scalars[memoryBackoff], "a new answer restores the pace")
}

func TestTelescopeLearnsOnlyFromAStepsFirstRequest(t *testing.T) {
	l := newLadder(6, false)
	s := bindTelescope(t, Telescope{}, l)
	for step := range 100 {
		stepTelescope(t, s, step, step+1)
		before := s.State().Clone()
		other, lossOnly := ladderRequest(step+5), ladderRequest(step+9)
		other.Key, lossOnly.Gradient = other.Key.Sub(0), nil
		for _, r := range []Request{ladderRequest(step), other, lossOnly} {
			_, err := s.Estimate(r)
			require.NoError(t, err)
		}
		require.Equal(t, before, s.State())
		require.Equal(t, []Term{{5, 1}}, l.last.Terms, "a loss alone is at full accuracy")
	}
}

func TestTelescopeReportsASteadyLoss(t *testing.T) {
	eachVariant(t, func(t *testing.T, roulette, prefix bool) {
		for _, q := range []LevelDistribution{nil, Geometric{Ratio: 0.5}} {
			s := bindTelescope(t, Telescope{Roulette: roulette, Q: q}, newLadder(6, prefix))
			const want = 7.0/6 + 2 // E[(1 + u)²/2 + 2] for uniform u
			var bias, reportedSquares, rawSquares float64
			for step := range 2000 {
				reported := stepTelescope(t, s, step, step+1).Loss - want
				r := ladderRequest(step)
				raw, _, err := s.weighted(r, telescope.Draw(s.plan, s.uniform(r.Key)))
				require.NoError(t, err)
				bias, reportedSquares = bias+reported/2000, reportedSquares+reported*reported
				rawSquares += (raw.Loss - want) * (raw.Loss - want)
			}
			assert.InDelta(t, 0, bias, 0.15)
			assert.Less(t, reportedSquares, rawSquares/2, "it is steadier than the weighted loss")
		}
	})
}

func TestStratifiedLevelsFollowQClosely(t *testing.T) {
	const steps = 4000
	worstCount := func(stratified bool) (worst float64) {
		s := bindTelescope(t, Telescope{Q: Geometric{Ratio: 0.5}, Stratified: stratified}, newLadder(6, true))
		var overSteps, overSeeds [6]float64
		for i := range uint64(steps) {
			overSteps[telescope.Draw(s.plan, s.uniform(samplers.Key{Seed: 1, Step: i}))]++
			overSeeds[telescope.Draw(s.plan, s.uniform(samplers.Key{Seed: i, Step: 3}))]++
		}
		for n := range overSteps {
			want := steps * math.Ldexp(32.0/63, -n)
			assert.InDelta(t, want, overSeeds[n], 4*math.Sqrt(want))
			assert.InDelta(t, want, overSteps[n], 4*math.Sqrt(want))
			worst = max(worst, math.Abs(overSteps[n]-want))
		}
		return worst
	}
	assert.Less(t, worstCount(true), 4.0)
	assert.Greater(t, worstCount(false), 10.0)
}

func TestTelescopeRefusesBadInput(t *testing.T) {
	costs := func(c ...float64) Objective {
		return &ladder{levels: Levels{Count: len(c), Cost: func(level int) float64 { return c[level] }}}
	}
	three, endless := newLadder(3, false), newLadder(0, false)
	for _, c := range []struct {
		estimator Estimator
		objective Objective
		want      string
	}{
		{Telescope{Q: Probabilities{1, 0, 1}}, three, "level 1 no probability"},
		{Telescope{Q: Probabilities{1, 1}, Roulette: true}, three, "level 2 no probability"},
		{Telescope{Q: Probabilities{1, 1}}, endless, "level 2 no probability"},
		{Telescope{Q: Probabilities{1, 1, 1, 1}}, three, "4 probabilities for 3 levels"},
		{Telescope{Q: Geometric{Ratio: -0.5}}, three, "must be positive"},
		{Telescope{Q: Polynomial{Power: math.NaN()}}, three, "must be positive"},
		{Telescope{Q: Geometric{Ratio: 1}}, endless, "Ratio below 1"},
		{Telescope{Q: Polynomial{Power: 1}}, endless, "Power above 1"},
		{Telescope{}, endless, "set Q"},
		{Telescope{}, costs(1, 4, 2), "costs decrease from 4 at level 1 to 2 at level 2"},
		{Telescope{}, costs(0, 1), "level 0 costs 0"},
		{Telescope{}, &ladder{}, "no costs"},
		{Telescope{}, newLadder(1<<30, false), "may have 1 to"},
		{Telescope{}, &Func{}, "declares no levels"},
		{Telescope{First: 3}, three, "levels are 0 to 2"},
		{Telescope{Q: Geometric{}, Decay: 0.5}, three, "is not tuned"},
		{Telescope{Decay: 1}, three, "Decay is 1"},
		{Telescope{TuneEvery: -1}, three, "TuneEvery is -1"},
		{Telescope{MaxBackoff: 0.5}, three, "MaxBackoff is 0.5"},
		{Telescope{Estimator: Truncated{}}, three, "wrap the telescope in Truncated"},
		{Telescope{Estimator: ES{Shaping: RankShaping}}, three, "shaping"},
		{Truncated{Level: -1}, three, "count from 0"},
		{Truncated{Level: 3}, three, "levels are 0 to 2"},
	} {
		_, err := c.estimator.Bind(c.objective)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestRouletteMaySkipAMiddleLevel(t *testing.T) {
	l := newLadder(3, true)
	r := ladderRequest(0)
	mean, _, _ := expectation(t, bindTelescope(t, Telescope{Q: Probabilities{1, 0, 1}, Roulette: true}, l), r)
	assert.InDeltaSlice(t, l.gradient(r.Theta, 2, r.Key), mean, 1e-12)
}

func TestTelescopeRefusesAnotherVariantsState(t *testing.T) {
	l := newLadder(4, false)
	s := bindTelescope(t, Telescope{}, l)
	for _, other := range []Telescope{{Roulette: true}, {Q: Geometric{}}, {First: 1}, {Estimator: ES{}}} {
		assert.ErrorContains(t, s.Restore(bindTelescope(t, other, l).State()), "resume with")
	}
}

func TestTruncatedStopsAtItsLevel(t *testing.T) {
	l, r := newLadder(0, false), ladderRequest(0)
	source, err := Truncated{Level: 4}.Bind(l)
	require.NoError(t, err)
	estimate, err := source.Estimate(r)
	require.NoError(t, err)
	assert.Equal(t, l.gradient(r.Theta, 4, r.Key), r.Gradient.Float64s())
	assert.Equal(t, 16.0, estimate.Cost)

	source, err = Truncated{Level: 4, Estimator: Telescope{}}.Bind(l)
	require.NoError(t, err)
	stepTelescope(t, source, 0, 2)
	mean, _, _ := expectation(t, source.(*telescopeSource), r)
	assert.InDeltaSlice(t, l.gradient(r.Theta, 4, r.Key), mean, 1e-12)
}

func TestFixedQDoesNotMeasureALastLevelThatIsOutOfReach(t *testing.T) {
	s := bindTelescope(t, Telescope{Q: Geometric{}}, newLadder(40, false))
	assert.Less(t, stepTelescope(t, s, 0, 1).Cost, 100.0)
}
