package reference_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/reference"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// eval evaluates a function of x = [[1, 2, 3], [4, 5, 6]].
func eval(build func(g *ir.Graph, x *ir.Node) []*ir.Node) ([][]float32, error) {
	g := &ir.Graph{}
	x := g.Param(ir.Shape{2, 3})
	return reference.Eval(&ir.Func{Params: []*ir.Node{x}, Results: build(g, x)}, [][]float32{{1, 2, 3, 4, 5, 6}})
}

func TestOperations(t *testing.T) {
	type graph = *ir.Graph
	type node = *ir.Node
	tall := func(g graph) node { return g.Reshape(g.Range(0, 1, 36), 12, 3) }
	head := func(g graph, x node) node { return g.Slice(g.Reshape(x, x.Shape.Size()), 0, 0, 3) }
	for name, c := range map[string]struct {
		build func(g graph, x node) node
		want  []float32
	}{
		"transpose":                   {func(g graph, x node) node { return g.Transpose(x, 1, 0) }, []float32{1, 4, 2, 5, 3, 6}},
		"slice":                       {func(g graph, x node) node { return g.Slice(x, 1, 1, 3) }, []float32{2, 3, 5, 6}},
		"broadcast":                   {func(g graph, x node) node { return g.Broadcast(g.Slice(x, 1, 2, 3), ir.Shape{2, 2}) }, []float32{3, 3, 6, 6}},
		"concat":                      {func(g graph, x node) node { return g.Concat(1, g.Const(9, 2, 1), x) }, []float32{9, 1, 2, 3, 9, 4, 5, 6}},
		"column sums":                 {func(g graph, x node) node { return g.ReduceAxes(scalar.Add, x, 0) }, []float32{5, 7, 9}},
		"row maxima":                  {func(g graph, x node) node { return g.ReduceAxes(scalar.Max, g.Neg(x), 1) }, []float32{-1, -4}},
		"gather":                      {func(g graph, x node) node { return g.Gather(x, g.Range(1, -1, 2)) }, []float32{4, 5, 6, 1, 2, 3}},
		"scatter":                     {func(g graph, x node) node { return g.Scatter(x, g.Const(1, 2), 2) }, []float32{0, 0, 0, 5, 7, 9}},
		"matrix by transposed matrix": {func(g graph, x node) node { return head(g, g.Product(tall(g), g.Transpose(x, 1, 0))) }, []float32{8, 17, 26}},
		"matrix by vector":            {func(g graph, x node) node { return head(g, g.Product(tall(g), head(g, x))) }, []float32{8, 26, 44}},
		"vector by matrix":            {func(g graph, x node) node { return head(g, g.Product(head(g, x), g.Reshape(tall(g), 3, 12))) }, []float32{96, 102, 108}},
	} {
		results, err := eval(func(g graph, x node) []node { return []node{c.build(g, x)} })
		require.NoError(t, err, name)
		require.Equal(t, c.want, results[0], name)
	}
}

func TestElementwiseLoopsMatchTheDefinitions(t *testing.T) {
	args := [][]float64{{0, 1, 2, 3}, {2, 1, 0.5, math.NaN()}, {5, 6, 7, 8}}
	for op := range scalar.Count {
		g := &ir.Graph{}
		params := []*ir.Node{g.Param(ir.Shape{4}), g.Param(ir.Shape{4}), g.Param(ir.Shape{4})}
		results, err := reference.Eval(&ir.Func{Params: params, Results: []*ir.Node{g.Apply(op, params[:op.Arity()]...)}}, args)
		require.NoError(t, err)
		for i, got := range results[0] {
			want := op.Eval(args[0][i], args[1][i], args[2][i])
			require.True(t, got == want || math.IsNaN(got) && math.IsNaN(want), "%v gives %v, not %v", op, got, want)
		}
	}
}

// digits appends x's elements to a number as decimal digits, one each step.
func digits(trips float64, reverse bool) func(g *ir.Graph, x *ir.Node) []*ir.Node {
	return func(g *ir.Graph, x *ir.Node) []*ir.Node {
		inner := &ir.Graph{}
		number, digit, base := inner.Param(nil), inner.Param(nil), inner.Param(nil)
		next := inner.Add(inner.Mul(number, base), digit)
		step := &ir.Func{Params: []*ir.Node{number, digit, base}, Results: []*ir.Node{next}}
		loop := g.Loop(&ir.Body{Step: step, Carries: 1, Inputs: 1, Length: 6, Reverse: reverse},
			g.Const(trips), []*ir.Node{g.Const(9), g.Reshape(x, 6), g.Const(10)})
		return []*ir.Node{g.Final(loop, 0), g.Stack(loop, next), g.Total(loop, digit)}
	}
}

func TestLoops(t *testing.T) {
	for _, c := range []struct {
		trips   float64
		reverse bool
		want    []float32
	}{
		{3, false, []float32{9123, 91, 912, 9123, 0, 0, 0, 6}},
		{3, true, []float32{9321, 9321, 932, 93, 0, 0, 0, 6}},
		{0, false, []float32{9, 0, 0, 0, 0, 0, 0, 0}},
	} {
		results, err := eval(digits(c.trips, c.reverse))
		require.NoError(t, err)
		require.Equal(t, c.want, slices.Concat(results...))
	}
}

func TestBadIndicesAndTripCounts(t *testing.T) {
	for _, bad := range []float64{-1, 0.5, 7, math.NaN(), math.Inf(1)} {
		_, err := eval(digits(bad, false))
		require.ErrorContains(t, err, "from 0 to 6")
		_, err = eval(func(g *ir.Graph, x *ir.Node) []*ir.Node { return []*ir.Node{g.Gather(x, g.Const(bad))} })
		require.ErrorContains(t, err, "from 0 to 1")
		_, err = eval(func(g *ir.Graph, x *ir.Node) []*ir.Node { return []*ir.Node{g.Scatter(x, g.Const(bad), 3)} })
		require.ErrorContains(t, err, "from 0 to 2")
	}
}

func TestResultsShareNoMemory(t *testing.T) {
	g, arg := &ir.Graph{}, []float64{1}
	x := g.Param(ir.Shape{1})
	results, err := reference.Eval(&ir.Func{Params: []*ir.Node{x}, Results: []*ir.Node{g.Reshape(x), g.Neg(x), g.Neg(x)}}, [][]float64{arg})
	require.NoError(t, err)
	results[0][0], results[1][0] = 7, 7
	require.Equal(t, []float64{1, -1}, []float64{arg[0], results[2][0]})
}
