package passes_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/internal/passes"
	"github.com/quasigrad/quasigrad/internal/reference"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// checkBatch compares the batched and optimised function with one call for each sample.
func checkBatch(t *testing.T, random *rand.Rand, f *ir.Func, axis passes.SampleAxis) {
	t.Helper()
	g := &ir.Graph{}
	batched := &ir.Func{}
	var args []*ir.Node
	for _, param := range f.Params {
		if random.IntN(3) == 0 {
			batched.Params = append(batched.Params, g.Param(param.Shape))
			args = append(args, batched.Params[len(args)])
			continue
		}
		batched.Params = append(batched.Params, g.Param(param.Shape.Insert(0, axis.Count)))
		arg := batched.Params[len(args)]
		if axis.Last {
			arg = g.MoveAxis(arg, 0, len(param.Shape))
		}
		args = append(args, arg)
	}
	for i, result := range passes.Batch(g, f, args, axis) {
		if len(result.Shape) == len(f.Results[i].Shape) {
			result = axis.Spread(g, result)
		}
		batched.Results = append(batched.Results, axis.Move(g, result, 0))
	}
	values := irtest.Arguments(random, batched.Params)
	got, err := reference.Eval(passes.Optimize(batched, axis.Count), values)
	require.NoError(t, err)

	want := make([][]float64, len(f.Results))
	for sample := range axis.Count {
		one := slices.Clone(values)
		for i, param := range f.Params {
			if size := param.Shape.Size(); len(values[i]) > size {
				one[i] = values[i][sample*size:][:size]
			}
		}
		results, err := reference.Eval(f, one)
		require.NoError(t, err)
		for i, result := range results {
			want[i] = append(want[i], result...)
		}
	}
	require.NoError(t, irtest.Compare(got, want, 1e-10), "%+v of\n%v", axis, f)
}

func TestBatchEqualsOneCallForEachSample(t *testing.T) {
	passes.Verify = true
	for number := range 400 {
		random := rand.New(rand.NewPCG(uint64(number), 3))
		_, f := irtest.Random(random, 3+number%16)
		checkBatch(t, random, f, passes.SampleAxis{Count: 2 + number%3, Last: number%2 == 0})
	}
}

func TestBatchWithIndicesThatVary(t *testing.T) {
	g := &ir.Graph{}
	table, rows, noise := g.Param(ir.Shape{4, 3}), g.Param(ir.Shape{5, 3}), g.Param(ir.Shape{5})
	indices := g.Apply(scalar.Floor, g.Add(g.Scale(noise, 2), g.Const(2)))
	f := &ir.Func{Params: []*ir.Node{table, rows, noise}, Results: []*ir.Node{g.Gather(table, indices), g.Scatter(rows, indices, 4)}}
	for number := range 40 {
		checkBatch(t, rand.New(rand.NewPCG(uint64(number), 4)), f, passes.SampleAxis{Count: 3, Last: number%2 == 0})
	}
}

func TestWorkThatDoesNotDependOnASampleRunsOnce(t *testing.T) {
	g := &ir.Graph{}
	x, w, noise := g.Param(ir.Shape{6, 7}), g.Param(ir.Shape{7, 5}), g.Param(ir.Shape{6, 5})
	f := &ir.Func{Params: []*ir.Node{x, w, noise}, Results: []*ir.Node{g.Mul(g.Apply(scalar.Exp, g.Product(x, w)), noise)}}
	results := passes.Batch(g, f, []*ir.Node{x, w, g.Param(ir.Shape{9, 6, 5})}, passes.SampleAxis{Count: 9})
	var sizes []int
	for _, n := range ir.Order(results) {
		if n.Op == ir.MatMul || n.Op == ir.Apply {
			sizes = append(sizes, n.Shape.Size())
		}
	}
	require.Equal(t, []int{30, 30, 270}, sizes)
}
