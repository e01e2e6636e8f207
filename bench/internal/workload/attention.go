package workload

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// attention is a language model of one pre-norm transformer block with four causal heads. It stands
// for a user's own model, so nothing in the library is to be tuned on it.
func attention(units int) graph.Model {
	const heads, bytes = 4, 256
	return func(b *graph.Builder) *gorgonia.Node {
		dense := func(name string, units int, x *gorgonia.Node) *gorgonia.Node {
			return layers.Dense{Name: name, Units: units}.Apply(b, x)
		}
		text := b.Data("text")
		batch, length := text.Shape()[0], text.Shape()[1]-1
		x := layers.Embedding{Name: "embedding", Count: bytes, Units: units}.Apply(b, graph.Slice(text, 1, 0, length))
		x = graph.Add(x, b.Param("position", graph.InitNormal(0.1), length, units))

		h := normalise(x)
		byHead := func(name string, axes ...int) *gorgonia.Node {
			return graph.Transpose(graph.Reshape(dense(name, units, h), batch, length, heads, units/heads), axes...)
		}
		scores := graph.Scale(graph.MatMul(byHead("query", 0, 2, 1, 3), byHead("key", 0, 2, 3, 1)), 1/math.Sqrt(float64(units/heads)))
		weights := graph.Softmax(graph.Add(scores, causalMask(b, length)), -1)
		mixed := graph.Transpose(graph.MatMul(weights, byHead("value", 0, 2, 1, 3)), 0, 2, 1, 3)
		x = graph.Add(x, dense("mix", units, graph.Reshape(mixed, batch, length, units)))
		x = graph.Add(x, dense("narrow", units, graph.ReLU(dense("widen", 4*units, normalise(x)))))

		logits := dense("logits", bytes, normalise(x))
		return graph.Mean(graph.Sub(graph.LogSumExp(logits, -1), graph.Pick(logits, graph.Slice(text, 1, 1, length+1))))
	}
}

// normalise is layer normalisation with no gain or bias.
func normalise(x *gorgonia.Node) *gorgonia.Node {
	x = graph.Sub(x, graph.ExpandDims(graph.Mean(x, -1), -1))
	return graph.Div(x, graph.Sqrt(graph.Shift(graph.ExpandDims(graph.Mean(graph.Square(x), -1), -1), 1e-5)))
}

func causalMask(b *graph.Builder, length int) *gorgonia.Node {
	mask := make([]float64, length*length)
	for i := range mask {
		if i%length > i/length {
			mask[i] = -1e9
		}
	}
	return b.Constant(mask, length, length)
}
