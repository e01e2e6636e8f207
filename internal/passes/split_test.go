package passes_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/internal/passes"
	"github.com/quasigrad/quasigrad/internal/reference"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// checkSplit compares a function with its split form, which it returns.
func checkSplit(t *testing.T, random *rand.Rand, f *ir.Func) *ir.Func {
	t.Helper()
	split, args := passes.SplitLoops(f), irtest.Arguments(random, f.Params)
	require.NoError(t, split.Verify())
	want, err := reference.Eval(f, args)
	require.NoError(t, err)
	got, err := reference.Eval(split, args)
	require.NoError(t, err)
	require.NoError(t, irtest.Compare(got, want, 1e-10), "%v", f)
	return split
}

func TestSplittingALoopKeepsItsResults(t *testing.T) {
	changed := 0
	for number := range 3000 {
		random := rand.New(rand.NewPCG(uint64(number), 5))
		if _, f := irtest.Random(random, 6+number%16); passes.SplitLoops(f) != f {
			checkSplit(t, random, f)
			changed++
		}
	}
	require.Greater(t, changed, 10)
}

// recurrentNetwork has an input layer, a recurrence and an output layer in one loop of 6 steps.
func recurrentNetwork(trips float64, reverse bool) *ir.Func {
	inner := &ir.Graph{}
	h, x := inner.Param(ir.Shape{3, 5}), inner.Param(ir.Shape{3, 4})
	in, across, out := inner.Param(ir.Shape{4, 5}), inner.Param(ir.Shape{5, 5}), inner.Param(ir.Shape{5, 4})
	next := inner.Apply(scalar.Tanh, inner.Add(inner.Product(x, in), inner.Product(h, across)))
	errors := inner.Sub(inner.Product(next, out), x)

	g := &ir.Graph{}
	params := g.Params([]*ir.Node{h, {Shape: ir.Shape{6, 3, 4}}, in, across, out})
	step := &ir.Func{Params: []*ir.Node{h, x, in, across, out}, Results: []*ir.Node{next}}
	loop := g.Loop(&ir.Body{Step: step, Carries: 1, Inputs: 1, Length: 6, Reverse: reverse}, g.Const(trips), params)
	return &ir.Func{Params: params, Results: []*ir.Node{
		g.Final(loop, 0), g.Stack(loop, errors), g.Total(loop, inner.Sum(inner.Mul(errors, errors))), g.Stack(loop, inner.Product(h, out)),
	}}
}

func productsInLoops(f *ir.Func) (count int) {
	for loop, uses := range ir.LoopUses(ir.Order(f.Results)) {
		for _, n := range ir.Order(loop.Body.With(uses).Results) {
			if n.Op == ir.MatMul {
				count++
			}
		}
	}
	return count
}

func TestOnlyTheRecurrentProductStaysInAWholeLoop(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 6))
	require.Equal(t, 1, productsInLoops(checkSplit(t, random, recurrentNetwork(6, false))))
	require.Equal(t, 1, productsInLoops(checkSplit(t, random, recurrentNetwork(6, true))))
	require.Equal(t, 4, productsInLoops(checkSplit(t, random, recurrentNetwork(2, false))), "a short run must stay cheap")
}
