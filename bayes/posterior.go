package bayes

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/importance"
)

// Summary describes the posterior of one number.
type Summary struct {
	// Name is the quantity's, with indices from 0 unless it is a scalar: sigma, beta[2], w[0,1].
	Name   string  `json:"-"`
	Mean   float64 `json:"mean"`
	SD     float64 `json:"sd"`
	Q05    float64 `json:"q05"`
	Median float64 `json:"median"`
	Q95    float64 `json:"q95"`
}

// Summaries is a table of summaries.
type Summaries []Summary

// Find returns the summary with that name.
func (s Summaries) Find(name string) (_ Summary, ok bool) {
	if i := slices.IndexFunc(s, func(s Summary) bool { return s.Name == name }); i >= 0 {
		return s[i], true
	}
	return Summary{}, false
}

// String is the table as text. Each row has the digits that give its sd to three figures.
func (s Summaries) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	width := 0
	for _, row := range s {
		width = max(width, len([]rune(printable(row.Name))))
	}
	lines := []string{fmt.Sprintf("%*s\tmean\tsd\t5%%\t50%%\t95%%\t", width, "")}
	for _, row := range s {
		line := fmt.Sprintf("%-*s\t", width, printable(row.Name))
		for _, x := range []float64{row.Mean, row.SD, row.Q05, row.Median, row.Q95} {
			line += rounded(x, row.SD) + "\t"
		}
		lines = append(lines, line)
	}
	_, _ = fmt.Fprintln(table, strings.Join(lines, "\n")) // a strings.Builder never fails
	_ = table.Flush()
	return text.String()
}

// printable quotes a name that would break the table or drive the terminal.
func printable(name string) string {
	if strings.ContainsFunc(name, unicode.IsControl) {
		return strconv.Quote(name)
	}
	return name
}

func rounded(x, sd float64) string {
	decimals := 2 - math.Floor(math.Log10(sd))
	switch {
	case !finite(decimals) || !finite(x) || x == 0:
		return strconv.FormatFloat(x, 'g', 6, 64)
	case decimals > 7 || math.Abs(x) >= 1e10:
		return strconv.FormatFloat(x, 'e', min(max(int(decimals+math.Floor(math.Log10(math.Abs(x)))), 0), 16), 64)
	}
	return strconv.FormatFloat(x, 'f', max(int(decimals), 0), 64)
}

// Posterior is the result of [Fit].
type Posterior struct {
	// Summaries has a row for each element of each unknown and reported quantity, in the model's order.
	Summaries Summaries
	// Warnings says in plain words what is in doubt. It is empty only if the fit converged and was corrected.
	Warnings []string

	// Converged is true if the solver found the best member of the family, and Stop says why it ended.
	Converged bool
	Stop      string
	// Corrected is true if importance sampling corrected the draws and the summaries. Otherwise they
	// are the family's own.
	Corrected bool
	// KHat is the Pareto shape of the importance ratios; a correction needs it below 0.7.
	// EffectiveDraws is how many independent draws the weighted ones are worth.
	KHat, EffectiveDraws float64
	// ELBO is the family's lower bound on LogEvidence, the logarithm of the density's integral, which is
	// NaN without a correction.
	ELBO, LogEvidence float64

	quantities []quantity
	draws      *mat.Dense
	chosen     []int // the rows of draws, resampled to equal weights
}

// Draws returns equally weighted draws of an unknown or a reported quantity, along a new first axis, or
// nil if there is none of that name. Draws at the same place belong together.
func (p *Posterior) Draws(name string) tensor.Tensor {
	first := 0
	for _, q := range p.quantities {
		if q.name == name {
			var elements []float64
			for _, row := range p.chosen {
				elements = append(elements, p.draws.RawRowView(row)[first:first+q.shape.Size()]...)
			}
			return tensor.New(tensor.WithShape(q.shape.Insert(0, len(p.chosen))...), tensor.WithBacking(elements))
		}
		first += q.shape.Size()
	}
	return nil
}

// String is the table of summaries, then k-hat and the warnings.
func (p *Posterior) String() string {
	text := fmt.Sprintf("%vk-hat %.2f, ELBO %.2f\n", p.Summaries, p.KHat, p.ELBO)
	for _, warning := range p.Warnings {
		text += "warning: " + warning + "\n"
	}
	return text
}

func elementNames(quantities []quantity) (names []string) {
	for _, q := range quantities {
		if len(q.shape) == 0 {
			names = append(names, q.name)
			continue
		}
		indices := make([]string, len(q.shape))
		for element := range q.shape.Size() {
			for axis, length := range slices.Backward(q.shape) {
				indices[axis], element = strconv.Itoa(element%length), element/length
			}
			names = append(names, q.name+"["+strings.Join(indices, ",")+"]")
		}
	}
	return names
}

// posterior draws from the fitted family, corrects the draws if it can, and summarises them.
func (q *approximation) posterior(ctx context.Context, modes []mode) (*Posterior, error) {
	p := &Posterior{Converged: q.result.Converged, Stop: q.result.Stop, Warnings: q.result.Warnings, quantities: q.quantities}
	if !p.Converged {
		p.Warnings = append(p.Warnings, "the fit did not converge: "+p.Stop)
	}
	set, err := q.correct(ctx, p)
	if err != nil {
		return nil, err
	}
	if p.draws, err = q.mapRows(ctx, set.Points, func(b *graph.Builder, noise *gorgonia.Node) *gorgonia.Node {
		z, _ := q.Family.Draw(b, noise)
		_, values := q.at(b, q.frame.node(b, z))
		return values
	}); err != nil {
		return nil, err
	}
	p.chosen = importance.Resample(q.key(resampleStream), set.W)
	column, doubts := make([]float64, q.Draws), 0
	for j, name := range elementNames(q.quantities) {
		s := importance.Summarise(mat.Col(column, j, p.draws), set.W)
		p.Summaries = append(p.Summaries, Summary{name, s.Mean, s.SD, s.Q05, s.Median, s.Q95})
		if doubt := s.TailDoubt(name); doubt != "" && doubts < 5 {
			p.Warnings, doubts = append(p.Warnings, doubt), doubts+1
		}
	}
	if len(modes) > 1 {
		_, spread, err := q.spread(ctx)
		if err != nil {
			return nil, err
		}
		if warning := q.rivalWarning(modes, spread); warning != "" {
			p.Warnings = append(p.Warnings, warning)
		}
	}
	return p, nil
}

// correct returns weighted noise for the family, and fills in the posterior's diagnostics.
func (q *approximation) correct(ctx context.Context, p *Posterior) (importance.Set, error) {
	logRatios, err := q.compile(q.dim(), q.result.Params, func(b *graph.Builder, noise *gorgonia.Node) *gorgonia.Node {
		z, logQ := q.Family.Draw(b, noise)
		logDensity, _ := q.at(b, q.frame.node(b, z))
		return graph.Shift(graph.Sub(logDensity, logQ), q.frame.logDet())
	})
	if err != nil {
		return importance.Set{}, err
	}
	set, err := importance.Sample(q.key(correctionStream), q.Draws, q.dim(), func(noise *mat.Dense) ([]float64, error) {
		ratios, err := logRatios(ctx, noise)
		if err != nil {
			return nil, err
		}
		target := ratios.RawMatrix().Data
		for i := range target {
			target[i] += importance.NormalLogDensity(noise.RawRowView(i))
		}
		return target, nil
	})
	if err != nil {
		return set, err
	}
	plain, err := importance.Normals(q.key(plainStream), q.Draws, q.dim())
	if err != nil {
		return set, err
	}
	some := min(q.Draws, 1024)
	ratios, err := logRatios(ctx, plain.Slice(0, some, 0, q.dim()).(*mat.Dense))
	if err != nil {
		return set, err
	}
	p.ELBO, p.LogEvidence = mat.Sum(ratios)/float64(some), set.LogMean
	if p.KHat, p.EffectiveDraws, p.Corrected = set.KHat, set.Effective, set.Reliable(); !p.Corrected {
		p.Warnings = append(p.Warnings, set.Doubt()+"; try a richer family or another parameterisation, or check against MCMC")
		p.LogEvidence, set.Points, set.W = math.NaN(), plain, importance.Equal(q.Draws)
	}
	return set, nil
}
