package graph_test

// Each test here is something that Gorgonia alone gets wrong, with the right value as its expectation.

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
)

// onBothBackends calls check with the function's outputs on each backend.
func onBothBackends(t *testing.T, function func(*graph.Builder) []*G.Node, params quasigrad.Params, check func([][]float64), options ...quasigrad.Option) {
	for _, backend := range []quasigrad.Backend{quasigrad.CPU, quasigrad.Tape} {
		tensors, err := quasigrad.Predict(t.Context(), function, params,
			append(options, quasigrad.WithBackend(backend), quasigrad.WithDtype(tensor.Float64))...)
		require.NoError(t, err, backend)
		results := make([][]float64, len(tensors))
		for i, result := range tensors {
			results[i], err = values.Elements[float64](result)
			require.NoError(t, err)
		}
		check(results)
	}
}

func requireOnBothBackends(t *testing.T, want []float64, function func(*graph.Builder) []*G.Node) {
	onBothBackends(t, function, nil, func(results [][]float64) { requireClose(t, want, slices.Concat(results...), 1e-12, "the outputs") })
}

func counting(count int) []float64 {
	return tabulate(func(i []int) float64 { return float64(i[0]) }, count).elements
}

func TestPitfallSlicesThatAgreeModulo256(t *testing.T) {
	x := counting(512)
	requireOnBothBackends(t, slices.Concat(x[:256], x[256:], x[:128], x[256:384], []float64{0, 256}), func(b *graph.Builder) []*G.Node {
		x := b.Constant(x)
		return G.Nodes{
			graph.Slice(x, 0, 0, 256), graph.Slice(x, 0, 256, 512), graph.Slice(x, 0, 0, 128), graph.Slice(x, 0, 256, 384),
			graph.Index(x, 0, 0), graph.Index(x, 0, 256),
		}
	})
}

func TestPitfallConstantsThatPrintAlike(t *testing.T) {
	first, second := counting(100), counting(100)
	second[50] = -1
	dense := func(x []float64) tensor.Tensor { return tensor.New(tensor.WithBacking(x)) }
	requireOnBothBackends(t, slices.Repeat(slices.Concat(first, second), 3), func(b *graph.Builder) []*G.Node {
		// Even Gorgonia's own constants stay apart as arguments of our operations.
		zero := b.Scalar(0)
		return G.Nodes{
			b.Constant(first), b.Constant(second), b.Tensor(dense(first)), b.Tensor(dense(second)),
			graph.Add(zero, G.NewConstant(dense(first))), graph.Add(zero, G.NewConstant(dense(second))),
		}
	})
}

func TestPitfallTheSameNumberInTwoTypes(t *testing.T) {
	g := G.NewGraph()
	three := plain{nil, []float64{3}}
	single, double := three.input(g, tensor.Float32), three.input(g, tensor.Float64)
	products := G.Nodes{graph.Scale(single, 2), graph.Scale(double, 2), graph.Mul(single, G.NewConstant(float32(2))), graph.Mul(double, G.NewConstant(2.0))}
	for i, product := range products {
		require.Equal(t, []tensor.Dtype{tensor.Float32, tensor.Float64}[i%2], product.Dtype())
	}
	require.Equal(t, [][]float64{{6}, {6}, {6}, {6}}, evaluateNodes(t, G.Nodes{single, double}, products...))
}

func TestPitfallNoisesOfOneShape(t *testing.T) {
	const samples = 512
	onBothBackends(t, func(b *graph.Builder) []*G.Node {
		keep := func(name string, drop float64) *G.Node { return graph.Less(b.Scalar(drop), b.Uniform(name, nil)) }
		return G.Nodes{graph.Mul(b.Normal("a", nil), b.Normal("b", nil)), keep("light", 0.1), keep("heavy", 0.9)}
	}, nil, func(results [][]float64) {
		for i, want := range []float64{0, 0.9, 0.1} {
			require.InDelta(t, want, sumBelow(samples, func(j int) float64 { return results[i][j] })/samples, 0.05)
		}
	}, quasigrad.WithNoise(samplers.Sobol{}, samples))
}

func TestPitfallSoftmaxAndItsLogarithm(t *testing.T) {
	requireOnBothBackends(t, []float64{0.25, 0.75, math.Log(0.25), math.Log(0.75), math.Log(0.25), math.Log(0.75)}, func(b *graph.Builder) []*G.Node {
		x := b.Constant([]float64{0, math.Log(3)})
		softmax := graph.Softmax(x, 0)
		return G.Nodes{softmax, graph.LogSoftmax(x, 0), G.Must(G.Log(softmax))}
	})
}

func TestPitfallInputsOfOneShape(t *testing.T) {
	onBothBackends(t, func(b *graph.Builder) []*G.Node { return G.Nodes{graph.Sub(b.Param("a", nil), b.Param("b", nil))} },
		quasigrad.Params{"a": tensor.New(tensor.FromScalar(5.0)), "b": tensor.New(tensor.FromScalar(3.0))},
		func(results [][]float64) { require.Equal(t, [][]float64{{2}}, results) })

	g := G.NewGraph()
	a, b := G.NewVector(g, tensor.Float64, G.WithShape(2)), G.NewVector(g, tensor.Float64, G.WithShape(2))
	_, err := graph.Compile(G.Nodes{a, b}, G.Nodes{graph.Sub(a, b)})
	require.ErrorContains(t, err, "Gorgonia merges inputs")
}

// colliding picks two of the nodes, and takes their sines at serial numbers that give both one hash.
func colliding(t *testing.T, x []*G.Node) (picked []float64, sines []*G.Node) {
	type candidate struct{ serial, argument uint32 }
	seen, prefix := map[uint32]candidate{}, fmt.Appendf(nil, "%v%vquasigrad", x[0].Type(), x[0].Shape())
	for serial := fragment.Serial() + 2; ; serial += 2 {
		for i, argument := range x {
			second, hash := candidate{serial, uint32(i)}, fnv.New32a()
			hash.Write(binary.LittleEndian.AppendUint32(append(binary.LittleEndian.AppendUint32(prefix, serial), 1), argument.Hashcode()))
			if first, ok := seen[hash.Sum32()]; ok && first.argument != second.argument && first.serial != serial {
				for _, c := range []candidate{first, second} {
					for fragment.Serial() < c.serial-1 {
						continue
					}
					picked, sines = append(picked, float64(c.argument)), append(sines, graph.Sin(x[c.argument]))
				}
				require.Equal(t, sines[0].Hashcode(), sines[1].Hashcode())
				return picked, sines
			}
			seen[hash.Sum32()] = second
		}
	}
}

func TestPitfallCollidingHashes(t *testing.T) {
	var picked []float64
	onBothBackends(t, func(b *graph.Builder) (sines []*G.Node) {
		var x []*G.Node
		for _, number := range counting(256) {
			x = append(x, b.Scalar(number))
		}
		picked, sines = colliding(t, x)
		return sines
	}, nil, func(results [][]float64) {
		requireClose(t, []float64{math.Sin(picked[0]), math.Sin(picked[1])}, slices.Concat(results...), 1e-12, "the sines")
	})
}

func TestPitfallSecondDerivatives(t *testing.T) {
	tanh := math.Tanh(0.5)
	requireOnBothBackends(t, []float64{12, -2 * tanh * (1 - tanh*tanh)}, func(b *graph.Builder) []*G.Node {
		second := func(f func(*G.Node) (*G.Node, error), x *G.Node) *G.Node {
			return graph.Grad(graph.Grad(G.Must(f(x)), x)[0], x)[0]
		}
		return G.Nodes{second(G.Cube, b.Scalar(2)), second(G.Tanh, b.Scalar(0.5))}
	})
}

func TestPitfallTwoGradientsOnOneGraph(t *testing.T) {
	requireOnBothBackends(t, []float64{6, 27}, func(b *graph.Builder) []*G.Node {
		x := b.Scalar(3)
		return append(graph.Grad(G.Must(G.Square(x)), x), graph.Grad(G.Must(G.Cube(x)), x)...)
	})
}

func TestPitfallWrongGradients(t *testing.T) {
	requireOnBothBackends(t, []float64{1 / (4 * math.Ln2), -1.0 / 16, 12, 12, 3, 3, 3}, func(b *graph.Builder) []*G.Node {
		x, u, v := b.Scalar(4), b.Constant([]float64{1, 2}), b.Constant([]float64{3, 4, 5})
		return slices.Concat(graph.Grad(G.Must(G.Log2(x)), x), graph.Grad(G.Must(G.InverseSqrt(x)), x),
			graph.Grad(G.Must(G.Sum(G.Must(G.OuterProd(u, v)))), u, v))
	})
}

func TestPitfallLargeLogits(t *testing.T) {
	g := G.NewGraph()
	x, row := plain{[]int{2, 2}, []float64{1000, 0, 0, 1}}.input(g, tensor.Float64), stockInput(g, 2)
	low, total := 1/(1+math.E), math.Log(1+math.E)
	requireClose(t, []float64{1, 0, low, 1 - low, 1, 0, low, 1 - low, 1000, total, total}, slices.Concat(evaluateNodes(t, G.Nodes{x, row},
		G.Must(G.SoftMax(x)), graph.Softmax(x, 1), graph.LogSumExp(x, 1), G.Must(G.LogSumExp(row, 0)))...), 1e-15, "the outputs")
}

func TestPitfallSliceShapes(t *testing.T) {
	g := G.NewGraph()
	x := stockInput(g, 5)
	require.Equal(t, [][]float64{{0, 2, 4}}, evaluateNodes(t, G.Nodes{x}, graph.SliceStep(x, 0, 0, 5, 2)))
	require.Equal(t, []int{3, 1}, []int(graph.Slice(stockInput(g, 3, 4), 1, 2, 3).Shape()))

	_, err := graph.Compile(G.Nodes{x}, G.Nodes{G.Must(G.Slice(x, G.S(0, 5, 2)))})
	require.ErrorContains(t, err, "has shape (3), but Gorgonia declares (2); use graph.SliceStep")
}

func TestPitfallOverwritingAndCarryOver(t *testing.T) {
	for _, backend := range []quasigrad.Backend{quasigrad.CPU, quasigrad.Tape} {
		constant := []float64{1, 2}
		objective, err := quasigrad.Compile(func(b *graph.Builder) *G.Node {
			x := G.Must(G.Neg(b.Param("x", graph.InitValues(3, 5), 2)))
			return G.Must(G.Sum(G.Must(G.Square(G.Must(G.Add(b.Constant(constant), x))))))
		}, quasigrad.WithBackend(backend), quasigrad.WithDtype(tensor.Float64))
		require.NoError(t, err)
		query := estimators.Query{Theta: objective.Start(), Gradient: objective.Start()}
		for range 3 {
			estimate, err := objective.Evaluate(query)
			require.NoError(t, err)
			require.Equal(t, []float64{13, 4, 6, 3, 5, 1, 2},
				slices.Concat([]float64{estimate.Loss}, query.Gradient.Float64s(), query.Theta.Float64s(), constant))
		}
	}
}
