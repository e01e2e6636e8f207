package regression_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/regression"
)

func find(tb testing.TB, r *regression.Result, name string) bayes.Summary {
	tb.Helper()
	summary, ok := slices.Concat(r.Parameters, r.Effects).Find(name)
	require.True(tb, ok, "%s is not in\n%v", name, r.Parameters)
	return summary
}

func tableOf(t *testing.T, text string) *datasets.Table {
	t.Helper()
	table, err := datasets.ReadTableFrom(strings.NewReader(text), datasets.TableOptions{})
	require.NoError(t, err)
	return table
}

// generate returns a table whose rows come from one seeded stream.
func generate(t *testing.T, header string, rows int, row func(i int, random *rand.Rand) []any) *datasets.Table {
	random, lines := rand.New(rand.NewPCG(1, 2)), []string{header}
	for i := range rows {
		lines = append(lines, strings.ReplaceAll(strings.TrimSpace(fmt.Sprintln(row(i, random)...)), " ", ","))
	}
	return tableOf(t, strings.Join(lines, "\n"))
}

func fit(t *testing.T, table *datasets.Table, formula string, options regression.Options) *regression.Result {
	t.Helper()
	r, err := regression.Fit(t.Context(), table, formula, options)
	require.NoError(t, err)
	require.True(t, r.Converged)
	return r
}
