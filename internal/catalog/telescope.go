package catalog

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad/estimators"
)

// levelFlags are the flags that the models with levels share.
type levelFlags struct {
	truncate   int
	q          string
	stratified bool
}

func addLevelFlags(flags *pflag.FlagSet) *levelFlags {
	l := &levelFlags{}
	flags.Var(Positive(&l.truncate), "truncate", "train on the level with this many inner steps (2ⁿ + 1), which is cheap and biased")
	flags.StringVar(&l.q, "q", "", "fix the telescope's distribution of levels: geometric[:RATIO], polynomial[:POWER] or a weight for each level, with commas (default: tuned)")
	flags.BoolVar(&l.stratified, "stratified", false, "spread the telescope's draws of levels evenly over the steps")
	return l
}

// apply sets the telescope and the truncation of a task whose levels have the given steps.
func (l *levelFlags) apply(task *Task, choices Choices, levels []float64) (err error) {
	if task.Telescope.Q, err = parseQ(l.q); err != nil {
		return err
	}
	task.Telescope.Stratified = l.stratified
	level := slices.Index(levels, float64(l.truncate))
	switch {
	case l.truncate != 0 && level < 0:
		return fmt.Errorf("no level has %d steps: --truncate takes one of %s", l.truncate, strings.Trim(fmt.Sprintf("%.0f", levels), "[]"))
	case gradientFree(choices.Solver) && *l != levelFlags{}:
		return fmt.Errorf("the solver %s uses no gradient; leave --truncate, --q and --stratified out", choices.Solver)
	}
	task.Wrap = func(e estimators.Estimator) estimators.Estimator {
		if _, telescope := e.(estimators.Telescope); !telescope && (l.q != "" || l.stratified) {
			return missingTelescope{}
		}
		if l.truncate != 0 {
			return estimators.Truncated{Estimator: e, Level: level}
		}
		return e
	}
	return nil
}

// missingTelescope refuses a run. One task may serve several choices of telescope, so the mistake is
// not known any sooner.
type missingTelescope struct{}

func (missingTelescope) Bind(estimators.Objective) (estimators.Source, error) {
	return nil, errors.New("--q and --stratified are settings of a telescope; add --telescope single-sample or --telescope roulette")
}

func parseQ(text string) (estimators.LevelDistribution, error) {
	if text == "" {
		return nil, nil
	}
	mistake := fmt.Errorf("--q is %q; give geometric[:RATIO] or polynomial[:POWER] with a number above 0, or a weight for each level, with commas", text)
	name, argument, given := strings.Cut(text, ":")
	var value float64
	if given && Amount(&value).Set(argument) != nil {
		return nil, mistake
	}
	switch name {
	case "geometric":
		return estimators.Geometric{Ratio: value}, nil
	case "polynomial":
		return estimators.Polynomial{Power: value}, nil
	}
	var weights estimators.Probabilities
	for field := range strings.SplitSeq(text, ",") {
		weight, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(weight) {
			return nil, mistake
		}
		weights = append(weights, weight)
	}
	return weights, nil
}
