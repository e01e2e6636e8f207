package layers_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// From y(1) = ½, dy/dt = −2t·y² has the solution 1/(1 + t²).
func witch(t, y *gorgonia.Node) *gorgonia.Node { return graph.Mul(graph.Scale(t, -2), graph.Square(y)) }

func TestOrdersOfConvergence(t *testing.T) {
	times := []float64{1, 1.5, 1.5, 3}
	kutta3 := layers.Tableau{A: [][]float64{{}, {0.5}, {-1, 2}}, B: []float64{1.0 / 6, 2.0 / 3, 1.0 / 6}}
	for order, method := range []layers.Tableau{layers.Euler(), layers.Midpoint(), kutta3, {}} {
		worst := func(steps int) (worst float64) {
			got, _ := evaluate(t, func(b *graph.Builder) *gorgonia.Node {
				return layers.ODE{Field: witch, Method: method, Start: 1, Steps: steps}.Solve(b, b.Scalar(0.5), times...)
			})
			for i, time := range times {
				worst = max(worst, math.Abs(got[i]-1/(1+time*time)))
			}
			return worst
		}
		require.InDelta(t, order+1, math.Log2(worst(64)/worst(128)), 0.05)
	}
}

// Euler's method on dy/dt = y multiplies by 1 + h at each step, so its result shows the steps taken.
func TestStepsLandOnTheTimesOrAreInterpolated(t *testing.T) {
	for _, options := range [][]quasigrad.Option{{}, {quasigrad.WithDtype(tensor.Float32)}, {quasigrad.WithBackend(quasigrad.Tape)}} {
		solve := func(interpolate bool, trips float64, times ...float64) []float64 {
			got, _ := evaluate(t, func(b *graph.Builder) *gorgonia.Node {
				return layers.ODE{
					Field: func(_, y *gorgonia.Node) *gorgonia.Node { return y }, Method: layers.Euler(),
					Steps: 100, Trips: b.Scalar(trips), Interpolate: interpolate,
				}.Solve(b, b.Scalar(1), times...)
			}, options...)
			return got
		}
		require.InEpsilonSlice(t, []float64{1, 1.25, 1.25 * 1.625 * 1.625, 1.25 * 1.625 * 1.625 * 1.75 * 1.75}, solve(false, 3, 0, 0.25, 1.5, 3), 1e-6)
		require.InEpsilonSlice(t, []float64{1, 1.25, 1.5, 3, 8}, solve(true, 3, 0, 0.25, 0.5, 1.5, 3), 1e-6)
		for _, interpolate := range []bool{false, true} {
			require.InEpsilonSlice(t, []float64{1.1, 1.331, math.Pow(1.1, 7), math.Pow(1.1, 10)}, solve(interpolate, 10, 0.1, 0.3, 0.7, 1), 1e-6)
			require.Equal(t, []float64{1}, solve(interpolate, 5, 0))
		}
	}
}

func TestInterpolationKeepsTrackOfTime(t *testing.T) {
	got, _ := evaluate(t, func(b *graph.Builder) *gorgonia.Node {
		return layers.ODE{Field: witch, Start: 1, Steps: 1001, Interpolate: true}.Solve(b, b.Scalar(0.5), 2, 3)
	})
	require.Less(t, floats.Distance([]float64{0.2, 0.1}, got, 1), 1e-6)
}

func TestODEGradientMatchesFiniteDifferences(t *testing.T) {
	for _, ode := range []layers.ODE{{Steps: 50}, {Steps: 50, Interpolate: true, Recompute: true}} {
		matchesFiniteDifferences(t, func(b *graph.Builder) *gorgonia.Node {
			start := graph.Add(b.Param("start", graph.InitValues(1, 2), 2), b.Normal("start", []int{2}))
			ode.Trips = b.Scalar(23)
			ode.Field = func(t, y *gorgonia.Node) *gorgonia.Node {
				return graph.Mul(graph.Cos(t), layers.Dense{Name: "field", Units: 2, Activation: graph.Tanh}.Apply(b, y))
			}
			return graph.Sum(graph.Square(ode.Solve(b, start, 0.3, 1, 2.5)))
		}, []int{2, 4, 2})
	}
}

func TestODEMistakes(t *testing.T) {
	type solve struct {
		layers.ODE
		times []float64
		trips float64
	}
	for want, spoil := range map[string]func(*solve){
		"needs a Field":               func(s *solve) { s.Field = nil },
		"at least one output time":    func(s *solve) { s.times = nil },
		"has 0 steps":                 func(s *solve) { s.Steps = 0 },
		"time 1 follows 2":            func(s *solve) { s.times = []float64{2, 1} },
		"time 1 follows 1.5":          func(s *solve) { s.Start = 1.5 },
		"time NaN follows":            func(s *solve) { s.times[1] = math.NaN() },
		"Field returned nil":          func(s *solve) { s.Field = func(_, _ *gorgonia.Node) *gorgonia.Node { return nil } },
		"leaves it with":              func(s *solve) { s.Field = func(t, _ *gorgonia.Node) *gorgonia.Node { return graph.Stack(0, t, t) } },
		"1 rows in A and 0 weights":   func(s *solve) { s.Method.A = [][]float64{{}} },
		"an explicit method has":      func(s *solve) { s.Method = layers.Tableau{A: [][]float64{{1}}, B: []float64{1}} },
		"B sums to 2":                 func(s *solve) { s.Method = layers.Tableau{A: [][]float64{{}}, B: []float64{2}} },
		"trip count":                  func(s *solve) { s.trips = 0 },
		"trip count is":               func(s *solve) { s.trips = 5 },
		"must be a whole number from": func(s *solve) { s.trips = 2.5 },
	} {
		s := solve{layers.ODE{Field: witch, Steps: 4}, []float64{1, 2}, 4}
		spoil(&s)
		require.ErrorContains(t, failure(t, func(b *graph.Builder) *gorgonia.Node {
			s.Trips = b.Scalar(s.trips)
			return s.Solve(b, b.Scalar(1), s.times...)
		}), want)
	}
}
