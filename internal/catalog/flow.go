package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() {
	register(Entry{Name: "flow", Summary: "normalizing flow fitted to a density in the plane", Define: defineFlow})
}

var energies = []string{"u1", "u2", "u3", "u4"}

func defineFlow(flags *pflag.FlagSet) Prepare {
	energy := flags.String("energy", "u1", "the target, of Rezende and Mohamed's: "+strings.Join(energies, ", "))
	kind := flags.String("flow", "planar", strings.Join(flows.Names(), ", "))
	depth := Count(flags, "depth", 32, "layers of the flow")
	return func(context.Context, Choices) (*Task, error) {
		number := slices.Index(energies, strings.ToLower(*energy)) + 1
		if number == 0 {
			return nil, unknown("energy", *energy, energies)
		}
		layers, err := flows.Named(*kind, *depth)
		if err != nil {
			return nil, err
		}
		f := flowJudge{models.Flow{Energy: number, Layers: layers}}
		solver, adaGradRate := "adagrad", 0.05
		if *kind == "coupling" || *kind == "iaf" {
			// AdaGrad's first step moves every weight by its full rate, which throws a network far off.
			solver, adaGradRate = "adam", 0.005
		}
		return &Task{
			Model: f.Loss, Defaults: Choices{Sampler: "sobol", Samples: 64, Solver: solver, Steps: 4000},
			Solvers: map[string]solvers.Solver{"adagrad": solvers.AdaGrad{Rate: adaGradRate}},
			Metrics: f.metrics, Pictures: f.pictures, Generate: f.generate,
		}, nil
	}
}

// flowJudge measures and draws a trained flow.
type flowJudge struct{ models.Flow }

func (f flowJudge) metrics(ctx context.Context, o Outcome) (map[string]float64, error) {
	loss, err := quasigrad.Loss(ctx, f.Loss, o.Params, o.Evaluation(quasigrad.WithNoise(samplers.Sobol{}, 1<<14))...)
	if err != nil {
		return nil, fmt.Errorf("the flow's ELBO: %w", err)
	}
	return map[string]float64{"elbo": -loss, "kl": f.LogNormalizer() + loss}, nil
}

func (f flowJudge) generate(ctx context.Context, o Outcome, r Request) (Generated, error) {
	o.Choices.Seed = r.Seed
	points, err := f.points(ctx, o, r.Sampler, cmp.Or(r.Count, 1024))
	return Generated{Points: slices.Collect(slices.Chunk(points, 2)), Columns: []string{"z1", "z2"}}, err
}
