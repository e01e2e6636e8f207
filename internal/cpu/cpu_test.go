package cpu_test

import (
	"flag"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/internal/passes"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

var functions = flag.Int("functions", 200, "how many random functions to check")

func TestAgreesWithTheReferenceOnRandomFunctions(t *testing.T) {
	passes.Verify = true
	if testing.Short() {
		*functions = 20
	}
	for number := range *functions {
		require.NoError(t, irtest.Conform(cpu.Compile, number))
	}
}

func TestBitsDoNotDependOnThreads(t *testing.T) {
	g := &ir.Graph{}
	x, w := g.Param(ir.Shape{301, 257}), g.Param(ir.Shape{257, 263})
	y := g.Apply(scalar.Tanh, g.Product(x, w))
	f := &ir.Func{Params: []*ir.Node{x, w}, Results: []*ir.Node{
		g.Sum(y), g.ReduceAxes(scalar.Add, y, 0), g.ReduceAxes(scalar.Add, y, 1), g.Gather(y, g.Range(300, -1, 301)),
	}}
	args := irtest.Arguments(rand.New(rand.NewPCG(1, 2)), f.Params)
	var first [][]float64
	for _, threads := range []int{1, 2, 5} {
		got, err := irtest.Run(cpu.Compile, f, backend.Options{Dtype: tensor.Float32, Threads: threads}, args)
		require.NoError(t, err)
		if first == nil {
			first = got
		}
		require.NoError(t, irtest.Compare(got, first, 0))
	}
}
