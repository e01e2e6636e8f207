package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	htmlreport "github.com/quasigrad/quasigrad/internal/report"
	"github.com/quasigrad/quasigrad/regression"
)

func init() { commands = append(commands, fitCommand) }

type fitFlags struct {
	regression.Options
	out            string
	force, effects bool
}

func fitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "fit FILE FORMULA", Short: "Fit a Bayesian regression to a table",
		Long: "Fit a Bayesian regression, with crossed or nested group effects, to a CSV file or a similar table.\nFILE may be - for standard input.",
		Example: `  quasigrad fit examples/sales.csv 'sales ~ price * region + (1|store) + (1|week)' --out sales-fit
  quasigrad fit trial.csv 'cured | trials(n) ~ log(dose)' --prior 'log(dose)=normal(0,1)'`,
		Args: exactly(2, "a table and a formula in quotes, as in: quasigrad fit sales.csv 'y ~ x + (1|store)'"),
	}
	f, flags, read := &fitFlags{}, cmd.Flags(), addTableFlags(cmd)
	flags.StringVar(&f.Family, "family", "", "gaussian, bernoulli, binomial or poisson (default: by the response)")
	flags.StringArrayVar(&f.Priors, "prior", nil, "flat, or one parameter's prior such as 'x=normal(0,1)'; may be repeated (default: weak, on the data's scale)")
	flags.Var(catalog.Positive(&f.Draws), "draws", "posterior draws (default: 4096, or down to 512 for a large model)")
	flags.BoolVar(&f.effects, "effects", false, "also print each group's effects")
	flags.StringVar(&f.out, "out", "", "folder for the fit, which predict reads, with summary.csv, draws.csv, draws.npy and report.html")
	flags.BoolVar(&f.force, "force", false, "replace the run in --out")
	flags.Uint64Var(&f.Seed, "seed", 0, "decides the draws")
	flags.IntVar(&f.Threads, "threads", 0, "most threads to use (default: every core)")
	addJSONFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := f.checkFolder(cmd); err != nil {
			return err
		}
		began := time.Now()
		table, err := read(args[0])
		if err != nil {
			return err
		}
		result, err := regression.Fit(cmd.Context(), table, args[1], f.Options)
		if err != nil {
			return err
		}
		return f.finish(cmd, result, time.Since(began))
	}
	return cmd
}

func exactly(count int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != count {
			return fmt.Errorf("%s takes %s; it got %d arguments", cmd.Name(), what, len(args))
		}
		return nil
	}
}

// addTableFlags adds the flags that settle a table's form, and returns what reads one with them.
func addTableFlags(cmd *cobra.Command) (read func(path string) (*datasets.Table, error)) {
	var options datasets.TableOptions
	flags := cmd.Flags()
	flags.StringVar(&options.Delimiter, "delimiter", "", "comma, semicolon, tab, space or a character (default: detected)")
	flags.StringVar(&options.Decimal, "decimal", "", "decimal mark: point or comma (default: detected)")
	flags.StringVar(&options.Encoding, "encoding", "", "such as utf-16le or windows-1251 (default: detected)")
	flags.Var(catalog.Positive(&options.HeaderRow), "header-row", "line of the column names (default: detected)")
	return func(path string) (*datasets.Table, error) {
		if path == "-" {
			return datasets.ReadTableFrom(cmd.InOrStdin(), options)
		}
		return datasets.ReadTable(path, options)
	}
}

// checkFolder finds a folder that is in the way before the time is spent.
func (f *fitFlags) checkFolder(cmd *cobra.Command) error {
	if f.out == "" && (f.force || cmd.Flags().Changed("out")) {
		return errors.New("the fit has no folder; name one with --out DIR")
	}
	if _, err := os.Stat(f.out); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	mode := checkpoint.Create
	if f.force {
		mode = checkpoint.Overwrite
	}
	folder, err := checkpoint.Open(f.out, mode, htmlreport.Name)
	if err != nil {
		return inTheWay(err)
	}
	return folder.Close()
}

func inTheWay(err error) error {
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; give --force to replace it, or choose another --out", err)
	}
	return failed(err)
}

// finish prints the result even if it cannot be saved.
func (f *fitFlags) finish(cmd *cobra.Command, result *regression.Result, took time.Duration) error {
	r := fitReport{
		result: result, Formula: result.Formula, Family: result.Family, Parameters: summaryNumbers(result.Parameters), Priors: result.Priors,
		Rows: result.Rows, KHat: number(result.KHat), Converged: result.Converged, Seconds: number(took.Seconds()),
		Warnings: append([]string{}, result.Warnings...),
	}
	if f.effects {
		r.Effects = summaryNumbers(result.Effects)
	}
	var unsaved error
	if f.out != "" {
		if unsaved = result.Save(f.out, f.force); unsaved == nil {
			r.Out, unsaved = f.out, writeFitReport(f.out, result)
		}
	}
	err := show(cmd, r)
	for _, warning := range result.Warnings {
		warner(cmd)(warning)
	}
	switch {
	case unsaved != nil:
		return inTheWay(unsaved)
	case err == nil && !result.Converged:
		return statusError{statusNotConverged, errors.New("the fit did not converge")}
	}
	return err
}

type fitReport struct {
	Formula    string                       `json:"formula"`
	Family     string                       `json:"family"`
	Parameters map[string]map[string]number `json:"parameters"`
	Effects    map[string]map[string]number `json:"effects,omitzero"`
	Priors     []regression.Prior           `json:"priors"`
	Rows       int                          `json:"rows"`
	KHat       number                       `json:"khat"`
	Converged  bool                         `json:"converged"`
	Seconds    number                       `json:"seconds"`
	Warnings   []string                     `json:"warnings"`
	Out        string                       `json:"out"`

	result *regression.Result
}

func summaryNumbers(summaries bayes.Summaries) map[string]map[string]number {
	named := map[string]map[string]number{}
	for _, s := range summaries {
		named[s.Name] = numbers(map[string]float64{"mean": s.Mean, "sd": s.SD, "q05": s.Q05, "median": s.Median, "q95": s.Q95})
	}
	return named
}

func (r fitReport) text(w io.Writer) {
	line(w, "%s\n%s\n\n%v", r.Formula, describeFit(r.result), r.result.Parameters)
	if len(r.Effects) > 0 {
		line(w, "%v", r.result.Effects)
	}
	line(w, "priors:")
	for _, prior := range r.Priors {
		if strings.ContainsFunc(prior.Name, unicode.IsControl) {
			prior.Name = strconv.Quote(prior.Name)
		}
		line(w, "  %s ~ %s", prior.Name, describePrior(prior))
	}
	line(w, "\nk-hat %.2f (at most 0.7 is good); %s in %.2f s", r.KHat, map[bool]string{true: "converged", false: "did not converge"}[r.Converged], r.Seconds)
	if r.Out != "" {
		line(w, "saved in %s", r.Out)
	}
}

func describeFit(r *regression.Result) string {
	parts := []string{r.Family, fmt.Sprintf("%d rows", r.Rows)}
	if outcome := r.Outcome(); outcome != "" {
		parts[0] += fmt.Sprintf(" for the probability of %q", outcome)
	}
	if len(r.Effects) > 0 {
		parts = append(parts, fmt.Sprintf("%d group effects", len(r.Effects)))
	}
	return strings.Join(parts, ", ")
}

func describePrior(prior regression.Prior) string {
	if prior.Default {
		return prior.Distribution + " (default)"
	}
	return prior.Distribution
}
