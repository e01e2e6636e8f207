package graph_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/tape"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// plain is a tensor for reference values, which are worked out an element at a time.
type plain struct {
	shape    []int
	elements []float64
}

func (p plain) at(index ...int) float64 {
	offset := 0
	for axis, i := range index {
		offset = offset*p.shape[axis] + i
	}
	return p.elements[offset]
}

func tabulate(element func(index []int) float64, shape ...int) plain {
	p, index := plain{shape, make([]float64, ir.Shape(shape).Size())}, make([]int, len(shape))
	for offset := range p.elements {
		for axis, rest := len(shape)-1, offset; axis >= 0; axis-- {
			index[axis], rest = rest%shape[axis], rest/shape[axis]
		}
		p.elements[offset] = element(index)
	}
	return p
}

func sumBelow(count int, term func(i int) float64) (sum float64) {
	for i := range count {
		sum += term(i)
	}
	return sum
}

func (p plain) value(dtype tensor.Dtype) gorgonia.Value {
	v := values.Zeros(dtype, len(p.elements))
	v.Copy(vec.Of(p.elements))
	return values.Value(v, p.shape)
}

func (p plain) input(g *gorgonia.ExprGraph, dtype tensor.Dtype) *gorgonia.Node {
	return gorgonia.NewTensor(g, dtype, len(p.shape), gorgonia.WithShape(p.shape...),
		gorgonia.WithName(fmt.Sprint("input", len(g.AllNodes()))), gorgonia.WithValue(p.value(dtype)))
}

// evaluateNodes compiles the outputs and runs them on the inputs' own values.
func evaluateNodes(t *testing.T, inputs []*gorgonia.Node, outputs ...*gorgonia.Node) (results [][]float64) {
	t.Helper()
	program, err := graph.Compile(inputs, outputs)
	require.NoError(t, err)
	var given []gorgonia.Value
	for _, input := range inputs {
		given = append(given, input.Value())
	}
	tensors, err := program.Run(given...)
	require.NoError(t, err)
	for _, result := range tensors {
		elements, err := values.Elements[float64](result)
		require.NoError(t, err)
		results = append(results, elements)
	}
	return results
}

func requireClose(t *testing.T, want, got []float64, tolerance float64, what string) {
	t.Helper()
	require.Len(t, got, len(want), what)
	scale := 1 + max(slices.Max(want), -slices.Min(want))
	for i := range want {
		if !(math.Abs(want[i]-got[i]) <= tolerance*scale) {
			t.Fatalf("%s: element %d of %d is %v, and should be %v", what, i, len(want), got[i], want[i])
		}
	}
}

// stockCase is one use of a stock operation.
type stockCase struct {
	shapes    [][]int
	build     func(x []*gorgonia.Node) (*gorgonia.Node, error)
	reference func(x []plain) plain
	signed    bool // its arguments may be negative
	firstOnly bool // it has no second derivative
}

// stockTrial is a case at a point, with the loss Σ (wy + y²/2) of its result y, and a direction.
type stockTrial struct {
	stockCase
	point, direction []plain
	weights          plain
}

func newStockTrial(c stockCase, random *rand.Rand) stockTrial {
	trial, total := stockTrial{stockCase: c}, 0
	for _, shape := range c.shapes {
		total += ir.Shape(shape).Size()
	}
	// Distinct magnitudes between 0.5 and 2 keep finite differences off ties and steps.
	ranks, normal := random.Perm(total), func([]int) float64 { return random.NormFloat64() }
	next := func([]int) float64 {
		x := 0.5 + 1.5*(float64(ranks[0])+0.5)/float64(total)
		if ranks = ranks[1:]; c.signed && random.IntN(2) == 0 {
			return -x
		}
		return x
	}
	for _, shape := range c.shapes {
		trial.point, trial.direction = append(trial.point, tabulate(next, shape...)), append(trial.direction, tabulate(normal, shape...))
	}
	trial.weights = tabulate(normal, c.reference(trial.point).shape...)
	return trial
}

// gradient is the loss's central difference, that far along the direction from the point.
func (s stockTrial) gradient(distance float64) (gradient []float64) {
	const h = 1e-5
	var x []plain
	for k, p := range s.point {
		x = append(x, tabulate(func(i []int) float64 { return p.at(i...) + distance*s.direction[k].at(i...) }, p.shape...))
	}
	for _, p := range x {
		for i, element := range p.elements {
			p.elements[i] = element + h
			above := s.reference(x).elements
			p.elements[i] = element - h
			below := s.reference(x).elements
			p.elements[i] = element
			gradient = append(gradient, sumBelow(len(above), func(j int) float64 {
				return (above[j] - below[j]) * (s.weights.elements[j] + (above[j]+below[j])/2) / (2 * h)
			}))
		}
	}
	return gradient
}

func (s stockTrial) loss(t *testing.T, x []*gorgonia.Node) (y, loss *gorgonia.Node) {
	y, err := s.build(x)
	require.NoError(t, err)
	require.Equal(t, ir.Shape(s.weights.shape).Squeeze().String(), ir.Shape(y.Shape()).Squeeze().String())
	weights := plain{y.Shape(), s.weights.elements}.input(y.Graph(), y.Dtype())
	return y, graph.Sum(graph.Mul(y, graph.Add(weights, graph.Scale(y, 0.5))))
}

var stockTolerances = map[tensor.Dtype]float64{tensor.Float64: 1e-7, tensor.Float32: 2e-4}

func (s stockTrial) checkCompiled(t *testing.T) {
	const h = 1e-4
	gradient, curvature := s.gradient(0), s.gradient(h)
	for i, below := range s.gradient(-h) {
		curvature[i] = (curvature[i] - below) / (2 * h)
	}
	for dtype, tolerance := range stockTolerances {
		g := gorgonia.NewGraph()
		var x, direction []*gorgonia.Node
		for k := range s.point {
			x, direction = append(x, s.point[k].input(g, dtype)), append(direction, s.direction[k].input(g, dtype))
		}
		y, loss := s.loss(t, x)
		first := graph.Grad(loss, x...)
		what := fmt.Sprint(dtype, s.shapes)
		results := evaluateNodes(t, x, append([]*gorgonia.Node{y}, first...)...)
		requireClose(t, s.reference(s.point).elements, results[0], tolerance, "the value in "+what)
		requireClose(t, gradient, slices.Concat(results[1:]...), tolerance, "the gradient in "+what)
		if s.firstOnly {
			_, err := graph.Compile(x, graph.HVP(loss, x, direction))
			require.ErrorContains(t, err, "has no derivative")
			continue
		}
		slope := graph.Fill(loss, 0)
		for k := range x {
			slope = graph.Add(slope, graph.Sum(graph.Mul(first[k], direction[k])))
		}
		results = evaluateNodes(t, x, slices.Concat(graph.Grad(slope, x...), graph.HVP(loss, x, direction))...)
		requireClose(t, slices.Repeat(curvature, 2), slices.Concat(results...), max(tolerance, 2e-5), "the second derivatives in "+what)
	}
}

// checkTape requires the tape backend to be right, or else returns the error that it gave.
func (s stockTrial) checkTape(t *testing.T, dtype tensor.Dtype) error {
	var theta []float64
	m, err := model.Build(func(r *model.Recorder) []*gorgonia.Node {
		var x []*gorgonia.Node
		for k, p := range s.point {
			x, theta = append(x, (*graph.Builder)(r).Param(fmt.Sprint(k), nil, p.shape...)), append(theta, p.elements...)
		}
		_, loss := s.loss(t, x)
		return []*gorgonia.Node{loss}
	}, model.Config{Dtype: dtype, Samples: 1})
	require.NoError(t, err)
	program, err := tape.Loss(m, true)
	if err != nil {
		return err
	}
	input, loss, gradient := values.Zeros(dtype, m.Dim), values.Zeros(dtype, 1), values.Zeros(dtype, m.Dim)
	input.Copy(vec.Of(theta))
	before := input.Clone()
	for range 2 {
		if err := program.Run([]*vec.Vector{input}, []*vec.Vector{loss, gradient}); err != nil {
			return err
		}
	}
	require.Equal(t, before, input)
	y, what := s.reference(s.point).elements, fmt.Sprint(dtype, s.shapes)
	want := sumBelow(len(y), func(i int) float64 { return y[i] * (s.weights.elements[i] + y[i]/2) })
	requireClose(t, []float64{want}, []float64{loss.At(0)}, stockTolerances[dtype], "the tape's loss in "+what)
	vec.Of(theta).Copy(gradient)
	requireClose(t, s.gradient(0), theta, stockTolerances[dtype], "the tape's gradient in "+what)
	return nil
}
