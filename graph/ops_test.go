package graph_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/irtest"
)

// opCase is an operation on x and y, both m × n, with its value written as plain Go.
type opCase struct {
	name  string
	build func(x, y *gorgonia.Node, m, n int) *gorgonia.Node
	plain func(x, y []float64, m, n int) []float64
}

// table returns f(i, j) for i < rows and j < columns, row by row.
func table(rows, columns int, f func(i, j int) float64) (out []float64) {
	for i := range rows * columns {
		out = append(out, f(i/columns, i%columns))
	}
	return out
}

func total(count int, f func(k int) float64) (sum float64) {
	for k := range count {
		sum += f(k)
	}
	return sum
}

func binaryCase(name string, op func(a, b *gorgonia.Node) *gorgonia.Node, f func(a, b float64) float64) opCase {
	return opCase{name, // y's first row broadcasts
		func(x, y *gorgonia.Node, _, _ int) *gorgonia.Node { return op(x, graph.Index(y, 0, 0)) },
		func(x, y []float64, m, n int) []float64 {
			return table(m, n, func(i, j int) float64 { return f(x[i*n+j], y[j]) })
		}}
}

// unaryCase applies the operation to x + shift, so that it meets negative numbers where it can.
func unaryCase(name string, shift float64, op func(*gorgonia.Node) *gorgonia.Node, f func(float64) float64) opCase {
	return binaryCase(name, func(x, _ *gorgonia.Node) *gorgonia.Node { return op(graph.Shift(x, shift)) }, func(a, _ float64) float64 { return f(a + shift) })
}

func truth(holds bool) float64 { return map[bool]float64{true: 1}[holds] }

func rowLogSumExp(x []float64, i, n int) float64 {
	return math.Log(total(n, func(j int) float64 { return math.Exp(x[i*n+j]) }))
}

func elementwiseCases() []opCase {
	type node = *gorgonia.Node
	return []opCase{
		unaryCase("Neg", -1, graph.Neg, func(x float64) float64 { return -x }),
		unaryCase("Abs", -1, graph.Abs, math.Abs),
		unaryCase("Sign", -1, graph.Sign, func(x float64) float64 { return math.Copysign(1, x) }),
		unaryCase("Floor", -1, graph.Floor, math.Floor),
		unaryCase("Sqrt", 0, graph.Sqrt, math.Sqrt),
		unaryCase("Exp", -1, graph.Exp, math.Exp),
		unaryCase("Expm1", -1, graph.Expm1, math.Expm1),
		unaryCase("Log", 0, graph.Log, math.Log),
		unaryCase("Log1p", -1, graph.Log1p, math.Log1p),
		unaryCase("Tanh", -1, graph.Tanh, math.Tanh),
		unaryCase("Sigmoid", -1, graph.Sigmoid, func(x float64) float64 { return (1 + math.Tanh(x/2)) / 2 }),
		unaryCase("Softplus", -1, graph.Softplus, func(x float64) float64 { return math.Log(1 + math.Exp(x)) }),
		unaryCase("Sin", -1, graph.Sin, math.Sin),
		unaryCase("Cos", -1, graph.Cos, math.Cos),
		unaryCase("Erfc", -1, graph.Erfc, math.Erfc),
		unaryCase("Lgamma", 0, graph.Lgamma, func(x float64) float64 { return math.Log(math.Gamma(x)) }),
		unaryCase("Square", -1, graph.Square, func(x float64) float64 { return x * x }),
		unaryCase("ReLU", -1, graph.ReLU, func(x float64) float64 { return max(x, 0) }),
		unaryCase("Scale", 0, func(x node) node { return graph.Scale(x, -3) }, func(x float64) float64 { return -3 * x }),
		unaryCase("Pow5", -1, func(x node) node { return graph.Pow(x, graph.Fill(x, 5)) }, func(x float64) float64 { return math.Pow(x, 5) }),
		unaryCase("Pow-2", 0, func(x node) node { return graph.Pow(x, graph.Fill(x, -2)) }, func(x float64) float64 { return 1 / (x * x) }),
		binaryCase("Add", graph.Add, func(a, b float64) float64 { return a + b }),
		binaryCase("Sub", graph.Sub, func(a, b float64) float64 { return a - b }),
		binaryCase("Mul", graph.Mul, func(a, b float64) float64 { return a * b }),
		binaryCase("Div", graph.Div, func(a, b float64) float64 { return a / b }),
		binaryCase("Pow", graph.Pow, math.Pow),
		binaryCase("Maximum", graph.Maximum, math.Max),
		binaryCase("Minimum", graph.Minimum, math.Min),
		binaryCase("Less", graph.Less, func(a, b float64) float64 { return truth(a < b) }),
		binaryCase("LessEqual", graph.LessEqual, func(a, b float64) float64 { return truth(a <= b) }),
		binaryCase("Equal", func(a, b node) node { return graph.Equal(graph.Floor(a), graph.Floor(b)) },
			func(a, b float64) float64 { return truth(math.Floor(a) == math.Floor(b)) }),
		binaryCase("Where", func(a, b node) node { return graph.Where(graph.Less(a, b), graph.Square(a), graph.Exp(b)) },
			func(a, b float64) float64 { return truth(a < b)*a*a + truth(a >= b)*math.Exp(b) }),
	}
}

func structuralCases() []opCase {
	type node = *gorgonia.Node
	type data = []float64
	// picks(y) is a whole number below the limit for each row.
	picks := func(y node, limit int) node {
		return graph.Floor(graph.Scale(graph.Index(y, 1, 0), float64(limit)/2))
	}
	pick := func(y data, i, n, limit int) int { return int(y[i*n] * float64(limit) / 2) }
	return []opCase{
		{"Sum", func(x, _ node, _, _ int) node { return graph.Sum(x, 0) }, func(x, _ data, m, n int) data {
			return table(1, n, func(_, j int) float64 { return total(m, func(i int) float64 { return x[i*n+j] }) })
		}},
		{"Mean", func(x, _ node, _, _ int) node { return graph.Mean(x) }, func(x, _ data, m, n int) data {
			return data{total(m*n, func(k int) float64 { return x[k] }) / float64(m*n)}
		}},
		{"Max", func(x, _ node, _, _ int) node { return graph.Max(x, -1) }, func(x, _ data, m, n int) data {
			return table(m, 1, func(i, _ int) float64 { return slices.Max(x[i*n:][:n]) })
		}},
		{"LogSumExp", func(x, _ node, _, _ int) node { return graph.LogSumExp(x, 1) }, func(x, _ data, m, n int) data {
			return table(m, 1, func(i, _ int) float64 { return rowLogSumExp(x, i, n) })
		}},
		{"LogSoftmax", func(x, _ node, _, _ int) node { return graph.LogSoftmax(x, 1) }, func(x, _ data, m, n int) data {
			return table(m, n, func(i, j int) float64 { return x[i*n+j] - rowLogSumExp(x, i, n) })
		}},
		{"Softmax", func(x, _ node, _, _ int) node { return graph.Softmax(x, -1) }, func(x, _ data, m, n int) data {
			return table(m, n, func(i, j int) float64 { return math.Exp(x[i*n+j] - rowLogSumExp(x, i, n)) })
		}},
		{"MatMul", func(x, y node, _, _ int) node { return graph.MatMul(x, graph.Transpose(y)) }, func(x, y data, m, n int) data {
			return table(m, m, func(i, j int) float64 { return total(n, func(k int) float64 { return x[i*n+k] * y[j*n+k] }) })
		}},
		{"VectorMatMul", func(x, y node, _, _ int) node { return graph.MatMul(graph.Index(y, 1, 0), x) }, func(x, y data, m, n int) data {
			return table(1, n, func(_, j int) float64 { return total(m, func(k int) float64 { return y[k*n] * x[k*n+j] }) })
		}},
		{"BatchedMatMul", func(x, y node, _, _ int) node {
			return graph.MatMul(graph.Transpose(x), graph.Stack(0, x, y))
		}, func(x, y data, m, n int) data {
			return table(2*n, n, func(i, j int) float64 {
				return total(m, func(k int) float64 { return x[k*n+i%n] * []data{x, y}[i/n][k*n+j] })
			})
		}},
		{"TransposeReshape", func(x, _ node, _, _ int) node { return graph.Reshape(graph.Transpose(x, 1, 0), -1) }, func(x, _ data, m, n int) data {
			return table(n, m, func(j, i int) float64 { return x[i*n+j] })
		}},
		{"Broadcast", func(x, _ node, m, n int) node { return graph.Broadcast(graph.ExpandDims(x, -1), m, n, 3) }, func(x, _ data, m, n int) data {
			return table(m*n, 3, func(k, _ int) float64 { return x[k] })
		}},
		{"SliceConcat", func(x, y node, _, n int) node { return graph.Concat(1, graph.Slice(x, 1, n/2, n), y) }, func(x, y data, m, n int) (out data) {
			for i := range m {
				out = slices.Concat(out, x[i*n+n/2:(i+1)*n], y[i*n:][:n])
			}
			return out
		}},
		{"SliceStep", func(x, _ node, _, n int) node { return graph.SliceStep(x, 1, 0, n, 2) }, func(x, _ data, m, n int) data {
			return table(m, (n+1)/2, func(i, j int) float64 { return x[i*n+2*j] })
		}},
		{"Gather", func(x, y node, m, _ int) node { return graph.Gather(x, picks(y, m)) }, func(x, y data, m, n int) data {
			return table(m, n, func(i, j int) float64 { return x[pick(y, i, n, m)*n+j] })
		}},
		{"Pick", func(x, y node, _, n int) node { return graph.Pick(x, picks(y, n)) }, func(x, y data, m, n int) data {
			return table(m, 1, func(i, _ int) float64 { return x[i*n+pick(y, i, n, n)] })
		}},
		{"ScatterAdd", func(x, y node, _, _ int) node { return graph.ScatterAdd(x, picks(y, 3), 3) }, func(x, y data, m, n int) data {
			return table(3, n, func(row, j int) float64 {
				return total(m, func(i int) float64 { return x[i*n+j] * truth(pick(y, i, n, 3) == row) })
			})
		}},
	}
}

// Along a line (x, y) + t·(u, v), the weighted sum of squares of each operation has a first and a
// second derivative by t. Central differences of the plain Go version give both.
func TestEveryOperationAndItsTwoDerivatives(t *testing.T) {
	sizes := []int{1, 2, 3, 7, 9, 17, 33}
	for number, c := range slices.Concat(elementwiseCases(), structuralCases()) {
		t.Run(c.name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(number), 5))
			for trial := range 6 {
				m, n := sizes[random.IntN(len(sizes))], sizes[random.IntN(len(sizes))]
				dtype, tolerance := tensor.Float64, 1e-5
				if trial%2 == 1 {
					dtype, tolerance = tensor.Float32, 2e-3
				}
				b := newBench(t, dtype)
				xs, ys := offKinks(random, 0.25, m, n), offKinks(random, 0.75, m, n)
				us, vs := uniform(random, -1, 1, m, n), uniform(random, -1, 1, m, n)
				at, along := nodes(b.input(xs, m, n), b.input(ys, m, n)), nodes(b.input(us, m, n), b.input(vs, m, n))
				out := c.build(at[0], at[1], m, n)
				weights := uniform(random, 0, 1/float64(m*n), out.Shape()...)
				score := graph.Sum(graph.Mul(graph.Square(out), b.input(weights, out.Shape()...)))
				project := func(parts []*gorgonia.Node) *gorgonia.Node {
					return graph.Sum(graph.Add(graph.Mul(parts[0], along[0]), graph.Mul(parts[1], along[1])))
				}
				slope := project(graph.Grad(score, at...))
				got := b.run(out, slope, graph.JVP(score, at, along), project(graph.Grad(slope, at...)), project(graph.HVP(score, at, along)))

				const h = 1e-4
				f := func(step float64) float64 {
					move := func(from, by []float64) []float64 {
						return table(m, n, func(i, j int) float64 { return from[i*n+j] + step*by[i*n+j] })
					}
					plain := c.plain(move(xs, us), move(ys, vs), m, n)
					return total(len(plain), func(k int) float64 { return weights[k] * plain[k] * plain[k] })
				}
				first, second := []float64{(f(h) - f(-h)) / (2 * h)}, []float64{(f(h) - 2*f(0) + f(-h)) / (h * h)}
				require.NoError(t, irtest.Compare(got[:1], [][]float64{c.plain(xs, ys, m, n)}, tolerance/100), "value, %d×%d %v", m, n, dtype)
				require.NoError(t, irtest.Compare(got[1:], [][]float64{first, first, second, second}, tolerance*(1+f(0))), "%d×%d %v", m, n, dtype)
			}
		})
	}
}

// offKinks returns numbers in (0.25, 2) that differ from each other, and from those with another
// phase, by more than a finite difference moves them. None is near a multiple of 2/k for a tested k.
func offKinks(random *rand.Rand, phase float64, m, n int) (data []float64) {
	for range m {
		for _, k := range random.Perm(3 * 33) {
			x := 0.25 + (float64(k)+phase)/64
			if len(data)%n == 0 && slices.ContainsFunc([]int{2, 3, m, n}, func(limit int) bool {
				return math.Abs(math.Remainder(x, 2/float64(limit))) < 1e-3
			}) {
				continue
			}
			if data = append(data, x); len(data)%n == 0 {
				break
			}
		}
	}
	return data
}

func TestStopGradientHidesAPathFromEveryOrder(t *testing.T) {
	b := newBench(t, tensor.Float64)
	x := b.input([]float64{2})
	y := graph.Mul(graph.Square(x), graph.StopGradient(x))
	slope := graph.Grad(y, x)[0]
	require.Equal(t, [][]float64{{8}, {8}, {4}, {16}}, b.run(y, slope, graph.Grad(slope, x)[0], graph.JVP(y, nodes(x), nodes(x))))
}

func TestMistakesNameBothShapesAndTheLine(t *testing.T) {
	b := newBench(t, tensor.Float32)
	x, y := b.input(make([]float64, 6), 2, 3), b.input(make([]float64, 20), 4, 5)
	for want, bad := range map[string]*gorgonia.Node{
		`Add at ops_test.go:\d+: shapes \(2, 3\) and \(4, 5\) do not broadcast`:         graph.Add(x, y),
		`MatMul at ops_test.go:\d+: shapes \(2, 3\) and \(4, 5\) cannot be multiplied`:  graph.MatMul(x, y),
		`Concat at ops_test.go:\d+: shapes \(2, 3\) and \(4, 5\) cannot be joined`:      graph.Concat(0, x, y),
		`Reshape at ops_test.go:\d+: shape \(2, 3\) cannot be reshaped to \(-1, 4\)`:    graph.Reshape(x, -1, 4),
		`Slice at ops_test.go:\d+: \[1:9\] is no range of axis 1 of shape \(2, 3\)`:     graph.Slice(x, 1, 1, 9),
		`Sum at ops_test.go:\d+: shape \(2, 3\) has no axis 2`:                          graph.Sum(x, 2),
		`Grad at ops_test.go:\d+: a gradient is taken of a scalar, not of shape \(2, 3`: graph.Grad(x, x)[0],
		`Mul at ops_test.go:\d+: argument 2 is nil`:                                     graph.Mul(x, nil),
		`Stack at ops_test.go:\d+: no argument belongs to a graph`:                      graph.Stack(0),
	} {
		_, err := b.try(graph.Sum(graph.Exp(bad)))
		require.Regexp(t, want, err)
	}
	_, err := b.try(graph.Gather(x, graph.Shift(y, 2)))
	require.Regexp(t, `Gather at ops_test.go:\d+: an index is 2, and must be a whole number from 0 to 1`, err)
}
