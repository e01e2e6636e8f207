package flows

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Family is a variational family: the distributions of a bijection of standard normal noise. It
// declares its parameters on the builder, and should start near the identity.
type Family interface {
	// Draw maps a vector of standard normal noise to a draw z of the same length, and returns the
	// scalar ln q(z) with it.
	Draw(b *graph.Builder, noise *gorgonia.Node) (z, logDensity *gorgonia.Node)
}

// DensityFamily is a family that has its density at any point, as sticking the landing and the score
// estimator need.
type DensityFamily interface {
	Family
	// LogDensity returns the scalar ln q(z). With fixed set, the family's parameters are constants to
	// every derivative.
	LogDensity(b *graph.Builder, z *gorgonia.Node, fixed bool) *gorgonia.Node
}

// noiseLogDensity returns ln N(noise; 0, I) of a vector.
func noiseLogDensity(noise *gorgonia.Node) *gorgonia.Node {
	return graph.Shift(graph.Scale(graph.Sum(graph.Square(noise)), -0.5), -0.5*math.Log(2*math.Pi)*float64(noise.Shape()[0]))
}
