package layers_test

import (
	"context"
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/solvers"
)

func fit(model graph.Model) *quasigrad.Result {
	result, err := quasigrad.Fit(context.Background(), model, quasigrad.WithSolver(solvers.Adam{Rate: 0.05}), quasigrad.WithSteps(300))
	if err != nil {
		log.Fatal(err)
	}
	return result
}

// Two layers learn exclusive or.
func ExampleDense() {
	result := fit(func(b *graph.Builder) *gorgonia.Node {
		x, y := b.Constant([]float64{0, 0, 0, 1, 1, 0, 1, 1}, 4, 2), b.Constant([]float64{0, 1, 1, 0}, 4, 1)
		hidden := layers.Dense{Name: "hidden", Units: 8, Activation: graph.Tanh}.Apply(b, x)
		return graph.Mean(graph.Square(graph.Sub(layers.Dense{Name: "out", Units: 1}.Apply(b, hidden), y)))
	})
	fmt.Printf("%v %.3f\n", result.Params["hidden.weight"].Shape(), result.Loss)
	// Output: (2, 8) 0.000
}

// To predict the next token here, a model must remember the one before the last.
func ExampleLSTM() {
	result := fit(func(b *graph.Builder) *gorgonia.Node {
		tokens := b.Constant([]float64{0, 0, 1, 1, 0, 0, 1, 1, 0})
		inputs := layers.Embedding{Name: "embedding", Count: 2, Units: 4}.Apply(b, graph.Slice(tokens, 0, 0, 8))
		hidden, _ := layers.LSTM{Name: "lstm", Units: 16}.Apply(b, inputs, layers.LSTMState{})
		logits := layers.Dense{Name: "logits", Units: 2}.Apply(b, hidden)
		return graph.Neg(graph.Mean(graph.Pick(graph.LogSoftmax(logits, -1), graph.Slice(tokens, 0, 1, 9))))
	})
	fmt.Printf("%.2f nats a token\n", result.Loss)
	// Output: 0.00 nats a token
}

// What halves in each unit of time decays at the rate ln 2.
func ExampleODE() {
	result := fit(func(b *graph.Builder) *gorgonia.Node {
		decay := layers.ODE{Steps: 30, Field: func(_, y *gorgonia.Node) *gorgonia.Node {
			return graph.Neg(graph.Mul(b.Param("rate", nil), y))
		}}
		return graph.Sum(graph.Square(graph.Sub(decay.Solve(b, b.Scalar(1), 1, 2, 3), b.Constant([]float64{0.5, 0.25, 0.125}))))
	})
	fmt.Printf("%.3f\n", result.Theta.At(0))
	// Output: 0.693
}
