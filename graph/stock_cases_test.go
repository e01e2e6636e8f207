package graph_test

import (
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
)

type stockCases map[string]stockCase

func (cases stockCases) one(name string, shape []int, build func(x *G.Node) (*G.Node, error), reference func(x plain) plain) {
	cases[name] = stockCase{
		shapes: [][]int{shape}, build: func(x []*G.Node) (*G.Node, error) { return build(x[0]) },
		reference: func(x []plain) plain { return reference(x[0]) }, signed: true,
	}
}

func (cases stockCases) two(name string, left, right []int, build func(a, b *G.Node) (*G.Node, error),
	element func(a, b plain, i []int) float64, shape ...int,
) {
	cases[name] = stockCase{
		shapes: [][]int{left, right}, build: func(x []*G.Node) (*G.Node, error) { return build(x[0], x[1]) },
		reference: func(x []plain) plain {
			return tabulate(func(i []int) float64 { return element(x[0], x[1], i) }, shape...)
		},
	}
}

// pick adds an operation whose result is given an element at a time.
func (cases stockCases) pick(name string, from []int, build func(x *G.Node) (*G.Node, error), element func(x plain, i []int) float64, shape ...int) {
	cases.one(name, from, build, func(x plain) plain { return tabulate(func(i []int) float64 { return element(x, i) }, shape...) })
}

func (cases stockCases) change(name string, change func(c *stockCase)) {
	c := cases[name]
	change(&c)
	cases[name] = c
}

func (cases stockCases) addUnary(m, n int) {
	for name, c := range map[string]struct {
		build     func(*G.Node) (*G.Node, error)
		reference func(float64) float64
	}{
		"Abs": {G.Abs, math.Abs}, "Ceil": {G.Ceil, math.Ceil}, "Floor": {G.Floor, math.Floor}, "Sin": {G.Sin, math.Sin},
		"Cos": {G.Cos, math.Cos}, "Exp": {G.Exp, math.Exp}, "Log": {G.Log, math.Log}, "Log2": {G.Log2, math.Log2},
		"Sqrt": {G.Sqrt, math.Sqrt}, "Tanh": {G.Tanh, math.Tanh}, "Log1p": {G.Log1p, math.Log1p}, "Expm1": {G.Expm1, math.Expm1},
		"Sign":        {G.Sign, func(x float64) float64 { return math.Copysign(1, x) }},
		"Neg":         {G.Neg, func(x float64) float64 { return -x }},
		"Square":      {G.Square, func(x float64) float64 { return x * x }},
		"Cube":        {G.Cube, func(x float64) float64 { return x * x * x }},
		"Inverse":     {G.Inverse, func(x float64) float64 { return 1 / x }},
		"InverseSqrt": {G.InverseSqrt, func(x float64) float64 { return 1 / math.Sqrt(x) }},
		"Sigmoid":     {G.Sigmoid, func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }},
		"Softplus":    {G.Softplus, func(x float64) float64 { return math.Log(1 + math.Exp(x)) }},
		"Rectify":     {G.Rectify, func(x float64) float64 { return max(x, 0) }},
		"Mish":        {G.Mish, func(x float64) float64 { return x * math.Tanh(math.Log(1+math.Exp(x))) }},
		"LeakyRelu":   {func(x *G.Node) (*G.Node, error) { return G.LeakyRelu(x, 0.25) }, func(x float64) float64 { return max(x, x/4) }},
		"Iop":         {func(x *G.Node) (*G.Node, error) { return G.ApplyOp(G.Iop{}, x) }, func(x float64) float64 { return x }},
		"ConvType": {func(x *G.Node) (*G.Node, error) {
			return G.ConvType(G.Must(G.ConvType(x, x.Dtype(), tensor.Int)), tensor.Int, x.Dtype())
		}, math.Trunc},
	} {
		shape := [][]int{{m, n}, {m}, {}}[(m+n)%3]
		cases.pick(name, shape, c.build, func(x plain, i []int) float64 { return c.reference(x.at(i...)) }, shape...)
		cases.change(name, func(s *stockCase) { s.signed = !math.IsNaN(c.reference(-2)) })
	}
}

func (cases stockCases) addBinary(m, k, n int) {
	compare := func(op func(a, b *G.Node, same bool) (*G.Node, error)) func(a, b *G.Node) (*G.Node, error) {
		// Rounding down makes ties.
		return func(a, b *G.Node) (*G.Node, error) { return op(graph.Floor(a), graph.Floor(b), true) }
	}
	for name, c := range map[string]struct {
		build     func(a, b *G.Node) (*G.Node, error)
		reference func(a, b float64) float64
	}{
		"Add":          {G.Add, func(a, b float64) float64 { return a + b }},
		"Sub":          {G.Sub, func(a, b float64) float64 { return a - b }},
		"HadamardProd": {G.HadamardProd, func(a, b float64) float64 { return a * b }},
		"HadamardDiv":  {G.HadamardDiv, func(a, b float64) float64 { return a / b }},
		"Pow":          {G.Pow, math.Pow}, "MinBetween": {G.MinBetween, math.Min}, "MaxBetween": {G.MaxBetween, math.Max},
		"Lt":                     {compare(G.Lt), func(a, b float64) float64 { return truth(int(a) < int(b)) }},
		"Gt":                     {compare(G.Gt), func(a, b float64) float64 { return truth(int(a) > int(b)) }},
		"Lte":                    {compare(G.Lte), func(a, b float64) float64 { return truth(int(a) <= int(b)) }},
		"Gte":                    {compare(G.Gte), func(a, b float64) float64 { return truth(int(a) >= int(b)) }},
		"Eq":                     {compare(G.Eq), func(a, b float64) float64 { return truth(int(a) == int(b)) }},
		"Ne":                     {compare(G.Ne), func(a, b float64) float64 { return truth(int(a) != int(b)) }},
		"a mask of truth values": {func(a, b *G.Node) (*G.Node, error) { return graph.Where(G.Must(G.Lt(a, b, false)), a, b), nil }, math.Min},
	} {
		shapes := [][2][]int{{{m, n}, {m, n}}, {{}, {m, n}}, {{m, n}, {}}, {{}, {}}}[(m+k+n)%4]
		if name == "MinBetween" || name == "MaxBetween" {
			shapes = [2][]int{{m, n}, {m, n}}
		}
		shape := slices.MaxFunc(shapes[:], func(a, b []int) int { return len(a) - len(b) })
		cases.two(name, shapes[0], shapes[1], c.build, func(a, b plain, i []int) float64 {
			return c.reference(a.at(i[:len(a.shape)]...), b.at(i[:len(b.shape)]...))
		}, shape...)
	}
	cases.two("a vector times a column", []int{m + 1}, []int{m + 1, 1}, G.HadamardProd,
		func(a, b plain, i []int) float64 { return a.at(i[0]) * b.at(i...) }, m+1, 1)
	cases.two("BroadcastAdd", []int{m, n}, []int{n}, func(a, b *G.Node) (*G.Node, error) { return G.BroadcastAdd(a, b, nil, []byte{0}) },
		func(a, b plain, i []int) float64 { return a.at(i...) + b.at(i[1]) }, m, n)
	cases.two("BroadcastHadamardProd", []int{1, k, 1}, []int{m, 1, n},
		func(a, b *G.Node) (*G.Node, error) { return G.BroadcastHadamardProd(a, b, []byte{0, 2}, []byte{1}) },
		func(a, b plain, i []int) float64 { return a.at(0, i[1], 0) * b.at(i[0], 0, i[2]) }, m, k, n)
	cases.two("a repeat of a long axis", []int{2, n}, []int{k, n}, func(a, b *G.Node) (*G.Node, error) {
		repeated, _, err := G.Broadcast(a, b, G.NewBroadcastPattern([]byte{0}, nil))
		return repeated, err
	}, func(a, _ plain, i []int) float64 { return a.at(i[0]/k, i[1]) }, 2*k, n)
}

func (cases stockCases) addProducts(m, k, n int) {
	product := func(name string, left, right []int, build func(a, b *G.Node) (*G.Node, error), term func(a, b plain, i []int, j int) float64, shape ...int) {
		cases.two(name, left, right, build, func(a, b plain, i []int) float64 {
			return sumBelow(k, func(j int) float64 { return term(a, b, i, j) })
		}, shape...)
	}
	product("matrix by matrix", []int{m, k}, []int{k, n}, G.Mul, func(a, b plain, i []int, j int) float64 { return a.at(i[0], j) * b.at(j, i[1]) }, m, n)
	product("matrix by vector", []int{m, k}, []int{k}, G.Mul, func(a, b plain, i []int, j int) float64 { return a.at(i[0], j) * b.at(j) }, m)
	product("vector by matrix", []int{k}, []int{k, n}, G.Mul, func(a, b plain, i []int, j int) float64 { return a.at(j) * b.at(j, i[0]) }, n)
	product("vector by vector", []int{k}, []int{k}, G.Mul, func(a, b plain, _ []int, j int) float64 { return a.at(j) * b.at(j) })
	cases.two("OuterProd", []int{m}, []int{n}, G.OuterProd, func(a, b plain, i []int) float64 { return a.at(i[0]) * b.at(i[1]) }, m, n)
	for flags := range 4 {
		left, right := flags&1 != 0, flags&2 != 0
		order := func(transposed bool, batch, row, column int) []int {
			if transposed {
				return []int{batch, column, row}
			}
			return []int{batch, row, column}
		}
		product(fmt.Sprint("BatchedMatMul ", left, right), order(left, 2, m, k), order(right, 2, k, n),
			func(a, b *G.Node) (*G.Node, error) { return G.BatchedMatMul(a, b, left, right) },
			func(a, b plain, i []int, j int) float64 {
				return a.at(order(left, i[0], i[1], j)...) * b.at(order(right, i[0], j, i[2])...)
			}, 2, m, n)
	}
	product("Tensordot", []int{k, m, 2}, []int{2, n, k},
		func(a, b *G.Node) (*G.Node, error) { return G.Tensordot([]int{2, 0}, []int{0, 2}, a, b) },
		func(a, b plain, i []int, j int) float64 {
			return a.at(j, i[0], 0)*b.at(0, i[1], j) + a.at(j, i[0], 1)*b.at(1, i[1], j)
		}, m, n)
}

// along lists the elements of x that agree with an index on all other axes than the given ones.
func (p plain) along(index []int, axes ...int) (elements []float64) {
	if len(axes) == 0 {
		return []float64{p.at(index...)}
	}
	for i := range p.shape[axes[0]] {
		elements = append(elements, p.along(slices.Insert(slices.Clone(index), axes[0], i), axes[1:]...)...)
	}
	return elements
}

func (cases stockCases) addReductions(m, k, n int) {
	sum := func(x []float64) float64 { return sumBelow(len(x), func(i int) float64 { return x[i] }) }
	sumExp := func(x []float64) float64 { return sumBelow(len(x), func(i int) float64 { return math.Exp(x[i]) }) }
	cube := []int{m, k, n}
	for name, c := range map[string]struct {
		build     func(*G.Node, ...int) (*G.Node, error)
		reference func([]float64) float64
	}{"Sum": {G.Sum, sum}, "Max": {G.Max, slices.Max[[]float64]}, "Mean": {G.Mean, func(x []float64) float64 { return sum(x) / float64(len(x)) }}} {
		for _, r := range []struct{ axes, shape []int }{{[]int{1}, []int{m, n}}, {[]int{0, 2}, []int{k}}, {[]int{0, 1, 2}, nil}} {
			cases.pick(fmt.Sprint(name, r.axes), cube, func(x *G.Node) (*G.Node, error) { return c.build(x, slices.Clone(r.axes)...) },
				func(x plain, i []int) float64 { return c.reference(x.along(i, r.axes...)) }, r.shape...)
		}
	}
	cases.pick("Sum of axes in descending order", cube, func(x *G.Node) (*G.Node, error) { return G.Sum(x, 2, 0) },
		func(x plain, i []int) float64 { return sum(x.along(i, 0, 2)) }, k)
	cases.pick("Norm", []int{m, n}, func(x *G.Node) (*G.Node, error) { return G.Norm(x, 1, 2) }, func(x plain, i []int) float64 {
		return math.Sqrt(sumBelow(n, func(j int) float64 { return x.at(i[0], j) * x.at(i[0], j) }))
	}, m)
	cases.pick("LogSumExp", []int{n}, func(x *G.Node) (*G.Node, error) { return G.LogSumExp(x, 0) },
		func(x plain, _ []int) float64 { return math.Log(sumExp(x.elements)) })
	for _, axis := range []int{-1, 0, 1} {
		softmax := func(x plain, i []int) float64 {
			a := (axis + 3) % 3
			return math.Exp(x.at(i...)) / sumExp(x.along(slices.Concat(i[:a], i[a+1:]), a))
		}
		cases.pick(fmt.Sprint("SoftMax ", axis), cube, func(x *G.Node) (*G.Node, error) { return G.SoftMax(x, axis) }, softmax, cube...)
		cases.pick(fmt.Sprint("LogSoftMax ", axis), cube, func(x *G.Node) (*G.Node, error) { return G.LogSoftMax(x, axis) },
			func(x plain, i []int) float64 { return math.Log(softmax(x, i)) }, cube...)
	}
	cases.pick("SoftMax of a column", []int{m, 1}, func(x *G.Node) (*G.Node, error) { return G.SoftMax(x) },
		func(x plain, i []int) float64 { return math.Exp(x.at(i...)) / sumExp(x.elements) }, m, 1)
}

func (cases stockCases) addLayouts(m, k, n int) {
	cube := []int{m, k, n}
	slice := func(s ...tensor.Slice) func(*G.Node) (*G.Node, error) {
		return func(x *G.Node) (*G.Node, error) { return G.Slice(x, s...) }
	}
	cases.pick("Reshape", cube, func(x *G.Node) (*G.Node, error) { return G.Reshape(x, tensor.Shape{n, -1}) },
		func(x plain, i []int) float64 { return x.elements[i[0]*m*k+i[1]] }, n, m*k)
	cases.pick("Transpose", []int{m, n}, func(x *G.Node) (*G.Node, error) { return G.Transpose(x) },
		func(x plain, i []int) float64 { return x.at(i[1], i[0]) }, n, m)
	cases.pick("Transpose of three axes", cube, func(x *G.Node) (*G.Node, error) { return G.Transpose(x, 1, 2, 0) },
		func(x plain, i []int) float64 { return x.at(i[2], i[0], i[1]) }, k, n, m)
	cases.pick("Slice", []int{m, n + 2}, slice(nil, G.S(1, n+1)), func(x plain, i []int) float64 { return x.at(i[0], i[1]+1) }, m, n)
	cases.pick("Slice of one entry", cube, slice(G.S(m-1)), func(x plain, i []int) float64 { return x.at(m-1, i[0], i[1]) }, k, n)
	cases.pick("Slice with a step", []int{m, 2*n + 3}, slice(nil, G.S(1, 2*n+3, 2)), func(x plain, i []int) float64 { return x.at(i[0], 1+2*i[1]) }, m, n+1)
	cases.pick("Slice of rows with a step", []int{3 * (m + 1), n}, slice(G.S(0, 3*(m+1), 3)), func(x plain, i []int) float64 { return x.at(3*i[0], i[1]) }, m+1, n)
	cases.pick("At", cube, func(x *G.Node) (*G.Node, error) { return G.At(x, m-1, 0, n/2) }, func(x plain, _ []int) float64 { return x.at(m-1, 0, n/2) })
	cases.pick("SizeOf", cube, func(x *G.Node) (*G.Node, error) { return G.SizeOf(1, x) }, func(plain, []int) float64 { return float64(k) })
	cases.two("Concat of columns", []int{m, k}, []int{m, n}, func(a, b *G.Node) (*G.Node, error) { return G.Concat(1, a, b) },
		func(a, b plain, i []int) float64 { return append(a.along(i[:1], 1), b.along(i[:1], 1)...)[i[1]] }, m, k+n)
	cases.two("Concat of rows", []int{k, m}, []int{n, m}, func(a, b *G.Node) (*G.Node, error) { return G.Concat(0, a, b) },
		func(a, b plain, i []int) float64 { return append(a.along(i[1:], 0), b.along(i[1:], 0)...)[i[0]] }, k+n, m)
	for axis, length := range cube {
		indices := []int{length - 1, 0, length - 1, length / 2}
		cases.pick(fmt.Sprint("ByIndices ", axis), cube, func(x *G.Node) (*G.Node, error) {
			return G.ByIndices(x, G.NewConstant(tensor.New(tensor.WithBacking(indices))), axis)
		}, func(x plain, i []int) float64 {
			return x.along(slices.Concat(i[:axis], i[axis+1:]), axis)[indices[i[axis]]]
		},
			slices.Concat(cube[:axis], []int{len(indices)}, cube[axis+1:])...)
	}
}

func (cases stockCases) addImages(m, k, n int) {
	m, k, n = min(m, 2), min(k, 3), min(n, 3)
	image := []int{m, k, 4, 2 * n}
	window := func(x plain, i []int) []float64 {
		row, column := 2*i[2], 2*i[3]
		return []float64{x.at(i[0], i[1], row, column), x.at(i[0], i[1], row, column+1), x.at(i[0], i[1], row+1, column), x.at(i[0], i[1], row+1, column+1)}
	}
	pool := func(op func(*G.Node, tensor.Shape, []int, []int) (*G.Node, error)) func(*G.Node) (*G.Node, error) {
		return func(x *G.Node) (*G.Node, error) { return op(x, tensor.Shape{2, 2}, []int{0, 0}, []int{2, 2}) }
	}
	mean := func(x []float64) float64 {
		return sumBelow(len(x), func(i int) float64 { return x[i] }) / float64(len(x))
	}
	standardised := func(x float64, among []float64) float64 {
		centre := mean(among)
		return (x - centre) / math.Sqrt(0.125+sumBelow(len(among), func(i int) float64 { return (among[i] - centre) * (among[i] - centre) })/float64(len(among)))
	}
	cases.two("Conv2d", image, []int{2, k, 3, 2}, func(x, filter *G.Node) (*G.Node, error) {
		return G.Conv2d(x, filter, tensor.Shape{3, 2}, []int{1, 0}, []int{1, 2}, []int{1, 1})
	}, func(x, filter plain, i []int) float64 {
		return sumBelow(k*6, func(j int) float64 {
			if row := i[2] + j/2%3 - 1; row >= 0 && row < 4 {
				return x.at(i[0], j/6, row, 2*i[3]+j%2) * filter.at(i[1], j/6, j/2%3, j%2)
			}
			return 0
		})
	}, m, 2, 4, n)
	cases.pick("MaxPool2D", image, pool(G.MaxPool2D), func(x plain, i []int) float64 { return slices.Max(window(x, i)) }, m, k, 2, n)
	cases.pick("AveragePool2D", image, pool(G.AveragePool2D), func(x plain, i []int) float64 { return mean(window(x, i)) }, m, k, 2, n)
	cases.pick("GlobalAveragePool2D", image, G.GlobalAveragePool2D, func(x plain, i []int) float64 { return mean(x.along(i[:2], 2, 3)) }, m, k, 1, 1)
	cases.pick("Upsample2D", []int{m, k, 2, n}, func(x *G.Node) (*G.Node, error) { return G.Upsample2D(x, 2) },
		func(x plain, i []int) float64 { return x.at(i[0], i[1], i[2]/2, i[3]/2) }, m, k, 4, 2*n)
	cases.pick("BatchNorm", []int{m + 1, k, 2, n}, func(x *G.Node) (*G.Node, error) {
		y, _, _, _, err := G.BatchNorm(x, graph.Fill(x, 1), graph.Fill(x, 0), 0.9, 0.125)
		return y, err
	}, func(x plain, i []int) float64 { return standardised(x.at(i...), x.along(i[1:2], 0, 2, 3)) }, m+1, k, 2, n)
	cases.pick("GroupNorm", []int{m, 2 * k, n}, func(x *G.Node) (*G.Node, error) {
		return G.GroupNorm(x, graph.Fill(x, 1), graph.Fill(x, 0), k, 2*k, 0.125)
	}, func(x plain, i []int) float64 {
		return standardised(x.at(i...), x.elements[(i[0]*k+i[1]/2)*2*n:][:2*n])
	}, m, 2*k, n)
	cases.pick("MaxPool2D with padding and overlap", []int{m, k, 1, n}, func(x *G.Node) (*G.Node, error) { return G.MaxPool1D(x, 3, 1, 1) },
		func(x plain, i []int) float64 { return slices.Max(x.along(i[:3], 3)[max(i[3]-1, 0):min(i[3]+2, n)]) }, m, k, 1, n)
	cases.pick("Sparsemax", []int{m + 1, 3}, func(x *G.Node) (*G.Node, error) { return G.Sparsemax(graph.Scale(x, 0.7)) }, func(x plain, i []int) float64 {
		// The threshold is the greatest of (the sum of the j largest − 1) / j.
		sorted, threshold := slices.Sorted(slices.Values(x.along(i[:1], 1))), math.Inf(-1)
		for j := range sorted {
			threshold = max(threshold, 0.7*mean(sorted[j:])-1/float64(3-j))
		}
		return max(0.7*x.at(i...)-threshold, 0)
	}, m+1, 3)
	for _, name := range []string{"MaxPool2D", "Upsample2D", "BatchNorm", "MaxPool2D with padding and overlap", "Sparsemax"} {
		cases.change(name, func(c *stockCase) { c.firstOnly = true })
	}
}

func allStockCases(m, k, n int) stockCases {
	cases := stockCases{}
	cases.addUnary(m, n)
	cases.addBinary(m, k, n)
	cases.addProducts(m, k, n)
	cases.addReductions(m, k, n)
	cases.addLayouts(m, k, n)
	cases.addImages(m, k, n)
	return cases
}
