package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Beta is the beta distribution on [0, 1], with mean Alpha/(Alpha + Beta).
type Beta struct {
	Alpha, Beta *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Beta) LogProb(x *gorgonia.Node) *gorgonia.Node {
	if d.Alpha == nil || d.Beta == nil {
		return invalid("Beta", x, "it needs both Alpha and Beta")
	}
	logBeta := graph.Sub(graph.Add(graph.Lgamma(d.Alpha), graph.Lgamma(d.Beta)), graph.Lgamma(graph.Add(d.Alpha, d.Beta)))
	rest := graph.Shift(graph.Neg(x), 1)
	return graph.Sub(graph.Add(weightedLog(graph.Shift(d.Alpha, -1), x), weightedLog(graph.Shift(d.Beta, -1), rest)), logBeta)
}
