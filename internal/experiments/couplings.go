package experiments

import (
	"context"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/internal/picture"
)

func init() {
	register(Paper{Name: "couplings", Citation: "Rowland et al. (2018), Geometrically Coupled Monte Carlo Sampling", Run: runCouplings})
}

func runCouplings(ctx context.Context, s Settings) (*Findings, error) {
	// The images come first, so that a wrong folder is reported before any work is done.
	vae, err := newVAEStudy(ctx, s)
	if err != nil {
		return nil, err
	}
	findings := &Findings{}
	for _, add := range []func(context.Context, Settings, *Findings) error{addDiscrepancies, addESErrors, addCartPole} {
		if err := add(ctx, s, findings); err != nil {
			return nil, err
		}
	}
	return findings, vae.add(ctx, findings)
}

func (f *Findings) addCharts(name, caption string, charts ...picture.Chart) error {
	png, err := picture.Charts(len(charts), charts...)
	f.Pictures = append(f.Pictures, picture.Picture{Name: name, Caption: caption, PNG: png})
	return err
}

func addESErrors(_ context.Context, s Settings, f *Findings) error {
	s.Log("errors of the ES gradient")
	rows, err := ESErrors(s.Size(500, 50_000, 200_000))
	if err != nil {
		return err
	}
	table := Table{
		Title:  "Mean squared error of the ES gradient of a linear function in 96 dimensions",
		Header: []string{"pairs", "independent", "orthogonal", "ratio", "exact ratio"},
	}
	claim := Claim{Claim: "Orthogonal directions lower the error of the ES gradient", Held: true}
	var ratios []string
	for _, row := range rows {
		ratio := row.Independent / row.Orthogonal
		table.Rows = append(table.Rows, []string{
			fmt.Sprint(row.Pairs), fmt.Sprintf("%.3g", row.Independent), fmt.Sprintf("%.3g", row.Orthogonal), fmt.Sprintf("%.2f", ratio), fmt.Sprintf("%.2f", row.ExactRatio),
		})
		ratios, claim.Held = append(ratios, fmt.Sprintf("%.2f times at %d pairs", ratio, row.Pairs)), claim.Held && ratio > 1
	}
	claim.Measured = strings.Join(ratios, ", ")
	f.Tables, f.Claims = append(f.Tables, table), append(f.Claims, claim)
	return nil
}

func addCartPole(ctx context.Context, s Settings, f *Findings) error {
	s.Log("evolution strategies on the cart-pole")
	study := CartPoleStudy{Seeds: s.Size(1, 2, 5), Steps: s.Size(1, 100, 300), Threads: s.Threads}
	all, err := study.Run(ctx)
	if err != nil {
		return err
	}
	table := Table{
		Title:  fmt.Sprintf("Cart-pole swing-up, in place of the paper's quadruped: %d steps, seeds 0 to %d", study.Steps, study.Seeds-1),
		Header: []string{"pairs", "directions", "mean reward of the run, with its 95% interval", "final reward", "seeds that balance"},
	}
	var charts []picture.Chart
	var independent []float64
	for _, curves := range all {
		var areas []float64
		for _, rewards := range curves.Rewards {
			areas = append(areas, stat.Mean(rewards, nil))
		}
		series := picture.Series{Name: curves.Directions, Y: curves.Mean()}
		for _, step := range curves.Steps {
			series.X = append(series.X, float64(step))
		}
		table.Rows = append(table.Rows, []string{
			fmt.Sprint(curves.Pairs), curves.Directions, intervalText(areas, 0), fmt.Sprintf("%.0f", series.Y[len(series.Y)-1]), fmt.Sprint(curves.Balanced),
		})
		switch curves.Directions {
		case "independent": // the first at each count
			independent, charts = areas, append(charts, picture.Chart{Title: fmt.Sprint(curves.Pairs, " pairs"), X: "step", Y: "reward"})
		case "coupled":
			gain, half := meanInterval(floats.SubTo(areas, areas, independent))
			f.Claims = append(f.Claims, Claim{
				fmt.Sprintf("With %d pairs, coupled orthogonal directions learn a policy faster than independent ones", curves.Pairs),
				"the mean reward of the run gains " + intervalText(areas, 0), gain > half,
			})
		}
		charts[len(charts)-1].Series = append(charts[len(charts)-1].Series, series)
	}
	f.Tables = append(f.Tables, table)
	return f.addCharts("couplings-cartpole", "The reward under evolution strategies, as a mean over the seeds.", charts...)
}

// intervalText writes a sample's mean and, if there is one, its 95% interval.
func intervalText(sample []float64, digits int) string {
	mean, half := meanInterval(sample)
	if len(sample) < 2 {
		return fmt.Sprintf("%.*f", digits, mean)
	}
	return fmt.Sprintf("%.*f ± %.*f", digits, mean, digits, half)
}
