package catalog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/pflag"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() {
	register(Entry{
		Name: "lotka-volterra", Summary: "variational inference for the predator-prey ODE",
		Data: "a table with columns of times, prey and predators (default: simulated from the seed)",
		Define: func(flags *pflag.FlagSet) Prepare {
			l := lotkaFlags{horizon: Count(flags, "horizon", 513, "RK4 steps at full accuracy"), levels: addLevelFlags(flags)}
			flags.Var(Amount(&l.noise), "noise", "standard deviation of an observation in --data (default: learnt for each species)")
			flags.StringSliceVar(&l.columns, "columns", nil, "the names of the columns TIME,PREY,PREDATORS in --data (default: its three columns of numbers)")
			flags.StringVar(&l.table.Delimiter, "delimiter", "", "of --data: comma, semicolon, tab, space or a character (default: detected)")
			flags.StringVar(&l.table.Decimal, "decimal", "", "decimal mark of --data: point or comma (default: detected)")
			flags.StringVar(&l.table.Encoding, "encoding", "", "of --data, such as utf-16le or windows-1251 (default: detected)")
			flags.Var(Positive(&l.table.HeaderRow), "header-row", "line of the column names in --data (default: detected)")
			return func(_ context.Context, choices Choices) (*Task, error) { return l.prepare(choices, flags.Output()) }
		},
	})
}

type lotkaFlags struct {
	horizon *int
	levels  *levelFlags
	noise   float64
	columns []string
	table   datasets.TableOptions
}

type lotka struct {
	models.LotkaVolterra
	names []string // of the time, the prey and the predators
}

func (l *lotkaFlags) prepare(choices Choices, warnings io.Writer) (_ *Task, err error) {
	m := lotka{names: []string{"time", "prey", "predators"}}
	switch {
	case choices.Data != "":
		if m, err = l.read(choices.Data, warnings); err != nil {
			return nil, err
		}
	case l.noise != 0 || l.columns != nil || l.table != datasets.TableOptions{}:
		return nil, errors.New("--noise, --columns, --delimiter, --decimal, --encoding and --header-row describe a file; name it with --data")
	default:
		m.LotkaVolterra, _ = models.SimulateLotkaVolterra(choices.Seed)
	}
	m.Horizon = *l.horizon
	task := &Task{
		Model: m.Loss, Defaults: Choices{Sampler: "sobol", Samples: 64, Steps: 2000},
		// The gradient shrinks a thousandfold, so Adam must forget its first sizes quickly.
		Solvers: map[string]solvers.Solver{"adam": solvers.Adam{Rate: 0.01, Beta2: 0.99}, "sgd": solvers.SGD{Rate: 5.5e-5}},
		Metrics: m.metrics, Pictures: m.pictures,
	}
	return task, l.levels.apply(task, choices, m.Levels())
}

func (l *lotkaFlags) read(path string, warnings io.Writer) (m lotka, err error) {
	table, err := datasets.ReadTable(path, l.table)
	if err != nil {
		return m, err
	}
	warn := func(text string) { _, _ = fmt.Fprintln(warnings, "warning:", text) }
	for _, warning := range table.Warnings() {
		warn(warning)
	}
	if m.names = slices.Clone(l.columns); m.names == nil {
		m.names = slices.DeleteFunc(slices.Clone(table.Names()), func(name string) bool {
			column, err := table.Column(name)
			return err == nil && !column.IsNumeric()
		})
	}
	if len(m.names) != 3 {
		return m, fmt.Errorf("three columns of numbers are needed, not %d; write times as numbers, not dates, and pick with --columns TIME,PREY,PREDATORS from %q", len(m.names), table.Names())
	}
	var columns [3][]float64
	for i, name := range m.names {
		if columns[i], err = table.Numbers(name); err != nil {
			return m, err
		}
	}
	ordered := func(column []float64) bool {
		return slices.IsSorted(column) && !slices.ContainsFunc(column, math.IsNaN)
	}
	if i := slices.IndexFunc(columns[:], ordered); i > 0 && l.columns == nil {
		columns[0], columns[i], m.names[0], m.names[i] = columns[i], columns[0], m.names[i], m.names[0]
		warn(fmt.Sprintf("%q was taken as the time, since it is in order; --columns sets the order", m.names[0]))
	}
	if row := slices.IndexFunc(columns[0], math.IsNaN); row >= 0 {
		return m, fmt.Errorf("line %d has no time in the column %q; fill it in, or delete the line", table.Line(row), m.names[0])
	}
	m.LotkaVolterra, err = models.ObservedLotkaVolterra(columns[0], columns[1], columns[2])
	if err != nil && l.columns == nil {
		if swapped, again := models.ObservedLotkaVolterra(columns[0], columns[2], columns[1]); again == nil {
			m.LotkaVolterra, m.names[1], m.names[2], err = swapped, m.names[2], m.names[1], nil
			warn(fmt.Sprintf("%q was taken as the prey, since %q follows it; --columns sets the order", m.names[1], m.names[2]))
		}
	}
	if err != nil {
		return m, fmt.Errorf("with %q as --columns TIME,PREY,PREDATORS: %w", m.names, err)
	}
	m.Noise = l.noise
	return m, nil
}

func (m lotka) metrics(ctx context.Context, o Outcome) (map[string]float64, error) {
	loss, err := quasigrad.Loss(ctx, m.Loss, o.Params, o.Evaluation(quasigrad.WithNoise(samplers.Sobol{}, 512))...)
	if err != nil {
		return nil, err
	}
	if math.IsNaN(loss) || math.IsInf(loss, 0) {
		return nil, fmt.Errorf("the full-accuracy solve (%d steps) diverged at the fitted values; lower --rate or raise --horizon", m.Horizon)
	}
	moments, err := predictElements(ctx, o, func(b *graph.Builder) *gorgonia.Node {
		return graph.Concat(0, m.Posterior(b).Mean, m.Posterior(b).Scale)
	})
	if err != nil {
		return nil, err
	}
	metrics := map[string]float64{"elbo": -loss}
	for i, name := range []string{"first_prey", "first_predators", "a", "b", "c", "d"} {
		metrics[name], metrics[name+"_sd"] = moments[i], moments[6+i]
	}
	return metrics, nil
}

// predictElements returns the elements of one node of a trained model.
func predictElements(ctx context.Context, o Outcome, node graph.Model, more ...quasigrad.Option) ([]float64, error) {
	outputs, err := quasigrad.Predict(ctx, func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{node(b)} }, o.Params, o.Evaluation(more...)...)
	if err != nil {
		return nil, err
	}
	return values.Elements[float64](outputs[0])
}

func (m lotka) pictures(ctx context.Context, o Outcome) ([]picture.Picture, error) {
	const points, draws = 257, 256
	times := floats.Span(make([]float64, points), m.Times[0], m.Times[len(m.Times)-1])
	paths, err := predictElements(ctx, o, func(b *graph.Builder) *gorgonia.Node { return m.Solve(b, times...) }, quasigrad.WithNoise(samplers.Sobol{}, draws))
	if err != nil {
		return nil, err
	}
	var charts []picture.Chart
	for species, counts := range [][]float64{m.Prey, m.Predators} {
		band, at := picture.Series{Name: "median and 90% band", X: times}, make([]float64, draws)
		for point := range points {
			for draw := range at {
				at[draw] = paths[(draw*points+point)*2+species]
			}
			slices.Sort(at)
			quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, at, nil) }
			band.Low, band.Y, band.High = append(band.Low, quantile(0.05)), append(band.Y, quantile(0.5)), append(band.High, quantile(0.95))
		}
		observed := picture.Series{Name: "observed", X: m.Times, Y: counts, Points: true}
		charts = append(charts, picture.Chart{X: m.names[0], Y: m.names[1+species], Series: []picture.Series{band, observed}})
	}
	png, err := picture.Charts(2, charts...)
	return []picture.Picture{{Name: "lotka-volterra", Caption: "The observations, and the solution under the approximate posterior.", PNG: png}}, err
}
