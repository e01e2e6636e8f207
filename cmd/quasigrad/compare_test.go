package main

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func column(r map[string]any, key string) (values []any) {
	for _, row := range r["rows"].([]any) {
		values = append(values, row.(map[string]any)[key])
	}
	return values
}

func TestCompareRunsEachCombination(t *testing.T) {
	dir := t.TempDir()
	args := slices.Concat([]string{"compare"}, smallVAE(t), []string{"--steps", "8", "--seeds", "2", "--out", dir})
	r := executeJSON(t, append(args, "--sampler", "mc,sobol", "--samples", "2,4", "--rate", "0.05")...)
	require.Equal(t, []any{"mc n=2", "mc n=4", "sobol n=2", "sobol n=4"}, column(r, "name"))
	require.Equal(t, []any{2.0, 4.0, 2.0, 4.0}, column(r, "samples"))
	require.Len(t, slices.Compact(column(r, "loss")), 4)
	require.NotContains(t, column(r, "variance_cost"), nil)
	require.FileExists(t, filepath.Join(dir, "report.html"))

	refusedWith(t, "give --force", args...)
	args = append(args, "--force")
	refusedWith(t, "antithetic: ", append(args, "--sampler", "mc,antithetic", "--samples", "3")...)
	refusedWith(t, "use one of mc, sobol", append(args, "--sampler", "mc,sobel")...)
	refusedWith(t, "at least 1", append(args, "--samples", "2,0")...)
	refusedWith(t, "give one", append(args, "--seconds", "1")...)
	refusedWith(t, "at least 2", append(args, "--seeds", "1")...)
}

func TestCompareWithNoListsPicksWhatTheModelCanVary(t *testing.T) {
	t.Chdir(t.TempDir())
	r := executeJSON(t, "compare", "lad", "--rows", "100", "--steps", "5", "--seeds", "2")
	require.Equal(t, []any{"mc", "sobol"}, column(r, "name"))
	require.Equal(t, []any{nil, nil}, column(r, "variance"), "ANIS has no gradient")
	require.FileExists(t, comparePlot)
}
