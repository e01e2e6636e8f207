package autodiff_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/internal/reference"
)

func eval(t *testing.T, params, results []*ir.Node, args [][]float64) [][]float64 {
	t.Helper()
	f := &ir.Func{Params: params, Results: results}
	require.NoError(t, f.Verify())
	values, err := reference.Eval(f, args)
	require.NoError(t, err)
	return values
}

// difference is the central difference of the results, as the first arguments move along a direction.
func difference(t *testing.T, params, results []*ir.Node, args, direction [][]float64) [][]float64 {
	const h = 1e-5
	at := func(step float64) [][]float64 {
		moved := slices.Clone(args)
		for i := range direction {
			moved[i] = slices.Clone(args[i])
			for j := range moved[i] {
				moved[i][j] += step * direction[i][j]
			}
		}
		return eval(t, params, results, moved)
	}
	above, below := at(h), at(-h)
	for i := range above {
		for j := range above[i] {
			above[i][j] = (above[i][j] - below[i][j]) / (2 * h)
		}
	}
	return above
}

func inner(g *ir.Graph, a, b []*ir.Node) *ir.Node {
	sum := g.Const(0)
	for i := range a {
		sum = g.Add(sum, g.Sum(g.Mul(a[i], b[i])))
	}
	return sum
}

func TestBothModesMatchFiniteDifferencesToSecondOrder(t *testing.T) {
	for number := range 100 {
		random := rand.New(rand.NewPCG(uint64(number), 2))
		g, f := irtest.Random(random, 3+number%16)
		directions, weights := g.Params(f.Params), g.Params(f.Results)
		params := slices.Concat(f.Params, directions, weights)
		args := irtest.Arguments(random, params)
		direction := args[len(f.Params):][:len(f.Params)]
		check := func(what string, derivative, of []*ir.Node) {
			require.NoError(t, irtest.Compare(eval(t, params, derivative, args), difference(t, params, of, args, direction), 1e-5),
				"%s of function %d:\n%v", what, number, f)
		}

		y := inner(g, f.Results, weights)
		gradient := autodiff.Grad(g, y, f.Params...)
		tangent := autodiff.Forward(g, []*ir.Node{y}, f.Params, directions)
		check("forward", autodiff.Forward(g, f.Results, f.Params, directions), f.Results)
		check("reverse", []*ir.Node{inner(g, gradient, directions)}, []*ir.Node{y})
		check("forward over reverse", autodiff.Forward(g, gradient, f.Params, directions), gradient)
		check("reverse over reverse", autodiff.Grad(g, inner(g, gradient, directions), f.Params...), gradient)
		check("reverse over forward", autodiff.Grad(g, tangent[0], f.Params...), gradient)
		check("forward over forward", autodiff.Forward(g, tangent, f.Params, directions), tangent)
	}
}
