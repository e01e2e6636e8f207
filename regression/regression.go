// Package regression fits Bayesian regressions with crossed or nested group effects to a table, from
// an R-style formula, and predicts new rows. It is what `quasigrad fit` and `predict` call.
//
// The families are Gaussian, Bernoulli, binomial and Poisson. docs/fit.md describes the priors and the
// method, and docs/tables.md the formulas. For any other model, see package bayes.
package regression

import (
	"context"
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/internal/mixed"
)

// Options are the settings of [Fit]. The zero value needs no tuning.
type Options struct {
	// Family is "gaussian", "bernoulli", "binomial" or "poisson". By default it follows the response.
	Family string
	// Priors has entries such as "x=normal(0,1)" or "sd(store)=exponential(2)", or "flat" for sigma and
	// all coefficients without an entry. The other parameters get weak priors on the data's scale.
	Priors []string
	// Draws is the number of posterior draws, at least 128. 0 means 4,096, or down to 512 for a large model.
	Draws int
	// Seed decides all randomness. Threads limits the threads, and changes no result; 0 means every core.
	Seed    uint64
	Threads int
}

// Result is a fitted regression.
type Result struct {
	Formula, Family string
	Rows            int // that were used
	// Parameters has the coefficients, then sigma, then each group term's sds and correlations.
	Parameters bayes.Summaries
	// Effects has each group's effects, named as store[north] and price|store[north].
	Effects bayes.Summaries
	Priors  []Prior
	// KHat is the Pareto shape of the importance ratios. Above 0.7, there is a warning.
	KHat      float64
	Converged bool
	// Warnings says in plain words what was dropped or guessed, and what is in doubt.
	Warnings []string

	description *formula.Description
	terms       []term
	// draws are equally weighted. Each has the parameters, the effects, and each term's Cholesky factor.
	draws [][]float64
}

// Prior is a parameter's prior.
type Prior struct {
	Name         string `json:"name"`
	Distribution string `json:"distribution"`
	// Default is true if the prior was not given, and follows the data's scale.
	Default bool `json:"default"`
}

// Fit fits a formula such as "y ~ price * region + (1|store)" to a table. An error is about the input,
// unless it is the context's. A fit that is in doubt is no error: see [Result.Warnings].
func Fit(ctx context.Context, table *datasets.Table, formulaText string, options Options) (*Result, error) {
	switch {
	case table == nil:
		return nil, errors.New("the table is nil")
	case options.Draws != 0 && options.Draws < 128:
		return nil, fmt.Errorf("the number of draws is %d; it must be at least 128", options.Draws)
	}
	if err := checkThreads(options.Threads); err != nil {
		return nil, err
	}
	parsed, err := formula.Parse(formulaText)
	if err != nil {
		return nil, err
	}
	design, err := parsed.Build(table, formula.Family(options.Family))
	if err != nil {
		return nil, err
	}
	s, err := standardise(design, options.Priors)
	if err != nil {
		return nil, err
	}
	posterior, err := mixed.Fit(ctx, &s.model, mixed.Settings{Draws: options.Draws, Seed: options.Seed, Threads: options.Threads, Flat: s.flat})
	if err != nil {
		return nil, s.explain(err)
	}
	r := &Result{
		Formula: formulaText, Family: string(s.model.Family), Rows: len(design.Rows), Priors: s.priors,
		KHat: posterior.Check.KHat, Converged: posterior.Converged, Warnings: design.Warnings, description: design.Description,
	}
	if !r.Converged {
		r.Warnings = append(r.Warnings, "the fit did not converge, so do not rely on it; simplify the group terms, or give narrower priors")
	}
	if !posterior.Check.Reliable() {
		r.Warnings = append(r.Warnings, posterior.Check.Doubt()+"; check what matters against MCMC")
	}
	s.summarise(r, posterior, options)
	return r, nil
}

func checkThreads(threads int) error {
	if threads < 0 || threads > 4096 {
		return fmt.Errorf("the thread count is %d; it must be from 0 (every core) to 4096", threads)
	}
	return nil
}

// Draws returns equally weighted draws of a parameter or an effect, or nil if there is none of that name.
// Draws at the same place belong together.
func (r *Result) Draws(name string) []float64 {
	first := 0
	for _, summaries := range []bayes.Summaries{r.Parameters, r.Effects} {
		for j, summary := range summaries {
			if summary.Name == name {
				return columnOf(r.draws, first+j, nil)
			}
		}
		first += len(summaries)
	}
	return nil
}

func columnOf(rows [][]float64, j int, column []float64) []float64 {
	for _, row := range rows {
		column = append(column, row[j])
	}
	return column
}

// Outcome returns the label whose probability a Bernoulli fit is about, or "" if the response has no labels.
func (r *Result) Outcome() string {
	if r.description == nil || len(r.description.Outcomes) != 2 {
		return ""
	}
	return r.description.Outcomes[1]
}
