package graph_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/irtest"
)

// The body takes a gradient step on a loss of its own, as meta-learning does.
func TestLoopEqualsTheUnrolledOneToSecondOrder(t *testing.T) {
	const length = 7
	for _, recompute := range []bool{false, true} {
		for _, trips := range []int{0, 1, 4, length} {
			random := rand.New(rand.NewPCG(1, 6))
			b := newBench(t, tensor.Float64)
			input := func(shape ...int) *gorgonia.Node { return b.input(uniform(random, -1, 1, shape...), shape...) }
			start, weights, rows := input(3, 9), input(9, 9), input(length, 9)
			body := func(step *gorgonia.Node, state, inputs []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
				loss := graph.Mean(graph.Square(graph.Tanh(graph.Add(graph.MatMul(state[0], weights), inputs[0]))))
				return nodes(graph.Sub(state[0], graph.Div(graph.Grad(loss, state[0])[0], graph.Shift(step, 1)))), nodes(loss)
			}
			final, stacked := graph.Loop{
				Trips: b.input([]float64{float64(trips)}), State: nodes(start), Inputs: nodes(rows), Body: body, Recompute: recompute,
			}.Run()

			state, zero := nodes(start), graph.Fill(graph.Sum(start), 0)
			var losses []*gorgonia.Node
			for step := range length {
				outputs := nodes(zero)
				if step < trips {
					state, outputs = body(graph.Shift(zero, float64(step)), state, nodes(graph.Index(rows, 0, step)))
				}
				losses = append(losses, outputs[0])
			}

			at, along := nodes(start, weights, rows), nodes(input(3, 9), input(9, 9), input(length, 9))
			derivatives := func(final, losses *gorgonia.Node) [][]float64 {
				y := graph.Add(graph.Sum(graph.Sin(final)), graph.Sum(graph.Exp(losses)))
				gradient := graph.Grad(y, at...)
				again := graph.Grad(graph.Sum(graph.Mul(gradient[1], along[1])), at...)
				return b.run(append(append(append(nodes(final, losses), gradient...), again...), graph.HVP(y, at, along)...)...)
			}
			require.NoError(t, irtest.Compare(derivatives(final[0], stacked[0]), derivatives(state[0], graph.Stack(0, losses...)), 1e-11),
				"recompute %v, %d trips", recompute, trips)
		}
	}
}

func TestLoopMistakes(t *testing.T) {
	b := newBench(t, tensor.Float32)
	x, count := b.input([]float64{1, 2}, 2), b.input([]float64{10})
	body := func(next ...func(*gorgonia.Node) *gorgonia.Node) func(*gorgonia.Node, []*gorgonia.Node, []*gorgonia.Node) (_, _ []*gorgonia.Node) {
		return func(_ *gorgonia.Node, state, _ []*gorgonia.Node) (results, _ []*gorgonia.Node) {
			for _, f := range next {
				results = append(results, f(state[0]))
			}
			return results, nil
		}
	}
	shrink := func(x *gorgonia.Node) *gorgonia.Node { return graph.Sum(x) }
	for want, loop := range map[string]graph.Loop{
		`state 0 enters the body with shape \(2\) and leaves it with \(\)`: {Length: 3, Body: body(shrink)},
		`gets 1 state nodes and returns 2`:                                 {Length: 3, Body: body(graph.Neg, graph.Neg)},
		`its length is 0`:                                                  {Body: body(graph.Neg)},
		`it has no body`:                                                   {Length: 3},
		`input 0 has shape \(2\), but needs a row for each of 3 steps`:     {Length: 3, Inputs: nodes(x), Body: body(graph.Neg)},
		`the trip count is 10, and must be a whole number from 0 to 3`:     {Length: 3, Trips: count, Body: body(graph.Neg)},
		`the trip count is 10, and must be`:                                {Length: 8, Trips: count, Body: body(graph.Neg), Recompute: true},
	} {
		loop.State = nodes(x)
		final, _ := loop.Run()
		_, err := b.try(final...)
		require.Regexp(t, `Loop at loop_test.go:\d+: .*`+want, err)
	}
}
