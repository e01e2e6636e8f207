package plan_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/internal/reference"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

var options = backend.Options{Dtype: tensor.Float64, Threads: 1, Lanes: 64}

func planned(t *testing.T, params []*ir.Node, results ...*ir.Node) *plan.Plan {
	p, err := plan.New(&ir.Func{Params: params, Results: results}, options)
	require.NoError(t, err)
	return p
}

func TestAChainWithBroadcastsAndASumIsOneKernelWithNoScratch(t *testing.T) {
	g := &ir.Graph{}
	x, bias := g.Param(ir.Shape{50, 30}), g.Param(ir.Shape{30})
	g.Apply(scalar.Log, x) // dead
	y := g.Mul(g.Apply(scalar.Tanh, g.Add(x, bias)), g.Apply(scalar.Tanh, g.Add(bias, x)))
	p := planned(t, []*ir.Node{x, bias}, y, g.ReduceAxes(scalar.Add, y, 0))
	require.Equal(t, "arena of 0\nkernel over [50 30], 7 instructions\n", p.String(), "2 loads, add, tanh, mul, a store and a sum")
}

func TestMemoryIsReused(t *testing.T) {
	g := &ir.Graph{}
	x, w := g.Param(ir.Shape{32, 32}), g.Param(ir.Shape{32, 32})
	y := x
	for range 50 {
		y = g.Apply(scalar.Tanh, g.Product(y, w))
	}
	require.Equal(t, 2*32*32, planned(t, []*ir.Node{x, w}, y).Arena)

	limited := options
	limited.MemoryLimit = 5*32*32*8 - 1
	_, err := plan.New(&ir.Func{Params: []*ir.Node{x, w}, Results: []*ir.Node{y}}, limited)
	require.ErrorIs(t, err, backend.ErrTooLarge)
}

// recurrence returns the gradient of a loop over a state and an invariant.
func recurrence(length int, state, invariant ir.Shape, chunked bool, next func(g *ir.Graph, x, w *ir.Node) *ir.Node) *ir.Func {
	g, inner := &ir.Graph{}, &ir.Graph{}
	params := []*ir.Node{g.Param(state), g.Param(invariant)}
	step := &ir.Func{Params: inner.Params(params)}
	step.Results = []*ir.Node{next(inner, step.Params[0], step.Params[1])}
	scan := g.Scan
	if chunked {
		scan = g.ChunkedScan
	}
	final := scan(ir.Body{Carries: 1, Length: length}, step, g.Const(float64(length)), params)[0]
	return &ir.Func{Params: params, Results: autodiff.Grad(g, g.Sum(g.Mul(final, final)), params...)}
}

func rotate(g *ir.Graph, x, w *ir.Node) *ir.Node {
	swapped := g.Concat(0, g.Slice(x, 0, 1, 2), g.Neg(g.Slice(x, 0, 0, 1)))
	return g.Add(g.Mul(w, swapped), g.Reduce(scalar.Add, g.Mul(x, x), ir.Shape{1, 64}))
}

func TestALoopOverSmallStateIsOneKernelEachWay(t *testing.T) {
	f := recurrence(100, ir.Shape{2, 64}, ir.Shape{2, 64}, false, rotate)
	loops := 0
	for _, step := range planned(t, f.Params, f.Results...).Steps {
		if loop, ok := step.(*plan.Loop); ok {
			loops++
			require.Len(t, loop.Body.Steps, 1, loop.Body)
		}
	}
	require.Equal(t, 2, loops)
}

func TestRecomputingHoldsMemoryNearTheSquareRoot(t *testing.T) {
	states := func(chunked bool) int {
		f := recurrence(10000, ir.Shape{2, 64}, ir.Shape{2, 64}, chunked, rotate)
		return planned(t, f.Params, f.Results...).Arena / 128
	}
	require.GreaterOrEqual(t, states(false), 10000)
	require.Less(t, states(true), 230)
}

func TestAWeightsGradientIsOneProductAfterTheLoop(t *testing.T) {
	f := recurrence(7, ir.Shape{3, 12}, ir.Shape{12, 12}, false, func(g *ir.Graph, x, w *ir.Node) *ir.Node {
		return g.Apply(scalar.Tanh, g.Product(x, w))
	})
	require.Equal(t, 1, strings.Count(planned(t, f.Params, f.Results...).String(), "\nmatmul {Batch:1 M:12 N:12 K:21 "))
	args := irtest.Arguments(rand.New(rand.NewPCG(1, 2)), f.Params)
	want, err := reference.Eval(f, args)
	require.NoError(t, err)
	got, err := irtest.Run(cpu.Compile, f, options, args)
	require.NoError(t, err)
	require.NoError(t, irtest.Compare(got, want, 1e-10))
}
