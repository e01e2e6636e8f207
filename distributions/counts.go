package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Binomial is the number of successes in Trials trials, each with probability sigmoid(Logits).
type Binomial struct {
	Trials, Logits *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Binomial) LogProb(x *gorgonia.Node) *gorgonia.Node {
	if d.Trials == nil || d.Logits == nil {
		return invalid("Binomial", x, "it needs both Trials and Logits")
	}
	failures := graph.Sub(d.Trials, x)
	ways := graph.Sub(logFactorial(d.Trials), graph.Add(logFactorial(x), logFactorial(failures)))
	ways = outside(graph.Add(notCount(x), negative(failures)), ways)
	return graph.Add(ways, graph.Sub(graph.Mul(x, d.Logits), graph.Mul(d.Trials, graph.Softplus(d.Logits))))
}

// Poisson is the Poisson distribution. Give its mean as Rate or as LogRate, not both.
type Poisson struct {
	Rate, LogRate *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Poisson) LogProb(x *gorgonia.Node) *gorgonia.Node {
	constant := outside(notCount(x), graph.Neg(logFactorial(x)))
	switch {
	case (d.Rate == nil) == (d.LogRate == nil):
		return invalid("Poisson", x, "it needs a Rate or a LogRate; give one")
	case d.Rate != nil:
		return graph.Add(constant, graph.Sub(weightedLog(x, d.Rate), d.Rate))
	}
	return graph.Add(constant, graph.Sub(graph.Mul(x, d.LogRate), graph.Exp(d.LogRate)))
}
