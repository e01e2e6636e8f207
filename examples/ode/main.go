// The friction and gravity of a pendulum, from a few of its angles. A telescope finds the optimum of
// the 4,096-step solve while it mostly runs far shorter ones.
package main

import (
	"context"
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/solvers"
)

// A pendulum with friction 0.3 and gravity 2, let go at the angle 2, has these angles at these times.
var (
	times  = []float64{1, 2, 3, 4}
	angles = []float64{1.1411, -0.6938, -1.1882, -0.1026}
)

func pendulum(b *graph.Builder) *gorgonia.Node {
	friction, gravity := b.Param("friction", graph.InitValues(0.5)), b.Param("gravity", graph.InitValues(1.5))
	steps := []float64{4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096}
	path := layers.ODE{
		Steps: 4096,
		Trips: graph.Gather(b.Constant(steps), b.Levels(steps...)), // the estimator picks the level
		Field: func(_, y *gorgonia.Node) *gorgonia.Node {
			angle, speed := graph.Index(y, 0, 0), graph.Index(y, 0, 1)
			return graph.Stack(0, speed, graph.Neg(graph.Add(graph.Mul(friction, speed), graph.Mul(gravity, graph.Sin(angle)))))
		},
	}.Solve(b, b.Constant([]float64{2, 0}), times...)
	return graph.Sum(graph.Square(graph.Sub(graph.Index(path, 1, 0), b.Constant(angles))))
}

func main() {
	for _, estimator := range []estimators.Estimator{estimators.Pathwise{}, estimators.Truncated{Level: 0}, estimators.Telescope{}} {
		result, err := quasigrad.Fit(context.Background(), pendulum,
			quasigrad.WithEstimator(estimator), quasigrad.WithSolver(solvers.SGD{Rate: 0.02}), quasigrad.WithSteps(1000))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%-13v friction %.3f, gravity %.3f, after %.0f RK4 steps\n", estimator, result.Theta.At(0), result.Theta.At(1), result.Cost)
	}
}
