// An LSTM that predicts the next byte of Newton's Opticks, from scratch.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/solvers"
)

const window = 64

// bitsPerByte is the cross-entropy of each byte of a window, given those before it.
func bitsPerByte(b *graph.Builder) *gorgonia.Node {
	text := graph.Transpose(b.Data("text")) // steps first
	x := layers.Embedding{Name: "embedding", Count: 256, Units: 32}.Apply(b, graph.Slice(text, 0, 0, window-1))
	hidden, _ := layers.LSTM{Name: "lstm", Units: 128}.Apply(b, x, layers.LSTMState{})
	logits := layers.Dense{Name: "logits", Units: 256}.Apply(b, hidden)
	return graph.Scale(graph.Mean(graph.Pick(graph.LogSoftmax(logits, -1), graph.Slice(text, 0, 1, window))), -1/math.Ln2)
}

func windows(text []byte) quasigrad.Option {
	rows := len(text) / window
	source, err := datasets.FromTensors(map[string]tensor.Tensor{
		"text": tensor.New(tensor.WithShape(rows, window), tensor.WithBacking(text[:rows*window])),
	})
	if err != nil {
		log.Fatal(err)
	}
	return quasigrad.WithData(source)
}

func main() {
	ctx := context.Background()
	text, err := datasets.Opticks(ctx)
	if err != nil {
		log.Fatal(err)
	}
	cut := len(text) * 19 / 20
	result, err := quasigrad.Fit(ctx, bitsPerByte,
		windows(text[:cut]), quasigrad.WithBatch(32), quasigrad.WithEpochs(1), quasigrad.WithSolver(solvers.Adam{Rate: 0.01}))
	if err != nil {
		log.Fatal(err)
	}
	bits, err := quasigrad.Loss(ctx, bitsPerByte, result.Params, windows(text[cut:]))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f bits a byte on held-out text after one epoch, %v a step\n", bits, result.StepTime)
}
