package main

import (
	"bytes"
	"encoding/csv"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const salesTable = "../../examples/sales.csv"

// The table was generated with these values.
func TestFitRecoversTheExampleTable(t *testing.T) {
	r := executeJSON(t, "fit", salesTable, "sales ~ price * region + (1|store) + (1|week)", "--draws", "512", "--effects")
	assert.Equal(t, []any{240.0, true, []any{}}, []any{r["rows"], r["converged"], r["warnings"]})
	assert.Less(t, r["khat"], 0.7)
	assert.Contains(t, r, "seconds")
	assert.Len(t, r["effects"], 32)
	for name, truth := range map[string]float64{"(Intercept)": 150, "price": -9, "regionsouth": 20, "price:regionsouth": -4, "sigma": 5, "sd(store)": 8, "sd(week)": 4} {
		s := r["parameters"].(map[string]any)[name].(map[string]any)
		assert.InDelta(t, truth, s["mean"], 2.5*s["sd"].(float64), name)
		assert.Less(t, s["q05"], s["q95"])
	}
}

func TestFitSavesAndPredicts(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "fit")
	table := "y;=cmd();g\n1,5;1;<b>\n2,5;2;<b>\n2,75;3;@x\nNA;4;@x\n5,25;5;@x\n5,5;6;c\n7,5;7;c\n"
	piped := func(args ...string) (status int, stdout, stderr string) {
		var out, errOut bytes.Buffer
		status = run(t.Context(), args, strings.NewReader(table), &out, &errOut)
		return status, out.String(), errOut.String()
	}
	args := []string{"fit", "-", "y ~ `=cmd()` + (1|g)", "--prior", "sigma=normal(0,1)", "--draws", "256", "--out", dir}
	status, stdout, stderr := piped(args...)
	require.Zero(t, status, stderr)
	assert.Contains(t, stdout, "sigma ~ normal(0, 1)\n")
	assert.Contains(t, stdout, "k-hat")
	assert.Contains(t, stderr, "dropped")

	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		return string(text)
	}
	assert.Contains(t, read("report.html"), "g[&lt;b&gt;]")
	for _, name := range []string{"draws.csv", "summary.csv"} {
		assert.NotRegexp(t, `(?m)(^|,)"?[=@]`, read(name))
	}

	status, _, stderr = piped(args...)
	assert.Equal(t, statusBadInput, status)
	assert.Contains(t, stderr, "--force")
	status, _, stderr = piped(append(args, "--force")...)
	require.Zero(t, status, stderr)

	status, stdout, stderr = piped("predict", dir, "-", "--level", "0.5")
	require.Zero(t, status, stderr)
	rows, err := csv.NewReader(strings.NewReader(stdout)).ReadAll()
	require.NoError(t, err)
	assert.Equal(t, []string{"row", "mean", "mean_lower", "mean_upper", "lower", "upper"}, rows[0])
	require.Len(t, rows, 8)
	assert.Regexp(t, `^4,[34]\.\d+,`, strings.Join(rows[4], ","))
}

func TestFitAndPredictRefuseBadInput(t *testing.T) {
	for want, args := range map[string][]string{
		"a formula in quotes": {"fit", salesTable, "sales", "~", "price"},
		"price":               {"fit", salesTable, "sales ~ prize"},
		"--out DIR":           {"fit", salesTable, "sales ~ price", "--force"},
		"nowhere":             {"predict", filepath.Join(t.TempDir(), "nowhere"), salesTable},
	} {
		status, stdout, stderr := execute(t, args...)
		assert.Equal(t, statusBadInput, status, args)
		assert.Empty(t, stdout)
		assert.Contains(t, stderr, want)
	}
}
