package main

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad/compare"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	page "github.com/quasigrad/quasigrad/internal/report"
)

func init() { commands = append(commands, compareCommand) }

const maxCombinations = 256

// variedFlags are the flags of train that compare takes lists of.
var variedFlags = []string{"solver", "rate", "estimator", "telescope", "sampler", "samples"}

// namePrefixes are for the values that say too little by themselves.
var namePrefixes = map[string]string{"rate": "rate=", "samples": "n=", "telescope": "telescope="}

type comparison struct {
	*modelCommand
	// single has train's flags, which parse one value of a list into the choices.
	single          *pflag.FlagSet
	lists           map[string]*[]string
	seeds           *int
	target, seconds float64
	out             string
	force           bool
}

// combination is one value from each list.
type combination struct {
	name    string
	choices catalog.Choices
}

func compareCommand() *cobra.Command {
	return perModel("compare", "Train each combination of options over several seeds, and say which is fastest", func(m *modelCommand) {
		c, flags := &comparison{modelCommand: m, single: pflag.NewFlagSet("", pflag.ContinueOnError), lists: map[string]*[]string{}}, m.Flags()
		addTrainingFlags(c.single, &m.choices)
		c.single.VisitAll(func(flag *pflag.Flag) {
			if slices.Contains(variedFlags, flag.Name) {
				c.lists[flag.Name] = flags.StringSlice(flag.Name, nil, "a list, with commas: "+flag.Usage)
			} else {
				flags.AddFlag(flag)
			}
		})
		c.seeds = catalog.Count(flags, "seeds", 5, "runs of each combination, from --seed on")
		flags.Var(catalog.Amount(&c.seconds), "seconds", "give each run about this long, in place of equal steps")
		flags.Float64Var(&c.target, "target", 0, "the common loss (default: the lowest that the better half of the combinations always reach)")
		flags.StringVar(&c.out, "out", "", "folder for report.html and the plot")
		flags.BoolVar(&c.force, "force", false, "replace the run in --out")
		addJSONFlag(m.Command)
		m.RunE = func(*cobra.Command, []string) error { return c.compare() }
	})
}

func (c *comparison) compare() error {
	folder, err := c.openFolder()
	if err != nil {
		return err
	}
	if folder != nil {
		defer func() { _ = folder.Close() }() // all is saved by then
	}
	// With nothing to vary, it compares samplers, or telescopes on a model that has no noise.
	unvaried := !slices.ContainsFunc(variedFlags, func(name string) bool { return len(*c.lists[name]) > 1 })
	bySampler := unvaried && !c.Flags().Changed("sampler")
	if bySampler {
		*c.lists["sampler"] = []string{"mc", "sobol"}
	}
	r, err := c.study()
	if bySampler && !c.Flags().Changed("telescope") && errors.Is(err, estimators.ErrUnsupported) {
		*c.lists["sampler"], *c.lists["telescope"] = nil, catalog.Telescopes
		if second, refused := c.study(); !errors.Is(refused, estimators.ErrUnsupported) {
			r, err = second, refused
		}
	}
	if err != nil {
		return err
	}
	// The figures are printed even if the files cannot be written.
	unsaved := r.save(folder)
	if err := errors.Join(show(c.Command, r), failed(unsaved)); err != nil {
		return err
	}
	if !slices.ContainsFunc(r.Rows, func(row compareRow) bool { return row.Error == "" }) {
		return failed(errors.New("every combination failed; lower --rate, or try another --solver"))
	}
	return nil
}

func (c *comparison) openFolder() (*checkpoint.Folder, error) {
	if !c.Flags().Changed("out") {
		if c.force {
			return nil, errors.New("--force replaces what a folder holds; name one with --out DIR")
		}
		return nil, nil
	}
	mode := checkpoint.Create
	if c.force {
		mode = checkpoint.Overwrite
	}
	folder, err := checkpoint.Open(c.out, mode, page.Name, comparePlot)
	if errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("%w; give --force to replace it, or choose another --out", err)
	}
	return folder, err
}

// combinations names each by the flags that differ between them.
func (c *comparison) combinations() ([]combination, error) {
	all := []combination{{choices: c.choices}}
	defer func(base catalog.Choices) { c.choices = base }(c.choices)
	for _, flag := range variedFlags {
		values := *c.lists[flag]
		if slices.Contains(values, "") || len(values) == 0 && c.Flags().Changed(flag) {
			return nil, fmt.Errorf("--%s has an empty item; give values with commas between them", flag)
		}
		if len(values) == 0 {
			continue
		}
		if len(all)*len(values) > maxCombinations {
			return nil, fmt.Errorf("there are over %d combinations; shorten the lists", maxCombinations)
		}
		var more []combination
		for _, so := range all {
			for _, value := range values {
				c.choices, value = so.choices, strings.TrimSpace(value)
				if err := c.single.Set(flag, value); err != nil {
					return nil, err
				}
				name := so.name
				if len(values) > 1 {
					name = strings.TrimSpace(name + " " + namePrefixes[flag] + value)
				}
				more = append(more, combination{name, c.choices})
			}
		}
		all = more
	}
	if len(all) == 1 {
		all[0].name = c.entry.Name
	}
	return all, nil
}

func (c *comparison) study() (*compareReport, error) {
	if c.seconds > 0 && (c.choices.Steps != 0 || c.choices.Epochs != 0) {
		return nil, errors.New("--steps, --epochs and --seconds each set the length of the runs; give one")
	}
	combinations, err := c.combinations()
	if err != nil {
		return nil, err
	}
	study := compare.Study{
		Seeds: *c.seeds, FirstSeed: c.choices.Seed, Threads: c.choices.Threads,
		Log: func(message string) { line(c.ErrOrStderr(), "%s", message) },
	}
	if c.Flags().Changed("target") {
		study.Target = &c.target
	}
	for i := range combinations {
		if err := c.enter(&study, &combinations[i]); err != nil {
			return nil, fmt.Errorf("%s: %w", combinations[i].name, err)
		}
	}
	if c.seconds > 0 {
		study.Time, study.Epochs = max(time.Duration(min(c.seconds, 1e9)*float64(time.Second)), 1), 0
		for i := range study.Candidates {
			study.Candidates[i].Steps = 0
		}
	}
	result, err := study.Run(c.Context())
	if err != nil {
		return nil, err
	}
	return newCompareReport(c.entry.Name, c.out, combinations, result), nil
}

// enter adds a combination to the study, and resolves its choices. Each is prepared as train would,
// since a model's defaults and refusals depend on them. The first also supplies the model and its data.
func (c *comparison) enter(study *compare.Study, entry *combination) error {
	task, err := c.prepare(c.Context(), entry.choices)
	if err != nil {
		return err
	}
	if _, err := task.Options(entry.choices); err != nil {
		return err
	}
	entry.choices = task.Resolve(entry.choices)
	candidate := compare.Candidate{Name: entry.name, Steps: entry.choices.Steps}
	if candidate.Solver, err = task.Solver(entry.choices); err != nil {
		return err
	}
	if candidate.Estimator, err = task.Estimator(entry.choices); err != nil {
		return err
	}
	if study.Candidates = append(study.Candidates, candidate); len(study.Candidates) > 1 {
		return nil
	}
	study.Model, study.Objective, study.Start = task.Model, task.Objective, task.Start
	if study.Epochs = entry.choices.Epochs; task.Model != nil {
		study.Options, err = task.CompileOptions(entry.choices)
	}
	return err
}
