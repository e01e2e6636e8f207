package graph_test

import (
	"io"
	"log"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
)

// The tape backend may refuse these cases, at least for some shapes. It must run all others.
var refusedOnTape = []string{
	"At", "AveragePool2D", "ByIndices 0", "ByIndices 1", "ByIndices 2", "ConvType", "GlobalAveragePool2D", "InverseSqrt", "Iop", "Log2", "LogSumExp",
	"OuterProd", "SoftMax of a column", "Tensordot", "a repeat of a long axis",
}

func TestStockOperations(t *testing.T) {
	defer log.SetOutput(log.Writer())
	log.SetOutput(io.Discard) // on the tape, the derivative of GroupNorm logs its argument
	random := rand.New(rand.NewPCG(1, 2))
	sizes := [][3]int{{1, 1, 1}, {2, 2, 2}, {2, 3, 9}}
	for one := range 3 {
		size := [3]int{2 + random.IntN(4), 2 + random.IntN(4), 2 + random.IntN(4)}
		size[one] = 1
		sizes = append(sizes, size)
	}
	for round, size := range sizes {
		cases := allStockCases(size[0], size[1], size[2])
		for _, name := range slices.Sorted(maps.Keys(cases)) {
			trial := newStockTrial(cases[name], random)
			t.Run(name, func(t *testing.T) {
				trial.checkCompiled(t)
				err := trial.checkTape(t, []tensor.Dtype{tensor.Float64, tensor.Float32}[round%2])
				if !slices.Contains(refusedOnTape, name) {
					require.NoError(t, err)
				}
			})
		}
	}
}

// stockInput returns a float64 input that counts up from 0.
func stockInput(g *G.ExprGraph, shape ...int) *G.Node {
	next := -1.0
	return tabulate(func([]int) float64 { next++; return next }, shape...).input(g, tensor.Float64)
}

func TestStockGradientGraphsCompile(t *testing.T) {
	g := G.NewGraph()
	x, row := stockInput(g, 2, 4), stockInput(g, 4)
	sum := G.Must(G.BroadcastAdd(x, row, nil, []byte{0}))
	parts := G.Must(G.Add(G.Must(G.Slice(sum, nil, G.S(1, 3))), G.Must(G.Slice(sum, nil, G.S(0, 4, 2)))))
	gradients, err := G.Grad(G.Must(G.Mean(G.Must(G.Square(parts)))), x, row)
	require.NoError(t, err)
	require.Equal(t, [][]float64{{1, 1, 8, 0, 5, 5, 16, 0}, {6, 6, 24, 0}}, evaluateNodes(t, G.Nodes{x, row}, gradients...))
}

func TestStockSizesInsideALoop(t *testing.T) {
	g := G.NewGraph()
	table, row := stockInput(g, 3, 2), stockInput(g, 2)
	final, _ := graph.Loop{Length: 2, State: G.Nodes{row}, Body: func(_ *G.Node, state, _ []*G.Node) (next, outputs []*G.Node) {
		// The repeat's count is the size of a node from outside the loop.
		return G.Nodes{G.Must(G.Mean(G.Must(G.BroadcastAdd(table, state[0], nil, []byte{0})), 0))}, nil
	}}.Run()
	require.Equal(t, [][]float64{{4, 7}}, evaluateNodes(t, G.Nodes{table, row}, final[0]))
}

func TestStockWholeNumbers(t *testing.T) {
	g := G.NewGraph()
	a := G.NewVector(g, tensor.Int, G.WithName("a"), G.WithValue(tensor.New(tensor.WithBacking([]int{7, -7, 6}))))
	require.Equal(t, [][]float64{{3, -3, 3}}, evaluateNodes(t, G.Nodes{a}, G.Must(G.HadamardDiv(a, G.NewConstant(2)))))
}

func TestStockMistakesAreNamed(t *testing.T) {
	g := G.NewGraph()
	x := stockInput(g, 3, 2)
	var read G.Value
	for message, n := range map[string]*G.Node{
		"Gorgonia's Mul: shapes (3, 2) and (3) cannot be multiplied":         G.Must(G.Mul(x, stockInput(g, 3))),
		"Gorgonia's BatchedMatMul: shapes (1, 2, 3) and (1, 2, 2) cannot be": G.Must(G.BatchedMatMul(stockInput(g, 1, 2, 3), stockInput(g, 1, 2, 2))),
		"Gorgonia's At: [3:4] is no range":                                   G.Must(G.At(x, 3, 0)),
		"Gorgonia's Reshape: shape () cannot be reshaped to (2)":             G.Must(G.Reshape(graph.Sum(x), tensor.Shape{2})),
		"Gorgonia's Dropout: it is random":                                   G.Must(G.Dropout(x, 0.5)),
		"Gorgonia's Dropout: its probability is 2":                           G.Must(G.Dropout(graph.Neg(x), 2)),
		"Gorgonia's BinomialRandomNode: it has 5000 trials":                  G.BinomialRandomNode(g, tensor.Float64, 5000, 0.5, 2),
		"Gorgonia's Read: it is a statement":                                 G.Read(x, &read),
	} {
		_, err := graph.Compile(G.Nodes{x}, G.Nodes{n})
		require.ErrorContains(t, err, message)
	}
}

func TestStockOperationsAreNamedAtRunTime(t *testing.T) {
	x := stockInput(G.NewGraph(), 3)
	program, err := graph.Compile(G.Nodes{x}, G.Nodes{G.Must(G.ByIndices(x, G.NewConstant(tensor.New(tensor.WithBacking([]int{0, 3}))), 0))})
	require.NoError(t, err)
	_, err = program.Run(x.Value())
	require.ErrorContains(t, err, "Gorgonia's ByIndices: an index is 3")
}

func TestStockRandomOperationsAreKeyed(t *testing.T) {
	const samples = 2048
	draw := func(seed uint64) (draws [][]float64) {
		tensors, err := quasigrad.Predict(t.Context(), func(b *graph.Builder) []*G.Node {
			return G.Nodes{
				G.GaussianRandomNode(b.Graph(), b.Dtype(), 1, 2, 2), G.UniformRandomNode(b.Graph(), b.Dtype(), -1, 5, 3),
				G.BinomialRandomNode(b.Graph(), b.Dtype(), 10, 0.3, 4), G.Must(G.Dropout(b.Constant([]float64{3, 3}), 0.25)),
			}
		}, nil, quasigrad.WithNoise(samplers.Sobol{}, samples), quasigrad.WithSeed(seed))
		require.NoError(t, err)
		for _, drawn := range tensors {
			elements, err := values.Elements[float64](drawn)
			require.NoError(t, err)
			draws = append(draws, elements)
		}
		return draws
	}
	draws := draw(1)
	require.Equal(t, draws, draw(1))
	require.NotEqual(t, draws, draw(2))
	for i, want := range [][]float64{{1, 4}, {2, 3}, {3, 2.1}, {3, 3}} {
		x := draws[i]
		mean := sumBelow(len(x), func(j int) float64 { return x[j] }) / float64(len(x))
		variance := sumBelow(len(x), func(j int) float64 { return (x[j] - mean) * (x[j] - mean) }) / float64(len(x))
		require.InDeltaSlice(t, want, []float64{mean, variance}, 0.1)
	}
}

func BenchmarkStockLowering(b *testing.B) {
	for name, steps := range map[string]int{"2000 nodes": 1000, "16000 nodes": 8000} {
		x := stockInput(G.NewGraph(), 2)
		y := x
		for range steps {
			y = G.Must(G.Sin(graph.Shift(y, 1)))
		}
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				graph.JVP(y, G.Nodes{x}, G.Nodes{x})
			}
		})
	}
}
