package flows_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// conformance is every flow, with the least dimension that it takes.
var conformance = []struct {
	name       string
	flow       flows.Flow
	least      int
	invertible bool
}{
	{"planar", flows.Planar{}, 1, false},
	{"radial", flows.Radial{}, 1, true},
	{"sylvester", flows.Sylvester{}, 1, false},
	{"coupling", flows.Coupling{Hidden: 3}, 2, true},
	{"flipped coupling", flows.Coupling{Hidden: 3, Flip: true}, 2, true},
	{"iaf", flows.InverseAutoregressive{Hidden: 6}, 1, true},
	{"flipped iaf", flows.InverseAutoregressive{Hidden: 2, Flip: true}, 1, true},
	{"maf", flows.Inverted{Flow: flows.InverseAutoregressive{Hidden: 6}}, 1, true},
	{"affine", flows.Affine{}, 1, true},
	{"invertible chain", flows.Chain{flows.Radial{}, flows.Chain{flows.Coupling{Hidden: 3}, flows.Radial{}}}, 2, true},
	{"chain", flows.Chain{flows.Planar{}, flows.Radial{}, flows.Planar{}}, 1, false},
}

func randomNumbers(random *rand.Rand, n int, scale float64) []float64 {
	numbers := make([]float64, n)
	for i := range numbers {
		numbers[i] = scale * random.NormFloat64()
	}
	return numbers
}

// evaluate returns a function's outputs at parameters that fill draws.
func evaluate(t *testing.T, dtype tensor.Dtype, fill func(n int) []float64, function func(*graph.Builder) []*gorgonia.Node) [][]float64 {
	t.Helper()
	objective, err := quasigrad.Compile(func(b *graph.Builder) *gorgonia.Node { return graph.Sum(function(b)[0]) }, quasigrad.WithDtype(tensor.Float64))
	require.NoError(t, err)
	outputs, err := quasigrad.Predict(t.Context(), function, objective.Params(vec.Of(fill(objective.Traits().Dim))), quasigrad.WithDtype(dtype), quasigrad.WithThreads(1))
	require.NoError(t, err)
	results := make([][]float64, len(outputs))
	for i, output := range outputs {
		results[i], err = values.Elements[float64](output)
		require.NoError(t, err)
	}
	return results
}

// probe is a flow at some points, in float64.
type probe struct {
	z, logDet, back, backLogDet []float64
	jacobians                   []*mat.Dense // by central differences
}

const probeItems = 4

func newProbe(t *testing.T, flow flows.Flow, invertible, amortised bool, d int, scale float64) probe {
	const step = 1e-6
	random := rand.New(rand.NewPCG(1, uint64(d)))
	p, size := probe{z: randomNumbers(random, probeItems*d, 1)}, probeItems*d
	points, context := slices.Repeat(p.z, 1+2*d), randomNumbers(random, probeItems*2, 1)
	for i := range size {
		points[(1+2*(i%d))*size+i] += step
		points[(2+2*(i%d))*size+i] -= step
	}
	out := evaluate(t, tensor.Float64, func(n int) []float64 { return randomNumbers(random, n, scale) }, func(b *graph.Builder) []*gorgonia.Node {
		s := flows.Scope{Builder: b, Name: "f"}
		if amortised {
			s.Context = b.Constant(context, probeItems, 2)
		}
		y, logDet := s.Forward(flow, b.Constant(points, 1+2*d, probeItems, d))
		if !invertible {
			return []*gorgonia.Node{y, logDet, y, logDet}
		}
		back, backLogDet := s.Inverse(flow, y)
		return []*gorgonia.Node{y, logDet, back, backLogDet}
	})
	p.logDet, p.back, p.backLogDet = out[1][:probeItems], out[2][:size], out[3][:probeItems]
	for item := range probeItems {
		jacobian := mat.NewDense(d, d, nil)
		jacobian.Apply(func(i, j int, _ float64) float64 {
			return (out[0][(1+2*j)*size+item*d+i] - out[0][(2+2*j)*size+item*d+i]) / (2 * step)
		}, jacobian)
		p.jacobians = append(p.jacobians, jacobian)
	}
	return p
}

// check compares the log-determinant with the Jacobian's, whose sign must be positive: a map that
// folds over has a negative one somewhere.
func (p probe) check(t *testing.T, invertible bool, tolerance float64) {
	t.Helper()
	for item, jacobian := range p.jacobians {
		logDet, sign := mat.LogDet(jacobian)
		assert.Equal(t, 1.0, sign)
		assert.InDelta(t, logDet, p.logDet[item], tolerance)
		if invertible {
			assert.InDelta(t, -p.logDet[item], p.backLogDet[item], tolerance)
		}
	}
	if invertible {
		assert.InDeltaSlice(t, p.z, p.back, tolerance)
	}
}

func TestConformance(t *testing.T) {
	for _, c := range conformance {
		for _, d := range []int{c.least, 5} {
			for _, amortised := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s/d=%d/amortised=%t", c.name, d, amortised), func(t *testing.T) {
					p := newProbe(t, c.flow, c.invertible, amortised, d, 0.7)
					p.check(t, c.invertible, 1e-6)
					assert.Greater(t, floats.Norm(p.logDet, 2), 1e-3, "the flow does nothing")
				})
			}
		}
		t.Run(c.name+"/large parameters", func(t *testing.T) {
			newProbe(t, c.flow, c.invertible, true, 2, 3).check(t, c.invertible, 1e-2)
		})
		if _, unbounded := c.flow.(flows.Affine); !unbounded {
			t.Run(c.name+"/extreme parameters", func(t *testing.T) { checkExtremes(t, c.flow) })
		}
	}
}

// checkExtremes wants finite values, a finite log-determinant and finite gradients in float32.
func checkExtremes(t *testing.T, flow flows.Flow) {
	random := rand.New(rand.NewPCG(2, 0))
	points := append(randomNumbers(random, 15, 2), 0, 0, 0)
	objective, err := quasigrad.Compile(func(b *graph.Builder) *gorgonia.Node {
		y, logDet := flows.Scope{Builder: b}.Forward(flow, b.Constant(points, 6, 3))
		return graph.Add(graph.Sum(y), graph.Sum(logDet))
	}, quasigrad.WithThreads(1))
	require.NoError(t, err)
	theta, gradient := objective.Start(), objective.Start()
	for _, scale := range []float64{0, 1e-20, 1e-9, 30, 1e4} {
		for range 20 {
			theta.Copy(vec.Of(randomNumbers(random, theta.Len(), scale)))
			estimate, err := objective.Evaluate(estimators.Query{Theta: theta, Gradient: gradient})
			require.NoError(t, err)
			require.False(t, math.IsNaN(estimate.Loss) || math.IsInf(estimate.Loss, 0), "scale %g", scale)
			require.True(t, gradient.Finite(), "scale %g", scale)
		}
	}
}

// On a line a flow is invertible if it increases. Half of these would not without their constraints.
func TestFlowsIncreaseOnALineAtExtremeParameters(t *testing.T) {
	const items = 40
	line := floats.Span(make([]float64, 2001), -3, 3)
	for _, c := range conformance {
		if _, unbounded := c.flow.(flows.Affine); c.least > 1 || unbounded {
			continue
		}
		random := rand.New(rand.NewPCG(3, 0))
		context := randomNumbers(random, items*8, 1)
		y := evaluate(t, tensor.Float64, func(n int) []float64 { return randomNumbers(random, n, 10) }, func(b *graph.Builder) []*gorgonia.Node {
			s := flows.Scope{Builder: b, Context: b.Constant(context, items, 8)}
			y, _ := s.Forward(c.flow, graph.Broadcast(b.Constant(line, len(line), 1, 1), len(line), items, 1))
			return []*gorgonia.Node{y}
		})[0]
		least := math.Inf(1)
		for i := items; i < len(y); i++ {
			least = min(least, y[i]-y[i-items])
		}
		assert.Positive(t, least, c.name)
	}
}

func TestAContextGivesEachItemItsOwnFlow(t *testing.T) {
	for _, c := range conformance {
		random := rand.New(rand.NewPCG(4, 0))
		y := evaluate(t, tensor.Float64, func(n int) []float64 { return randomNumbers(random, n, 1) }, func(b *graph.Builder) []*gorgonia.Node {
			s := flows.Scope{Builder: b, Context: b.Constant([]float64{1, -1, 1}, 3, 1)}
			y, _ := s.Forward(c.flow, graph.Broadcast(b.Constant([]float64{0.3, -0.2}), 3, 2))
			return []*gorgonia.Node{y}
		})[0]
		assert.InDeltaSlice(t, y[:2], y[4:], 1e-12, c.name)
		assert.Greater(t, floats.Distance(y[:2], y[2:4], 2), 1e-4, c.name)
	}
}

// shrinking is a flow that loses a dimension.
type shrinking struct{}

func (shrinking) Forward(_ flows.Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return graph.Slice(z, -1, 0, 1), graph.Sum(z, -1)
}

func TestMistakesAreErrorsWhenTheModelIsBuilt(t *testing.T) {
	point := func(b *graph.Builder) *gorgonia.Node { return b.Constant([]float64{1, 2, 3}) }
	density := func(d flows.Distribution) graph.Model {
		return func(b *graph.Builder) *gorgonia.Node { return d.LogProb(b, point(b)) }
	}
	elbo := func(d flows.Distribution) graph.Model {
		return d.NegativeELBO(func(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node { return graph.Sum(graph.Mul(x, point(b))) })
	}
	for message, model := range map[string]graph.Model{
		"flows.Planar has no closed-form inverse":    density(flows.Distribution{Dim: 3, Flow: flows.Chain{flows.Radial{}, flows.Planar{}}}),
		"flows.Sylvester has no closed-form inverse": density(flows.Distribution{Dim: 3, Flow: flows.Sylvester{}}),
		"the flow has dimension 2":                   density(flows.Distribution{Dim: 2, Flow: flows.Radial{}}),
		"set Distribution.Dim":                       elbo(flows.Distribution{Flow: flows.Radial{}}),
		"flow_test.go":                               elbo(flows.Distribution{Dim: 2, Flow: flows.Radial{}}),
		"at least 2 dimensions":                      elbo(flows.Distribution{Dim: 1, Flow: flows.Coupling{}}),
		"has -1 units":                               elbo(flows.Distribution{Dim: 3, Flow: flows.Coupling{Hidden: -1}}),
		"Reflections is -1":                          elbo(flows.Distribution{Dim: 3, Flow: flows.Sylvester{Reflections: -1}}),
		"maps points of shape [3] to [1]":            elbo(flows.Distribution{Dim: 3, Flow: shrinking{}}),
		"context has shape [3 1]": func(b *graph.Builder) *gorgonia.Node {
			_, logDet := flows.Scope{Builder: b, Context: graph.Reshape(point(b), 3, 1)}.Forward(flows.Planar{}, point(b))
			return logDet
		},
	} {
		_, err := quasigrad.Compile(model)
		assert.ErrorContains(t, err, message)
	}
	_, err := flows.Named("spline", 2)
	assert.ErrorContains(t, err, "planar, radial")
	_, err = flows.Named("planar", 1<<40)
	assert.ErrorContains(t, err, "from 1 to 1024")
}
