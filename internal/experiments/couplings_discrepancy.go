package experiments

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/internal/normal"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/samplers"
)

// projectedDiscrepancies returns, for each of some sets of 40 normal points, the star discrepancy of
// their projections on a random line. Figure 1 of Rowland et al. does not state its dimension.
func projectedDiscrepancies(ctx context.Context, name string, seed uint64, sets int) ([]float64, error) {
	const n, d = 40, 10
	sampler, err := samplers.Named(name)
	gaps, points, line, projections := make([]float64, sets), make([]float64, n*d), make([]float64, d), make([]float64, n)
	for set := 0; set < sets && err == nil; set++ {
		key := samplers.Key{Seed: seed, Step: uint64(set)}
		err = cmp.Or(ctx.Err(), sampler.Fill(points, samplers.Block{Key: key, N: n, D: d, Normal: true}),
			samplers.MC{}.Fill(line, samplers.Block{Key: key.Sub(1), N: 1, D: d, Normal: true}))
		if err != nil {
			break
		}
		floats.Scale(1/floats.Norm(line, 2), line)
		for i := range projections {
			projections[i] = floats.Dot(points[i*d:][:d], line)
		}
		normal.Probabilities(projections)
		gaps[set], err = samplers.StarDiscrepancy(projections)
	}
	return gaps, err
}

func addDiscrepancies(ctx context.Context, s Settings, f *Findings) error {
	s.Log("discrepancies")
	const bins, binWidth = 50, 0.005
	sets := s.Size(200, 10_000, 50_000)
	table := Table{
		Title:  fmt.Sprintf("Star discrepancy of 40 normal points in 10 dimensions, projected on a line, over %d sets", sets),
		Header: []string{"sampler", "mean, with its 95% interval"},
	}
	chart := picture.Chart{X: "star discrepancy", Y: "density"}
	mean, half := map[string]float64{}, map[string]float64{}
	for _, name := range []string{"mc", "orthogonal", "sobol", "inverse-length", "orthogonal-coupled", "antithetic", "orthogonal-antithetic"} {
		gaps, err := projectedDiscrepancies(ctx, name, s.Seed, sets)
		if err != nil {
			return err
		}
		mean[name], half[name] = meanInterval(gaps)
		table.Rows = append(table.Rows, []string{name, intervalText(gaps, 4)})
		histogram := picture.Series{Name: name, X: floats.Span(make([]float64, bins), binWidth/2, (bins-0.5)*binWidth), Y: make([]float64, bins)}
		for _, gap := range gaps {
			if bin := int(gap / binWidth); bin < bins {
				histogram.Y[bin] += 1 / (float64(sets) * binWidth)
			}
		}
		chart.Series = append(chart.Series, histogram)
	}
	lower := func(text string, pairs ...[2]string) {
		claim, figures := Claim{Claim: text, Held: true}, []string{}
		for _, pair := range pairs {
			a, b := pair[0], pair[1]
			figures = append(figures, fmt.Sprintf("%s %.3f against %s %.3f", a, mean[a], b, mean[b]))
			claim.Held = claim.Held && mean[b]-mean[a] > math.Hypot(half[a], half[b])
		}
		claim.Measured = strings.Join(figures, "; ")
		f.Claims = append(f.Claims, claim)
	}
	lower("Antithetic pairs with coupled lengths lower the discrepancy", [2]string{"inverse-length", "mc"}, [2]string{"orthogonal-coupled", "orthogonal"})
	lower("Orthogonal directions lower the discrepancy", [2]string{"orthogonal", "mc"}, [2]string{"orthogonal-antithetic", "antithetic"})
	lower("RQMC has a lower discrepancy than unpaired points", [2]string{"sobol", "mc"}, [2]string{"sobol", "orthogonal"})
	f.Tables = append(f.Tables, table)
	return f.addCharts("couplings-discrepancy", "The distribution of the star discrepancy, as in the paper's Figure 1.", chart)
}
