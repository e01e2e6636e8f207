package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// locationScale returns the log density of location + scale·z at x, given that of z. A nil location
// is 0 and a nil scale is 1.
func locationScale(x, location, scale *gorgonia.Node, standard func(z *gorgonia.Node) *gorgonia.Node) *gorgonia.Node {
	if location != nil {
		x = graph.Sub(x, location)
	}
	if scale == nil {
		return standard(x)
	}
	return graph.Sub(standard(graph.Div(x, scale)), graph.Log(scale))
}

func orScalar(b *graph.Builder, x *gorgonia.Node, otherwise float64) *gorgonia.Node {
	if x == nil {
		return b.Scalar(otherwise)
	}
	return x
}

// outside is −∞ where the condition holds, and otherwise the log density.
func outside(condition, logDensity *gorgonia.Node) *gorgonia.Node {
	return graph.Where(condition, graph.Log(graph.Fill(logDensity, 0)), logDensity)
}

func negative(x *gorgonia.Node) *gorgonia.Node { return graph.Less(x, graph.Fill(x, 0)) }

// weightedLog returns weight·ln x, which is 0 where both are 0, and −∞ where x is negative.
func weightedLog(weight, x *gorgonia.Node) *gorgonia.Node {
	size := graph.Add(graph.Abs(weight), graph.Abs(x))
	return outside(negative(x), graph.Mul(weight, graph.Log(graph.Where(size, graph.Abs(x), graph.Fill(x, 1)))))
}

func logFactorial(x *gorgonia.Node) *gorgonia.Node { return graph.Lgamma(graph.Shift(x, 1)) }

// notCount is not 0 where x is negative or no whole number.
func notCount(x *gorgonia.Node) *gorgonia.Node {
	return graph.Add(negative(x), graph.Less(graph.Floor(x), x))
}
