package tape_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/tape"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// autoencoder builds a 784-800-20-400-784 network on 128 items, from our operations or Gorgonia's.
func autoencoder(b *testing.B, stock bool) *model.Model {
	m, err := model.Build(func(r *model.Recorder) []node {
		builder := (*graph.Builder)(r)
		images := builder.Data("images")
		x := images
		for i, width := range []int{800, 20, 400, 784} {
			name := string(rune('a' + i))
			weights, bias := builder.Param(name, nil, x.Shape()[1], width), builder.Param(name+" bias", nil, width)
			if stock {
				x = must(G.BroadcastAdd(must(G.Mul(x, weights)), bias, nil, []byte{0}))
			} else {
				x = graph.Add(graph.MatMul(x, weights), bias)
			}
			if i%2 == 0 && stock {
				x = must(G.Rectify(x))
			} else if i%2 == 0 {
				x = graph.ReLU(x)
			}
		}
		if stock {
			return []node{must(G.Mean(must(G.Sub(must(G.Softplus(x)), must(G.HadamardProd(x, images))))))}
		}
		return []node{graph.Mean(graph.Sub(graph.Softplus(x), graph.Mul(x, images)))}
	}, model.Config{Dtype: tensor.Float32, Samples: 1, Batch: 128, Fields: map[string][]int{"images": {784}}})
	require.NoError(b, err)
	return m
}

// BenchmarkAgainstPlainGorgonia shows that the tape backend is a fair baseline: it times a gradient
// there, and on a bare TapeMachine with stock operations alone.
func BenchmarkAgainstPlainGorgonia(b *testing.B) {
	plain, random := autoencoder(b, true), rand.New(rand.NewPCG(1, 2))
	theta, images := values.Zeros(tensor.Float32, plain.Dim), values.Zeros(tensor.Float32, 128*784)
	for _, v := range []*vec.Vector{theta, images} {
		for i := range v.Len() {
			v.Set(i, 0.05*random.NormFloat64())
		}
	}
	var params []node
	for _, p := range plain.Params {
		params = append(params, p.Node)
		require.NoError(b, G.Let(p.Node, values.Tensor(values.Range(theta, p.Offset, p.Offset+p.Shape.Size()).Clone(), p.Shape)))
	}
	require.NoError(b, G.Let(plain.Data[0].Node, values.Tensor(images.Clone(), []int{128, 784})))
	_, err := G.Grad(plain.Outputs[0], params...)
	require.NoError(b, err)
	vm := G.NewTapeMachine(plain.Graph)
	runs := []func() error{func() error { vm.Reset(); return vm.RunAll() }}
	for _, stock := range []bool{true, false} {
		p, err := tape.Loss(autoencoder(b, stock), true)
		require.NoError(b, err)
		outputs := []*vec.Vector{values.Zeros(tensor.Float32, 1), theta.Zeros()}
		runs = append(runs, func() error { return p.Run([]*vec.Vector{theta, images}, outputs) })
	}
	var spent [3]time.Duration
	for b.Loop() {
		for i, run := range runs {
			start := time.Now()
			require.NoError(b, run())
			spent[i] += time.Since(start)
		}
	}
	b.ReportMetric(spent[0].Seconds()*1e3/float64(b.N), "plain-ms")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "stock/plain")
	b.ReportMetric(float64(spent[2])/float64(spent[0]), "ours/plain")
}
