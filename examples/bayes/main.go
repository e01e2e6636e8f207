// This example fits a model of its own: a saturating dose-response curve with heavy-tailed errors.
package main

import (
	"context"
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// Invented measurements, with one outlier.
var (
	doses     = []float64{1, 2, 5, 10, 20, 30, 50, 75, 100, 150, 200, 400}
	responses = []float64{6, 7, 21, 33, 55, 63, 40, 92, 94, 104, 107, 111}
)

func curve(b *bayes.Builder) *gorgonia.Node {
	top, half, noise := b.Positive("top"), b.Positive("half dose"), b.Positive("noise")
	b.Report("dose for 90%", graph.Scale(half, 9))

	dose := b.Constant(doses)
	mean := graph.Div(graph.Mul(top, dose), graph.Add(half, dose))
	likelihood := distributions.StudentT{Nu: b.Scalar(3), Location: mean, Scale: noise}.LogProb(b.Constant(responses))
	prior := distributions.LogNormal{Mean: b.Scalar(3), Scale: b.Scalar(2)}.LogProb(graph.Stack(0, top, half, noise))
	return graph.Add(graph.Sum(likelihood), graph.Sum(prior))
}

func main() {
	posterior, err := bayes.Fit(context.Background(), curve, bayes.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(posterior)
}
