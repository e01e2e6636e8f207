package regression_test

import (
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/regression"
)

func predict(t *testing.T, r *regression.Result, text string) ([]regression.Prediction, string) {
	t.Helper()
	predictions, warnings, err := r.Predict(t.Context(), tableOf(t, text), regression.PredictOptions{})
	require.NoError(t, err)
	return predictions, strings.Join(warnings, "\n")
}

// With flat priors, a new observation is Student's t with n − 2 degrees of freedom.
func TestPredictiveIntervalOfAMeanIsStudents(t *testing.T) {
	table := shops(t, 1, 0)
	y, err := table.Numbers("y")
	require.NoError(t, err)
	mean, variance := stat.MeanVariance(y, nil)
	half := distuv.StudentsT{Sigma: math.Sqrt(variance * 95 / 94 / 96), Nu: 94}.Quantile(0.95)
	got, _ := predict(t, fit(t, table, "y ~ 1", regression.Options{Priors: []string{"flat"}}), "x,z\n1,1")
	assert.InDeltaSlice(t, []float64{mean, mean - half, mean + half}, []float64{got[0].Mean, got[0].MeanLower, got[0].MeanUpper}, 0.06*half)
	half *= math.Sqrt(97)
	assert.InDeltaSlice(t, []float64{mean - half, mean + half}, []float64{got[0].Lower, got[0].Upper}, 0.03*half)
}

func TestUnseenGroupsAddTheGroupsSpread(t *testing.T) {
	r := fit(t, shops(t, 1, 0), "y ~ x + (x|shop)", regression.Options{Draws: 2048})
	got, warnings := predict(t, r, "x,shop\n2,3\nNA,3\n2,new\n")
	assert.Contains(t, warnings, "did not see")
	assert.True(t, math.IsNaN(got[1].Mean))
	mean := func(name string) float64 { return find(t, r, name).Mean }
	assert.InDelta(t, mean("(Intercept)")+mean("shop[3]")+2*(mean("x")+mean("x|shop[3]")), got[0].Mean, 0.02)

	// The unseen group's expected response is a mixture of normals, one for each draw.
	a, b, sdA, sdB, cor := r.Draws("(Intercept)"), r.Draws("x"), r.Draws("sd(shop)"), r.Draws("sd(x|shop)"), r.Draws("cor((Intercept),x|shop)")
	var inside float64
	for i := range a {
		normal := distuv.Normal{Mu: a[i] + 2*b[i], Sigma: math.Sqrt(sdA[i]*sdA[i] + 4*sdB[i]*sdB[i] + 4*cor[i]*sdA[i]*sdB[i])}
		inside += (normal.CDF(got[2].MeanUpper) - normal.CDF(got[2].MeanLower)) / float64(len(a))
	}
	assert.InDelta(t, 0.9, inside, 0.015)

	alone, _ := predict(t, r, "shop,x\nother,0\nnew,2\n")
	assert.Equal(t, got[2], alone[1])
}

func TestCountsArePredictedOnTheirOwnScale(t *testing.T) {
	table := shops(t, 1, 0)
	total := func(name string) float64 {
		numbers, _ := table.Numbers(name)
		return stat.Mean(numbers, nil)
	}
	got, _ := predict(t, fit(t, table, "count ~ offset(log(n))", regression.Options{Family: "poisson"}), "n,x\n8,0")
	rate := distuv.Poisson{Lambda: 2 * total("count")}
	assert.InEpsilon(t, rate.Lambda, got[0].Mean, 0.01)
	assert.InDelta(t, 0.93, rate.CDF(got[0].Upper)-rate.CDF(got[0].Lower-1), 0.05)

	binomial := fit(t, table, "won | trials(n) ~ 1", few)
	got, _ = predict(t, binomial, "n,x\n400,0")
	assert.InEpsilon(t, 100*total("won"), got[0].Mean, 0.01)
	assert.Less(t, got[0].Lower, got[0].MeanLower)
	got, warnings := predict(t, binomial, "z,x\n1,0")
	assert.Contains(t, warnings, "one trial")
	assert.Equal(t, []float64{0, 1}, []float64{got[0].Lower, got[0].Upper})

	_, _, err := binomial.Predict(t.Context(), table, regression.PredictOptions{Level: 95})
	assert.ErrorContains(t, err, "such as 0.9")
}

func TestASavedFitIsTheSameFit(t *testing.T) {
	r, dir := fit(t, shops(t, 1, 0), "y ~ scale(x) + (z|shop)", few), t.TempDir()
	require.NoError(t, r.Save(dir, false))
	loaded, err := regression.Load(dir)
	require.NoError(t, err)
	assert.Equal(t, r.Parameters, loaded.Parameters)
	const rows = "x,z,shop\n1,2,3\n4,5,new"
	want, _ := predict(t, r, rows)
	got, _ := predict(t, loaded, rows)
	assert.Equal(t, want, got)

	file, err := os.Open(filepath.Join(dir, "draws.npy"))
	require.NoError(t, err)
	var array mat.Dense
	require.NoError(t, npyio.Read(file, &array))
	require.NoError(t, file.Close())
	assert.Equal(t, r.Draws("sigma"), mat.Col(nil, 2, &array))

	assert.ErrorIs(t, r.Save(dir, false), fs.ErrExist)
	require.NoError(t, loaded.Save(dir, true))
	require.NoError(t, os.Truncate(filepath.Join(dir, "model.safetensors"), 100))
	_, err = regression.Load(dir)
	assert.ErrorContains(t, err, "model.safetensors")
}
