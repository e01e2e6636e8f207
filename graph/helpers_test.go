package graph_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// bench is a graph whose inputs have known values.
type bench struct {
	t      *testing.T
	g      *gorgonia.ExprGraph
	dtype  tensor.Dtype
	inputs []*gorgonia.Node
	data   [][]float64
}

func newBench(t *testing.T, dtype tensor.Dtype) *bench {
	return &bench{t: t, g: gorgonia.NewGraph(), dtype: dtype}
}

func (b *bench) input(data []float64, shape ...int) *gorgonia.Node {
	n := gorgonia.NewTensor(b.g, b.dtype, len(shape), gorgonia.WithShape(shape...), gorgonia.WithName(fmt.Sprint("x", len(b.inputs))))
	b.inputs, b.data = append(b.inputs, n), append(b.data, data)
	return n
}

// uniform returns numbers that float32 holds exactly.
func uniform(random *rand.Rand, low, high float64, shape ...int) []float64 {
	data := make([]float64, ir.Shape(shape).Size())
	for i := range data {
		data[i] = float64(float32(low + (high-low)*random.Float64()))
	}
	return data
}

func (b *bench) try(outputs ...*gorgonia.Node) ([][]float64, error) {
	program, err := graph.Compile(b.inputs, outputs)
	if err != nil {
		return nil, err
	}
	var args []gorgonia.Value
	for i, n := range b.inputs {
		args = append(args, values.Value(vec.Of(b.data[i]), n.Shape()))
	}
	tensors, err := program.Run(args...)
	var results [][]float64
	for _, result := range tensors {
		elements, err := values.Elements[float64](result)
		require.NoError(b.t, err)
		results = append(results, elements)
	}
	return results, err
}

func (b *bench) run(outputs ...*gorgonia.Node) [][]float64 {
	b.t.Helper()
	results, err := b.try(outputs...)
	require.NoError(b.t, err)
	return results
}

func nodes(list ...*gorgonia.Node) []*gorgonia.Node { return list }
