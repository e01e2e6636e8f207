package graph_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
)

// mixedGraph grows a pool of matrices by random operations, Gorgonia's and ours.
type mixedGraph struct {
	*graph.Builder
	*rand.Rand
	pool   []*G.Node
	leaves int
}

func (m *mixedGraph) length() int { return []int{1, 2, 3, 3, 5, 17}[m.IntN(6)] }

// shaped returns a matrix of the shape: mostly one from the pool, or else a new parameter or noise.
func (m *mixedGraph) shaped(rows, columns int) *G.Node {
	for _, i := range m.Perm(len(m.pool)) {
		if shape := m.pool[i].Shape(); shape[0] == rows && shape[1] == columns && m.IntN(4) > 0 {
			return m.pool[i]
		}
	}
	m.leaves++
	if m.leaves%3 == 0 {
		return m.Normal(fmt.Sprint(m.leaves), []int{rows, columns})
	}
	return m.Param(fmt.Sprint(m.leaves), graph.InitNormal(0.5), rows, columns)
}

func (m *mixedGraph) next() *G.Node {
	x := m.pool[len(m.pool)-1-m.IntN(min(len(m.pool), 3))]
	rows, columns, axis := x.Shape()[0], x.Shape()[1], m.IntN(2)
	like := func() *G.Node { return m.shaped(rows, columns) }
	matrix := func(x *G.Node) *G.Node { return G.Must(G.Reshape(x, tensor.Shape{-1, 1})) }
	choices := []func() *G.Node{
		func() *G.Node { return G.Must(G.Tanh(x)) },
		func() *G.Node { return G.Must(G.Sigmoid(x)) },
		func() *G.Node { return G.Must(G.Rectify(x)) },
		func() *G.Node { return G.Must(G.Add(x, like())) },
		func() *G.Node { return G.Must(G.Sub(graph.Mean(like()), x)) },
		func() *G.Node { return G.Must(G.HadamardProd(x, like())) },
		func() *G.Node { return G.Must(G.HadamardDiv(x, graph.Exp(graph.Sin(like())))) },
		func() *G.Node { return G.Must(G.Mul(x, m.shaped(columns, m.length()))) },
		func() *G.Node { return G.Must(G.Transpose(x)) },
		func() *G.Node { return G.Must(G.Reshape(x, tensor.Shape{columns, rows})) },
		func() *G.Node { return G.Must(G.Concat(axis, x, like())) },
		func() *G.Node { return matrix(G.Must(G.Slice(x, G.S(m.IntN(rows))))) },
		func() *G.Node { return matrix(G.Must(G.Mean(x, axis))) },
		func() *G.Node { return G.Must(G.BroadcastAdd(x, m.shaped(1, columns), nil, []byte{0})) },
		func() *G.Node { return graph.Softplus(x) },
		func() *G.Node { return graph.Softmax(x, axis) },
		func() *G.Node { return graph.Mul(x, m.shaped(rows, 1)) },
		func() *G.Node { return graph.MatMul(graph.Transpose(x), like()) },
		func() *G.Node { return graph.ExpandDims(graph.LogSumExp(x, axis), axis) },
		func() *G.Node { return graph.Gather(x, m.Constant([]float64{float64(rows - 1), 0, 0})) },
		func() *G.Node { return graph.SliceStep(x, 1, 0, columns, 2) },
		func() *G.Node { return graph.Add(x, graph.StopGradient(like())) },
		func() *G.Node { return graph.Grad(G.Must(G.Sum(G.Must(G.Cos(graph.Mul(x, like()))))), x)[0] },
		func() *G.Node {
			other := graph.Tanh(like()) // a larger factor makes the loop chaotic
			final, _ := graph.Loop{Length: 3, State: G.Nodes{x}, Recompute: axis == 0,
				Body: func(step *G.Node, state, _ []*G.Node) (next, outputs []*G.Node) {
					return G.Nodes{G.Must(G.Sin(graph.Add(step, G.Must(G.HadamardProd(state[0], other)))))}, nil
				}}.Run()
			return final[0]
		},
	}
	return choices[m.IntN(len(choices))]()
}

func mixedModel(seed uint64) graph.Model {
	return func(b *graph.Builder) *G.Node {
		m := &mixedGraph{Builder: b, Rand: rand.New(rand.NewPCG(seed, 0))}
		m.pool = append(m.pool, m.shaped(m.length(), m.length()))
		loss := b.Scalar(0)
		for range 12 {
			x := m.next()
			m.pool, loss = append(m.pool, x), graph.Add(loss, graph.Mean(graph.Sin(x)))
		}
		return loss
	}
}

func TestRandomGraphsAgreeBetweenCPUAndTape(t *testing.T) {
	for seed := range uint64(80) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			dtype := []tensor.Dtype{tensor.Float64, tensor.Float32}[seed%2]
			results := map[quasigrad.Backend][]float64{}
			for _, backend := range []quasigrad.Backend{quasigrad.CPU, quasigrad.Tape} {
				objective, err := quasigrad.Compile(mixedModel(seed), quasigrad.WithBackend(backend), quasigrad.WithDtype(dtype))
				require.NoError(t, err)
				query := estimators.Query{Theta: objective.Start(), Gradient: objective.Start(), Samples: 1}
				if objective.Traits().Noise > 0 {
					query.Samples += int(seed % 3)
				}
				estimate, err := objective.Evaluate(query)
				require.NoError(t, err, backend)
				for i := range query.Gradient.Len() {
					results[backend] = append(results[backend], query.Gradient.At(i))
				}
				results[backend] = append(results[backend], estimate.Loss)
			}
			requireClose(t, results[quasigrad.Tape], results[quasigrad.CPU], stockTolerances[dtype], "the gradient and the loss")
		})
	}
}
