package main

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/samplers"
)

var everyCombination = flag.Bool("every-combination", false, "cross the samplers with everything else, in place of taking them in turn")

func TestEveryCombinationWorksOrIsRefusedUpFront(t *testing.T) {
	images, text := barImages(t), filepath.Join(t.TempDir(), "text")
	require.NoError(t, os.WriteFile(text, []byte(strings.Repeat("the quick brown fox. ", 300)), 0o600))
	small := map[string]struct {
		choices catalog.Choices
		flags   string
	}{
		"vae":            {catalog.Choices{Data: images, Batch: 8}, "--encoder 4 --decoder 4 --latent 2"},
		"flow":           {flags: "--depth 1"},
		"linreg":         {flags: "--rows 12 --dim 3"},
		"logreg":         {flags: "--rows 12 --dim 3"},
		"crossed":        {flags: "--rows 3 --columns 2"},
		"lotka-volterra": {flags: "--horizon 33"},
		"lstm":           {catalog.Choices{Data: text, Batch: 2}, "--units 3 --embedding 2 --horizon 5"},
		"learning-rate":  {catalog.Choices{Data: images}, "--hidden 3 --horizon 5 --inner-batch 4"},
		"sigmoid":        {flags: "--rows 50 --dim 3"},
		"lad":            {flags: "--rows 50"},
		"cartpole":       {flags: "--hidden 1"},
	}
	for _, entry := range catalog.Models() {
		t.Run(entry.Name, func(t *testing.T) {
			t.Parallel()
			require.Contains(t, small, entry.Name)
			base := small[entry.Name].choices
			base.Steps, base.Threads = 3, 1
			task, err := catalog.Load(t.Context(), entry.Name, base, strings.Fields(small[entry.Name].flags)...)
			require.NoError(t, err)
			ran := map[string]bool{}
			for _, c := range combinations(base) {
				if tryCombination(t.Context(), t, task, c) {
					ran[c.Solver], ran[c.Sampler] = true, true
				}
			}
			for _, name := range append(samplers.Names(), "sgd", "adagrad", "adam", "ais") {
				assert.True(t, ran[name], "nothing runs with %s", name)
			}
		})
	}
}

// combinations has every solver with every estimator and telescope, and every sampler with some of those.
func combinations(c catalog.Choices) (all []catalog.Choices) {
	names := append(samplers.Names(), "")
	for _, c.Solver = range catalog.Solvers() {
		for _, c.Estimator = range append([]string{""}, catalog.Estimators...) {
			for _, c.Telescope = range catalog.Telescopes {
				turn := len(all)
				for i, name := range names {
					if *everyCombination || i == turn%len(names) || c.Solver == "adam" && c.Estimator == "es" && c.Telescope == "none" {
						if c.Sampler, c.Samples = name, 8; name == "" {
							c.Samples = 0
						}
						all = append(all, c)
					}
				}
			}
		}
	}
	return all
}

// tryCombination reports whether the run began. If it did, it must have gone well.
func tryCombination(ctx context.Context, t *testing.T, task *catalog.Task, c catalog.Choices) bool {
	outcome, err := task.Train(ctx, c)
	name := strings.Join([]string{c.Solver, c.Estimator, c.Telescope, c.Sampler}, "/")
	if outcome.Result == nil {
		assert.NotContains(t, err.Error(), "panic", name)
		assert.Greater(t, len(strings.Fields(err.Error())), 5, "%s is refused with no reason: %v", name, err)
		return false
	}
	if assert.NoError(t, err, name) {
		assert.True(t, outcome.Steps > 0 && outcome.Theta.Finite(), name)
	}
	return true
}
