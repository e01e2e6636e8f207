package regression

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/internal/importance"
	"github.com/quasigrad/quasigrad/internal/mixed"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/samplers"
)

// term says where a group term is in a draw.
type term struct {
	Columns int `json:"columns"`
	Levels  int `json:"levels"`
	Effects int `json:"effects"` // level by level
	Factor  int `json:"factor"`  // a row-major square root of the effects' covariance
}

// The streams of a seed.
const (
	resampleStream = 0x72656772<<32 + iota
	outcomeStream
	unseenStream
)

// names returns those of the parameters and of the effects.
func (s *standard) names() (parameters, effects []string) {
	parameters = slices.Clone(s.design.X.Names)
	if s.model.Family == formula.Gaussian {
		parameters = append(parameters, sigmaName)
	}
	for _, g := range s.design.Groups {
		for j := range g.Z.Names {
			parameters = append(parameters, g.SDName(j))
		}
		for j, name := range g.Z.Names {
			for _, earlier := range g.Z.Names[:j] {
				parameters = append(parameters, "cor("+earlier+","+name+"|"+g.Name+")")
			}
		}
		for _, level := range g.Levels {
			for _, name := range g.Z.Names {
				if name += "|"; name == formula.Intercept+"|" {
					name = ""
				}
				effects = append(effects, name+g.Name+"["+level+"]")
			}
		}
	}
	return parameters, effects
}

// summarise takes the draws back to the user's units, and fills in the result.
func (s *standard) summarise(r *Result, p *mixed.Posterior, o Options) {
	parameters, effects := s.names()
	names := slices.Concat(parameters, effects)
	first, width := len(parameters), len(names)
	for _, g := range s.design.Groups {
		q := len(g.Z.Names)
		r.terms = append(r.terms, term{q, len(g.Levels), first, width})
		first, width = first+q*len(g.Levels), width+q*q
	}
	draws := make([][]float64, len(p.X))
	each(o.Threads, len(draws), func(i int) {
		draws[i] = make([]float64, width)
		s.restore(draws[i], p, i, r.terms)
		p.X[i] = nil
	})
	summaries, doubts := make(bayes.Summaries, len(names)), make([]string, len(names))
	each(o.Threads, len(names), func(j int) {
		summary := importance.Summarise(columnOf(draws, j, make([]float64, 0, len(draws))), p.Weights)
		summaries[j] = bayes.Summary{Name: names[j], Mean: summary.Mean, SD: summary.SD, Q05: summary.Q05, Median: summary.Median, Q95: summary.Q95}
		doubts[j] = summary.TailDoubt(names[j])
	})
	r.Parameters, r.Effects = slices.Clip(summaries[:len(parameters)]), summaries[len(parameters):]
	doubts = slices.DeleteFunc(doubts[:len(parameters)], func(doubt string) bool { return doubt == "" })
	r.Warnings = append(r.Warnings, doubts[:min(len(doubts), 5)]...)
	for _, i := range importance.Resample(samplers.Key{Seed: o.Seed, Stream: resampleStream}, p.Weights) {
		r.draws = append(r.draws, draws[i])
	}
}

// restore writes one of the posterior's draws in the user's units.
func (s *standard) restore(draw []float64, p *mixed.Posterior, i int, terms []term) {
	x, theta, fixed := p.X[i], p.Theta[i], len(s.origin)
	floats.Scale(s.unit, x)
	floats.Add(x[:fixed], s.origin)
	s.fixed.restore(draw, x)
	parameters := draw[:fixed]
	if s.model.Family == formula.Gaussian {
		parameters = append(parameters, s.unit*math.Exp(theta[0]))
	}
	for t, place := range terms {
		q, z := place.Columns, s.groups[t]
		for level := range place.Levels {
			z.restore(draw[place.Effects+level*q:], x[p.Effects[t]+level*q:])
		}
		standard, _ := mixed.Factor(theta[p.Covariances[t]:], q)
		rows := slices.Collect(slices.Chunk(draw[place.Factor:][:q*q], q))
		for j, row := range rows {
			for k, weight := range z.t[j] {
				floats.AddScaled(row, s.unit*weight, standard.RawTriangular().Data[k*q:][:q])
			}
			parameters = append(parameters, floats.Norm(row, 2))
		}
		for j, row := range rows {
			for _, earlier := range rows[:j] {
				parameters = append(parameters, floats.Dot(row, earlier)/floats.Norm(row, 2)/floats.Norm(earlier, 2))
			}
		}
	}
}

func each(threads, pieces int, do func(int)) {
	parallel.For(parallel.Threads(threads), pieces, mixed.Task(do))
}
