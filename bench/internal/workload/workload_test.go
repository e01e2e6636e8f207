package workload

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
)

func TestMain(m *testing.M) {
	loadImages = func() (datasets.Images, error) {
		pixels := make([]uint8, 16*784)
		_, err := rand.NewChaCha8([32]byte{}).Read(pixels)
		return datasets.Images{Count: 16, Height: 28, Width: 28, Pixels: pixels}, err
	}
	os.Exit(m.Run())
}

// firstReport runs a system once, lets the test spoil its report, and checks that.
func firstReport(t *testing.T, spec Spec, system string, spoil func(arrays)) error {
	runner, err := Start(spec, system, 1)
	require.NoError(t, err)
	loss, err := runner.Run(1)
	require.NoError(t, err)
	report, err := runner.report()
	require.NoError(t, err)
	spoil(report)
	path := filepath.Join(t.TempDir(), "report")
	require.NoError(t, runner.WriteReport(path, loss))
	problem, err := New(spec)
	require.NoError(t, err)
	_, err = problem.Check(path)
	return err
}

func TestStockGorgoniaAgrees(t *testing.T) {
	for _, spec := range []Spec{
		{Model: "vae", Task: Step, Samples: 2, Batch: 3, Rows: 16},
		{Model: "lstm", Task: Step, Batch: 3, Rows: 16, Units: 5, Embedding: 6, Length: 3},
		{Model: "planar", Task: Step, Samples: 4},
		{Model: "logreg", Task: Gradient, Samples: 8},
	} {
		t.Run(spec.Model, func(t *testing.T) { assert.NoError(t, firstReport(t, spec, Gorgonia, func(arrays) {})) })
	}
}

func TestCheckRefusesWrongReports(t *testing.T) {
	for message, spoil := range map[string]func(arrays){
		"result/sd differs":   func(a arrays) { a["result/sd"].values[7] += 1e-3 },
		"result/mean differs": func(a arrays) { a["result/mean"].values[0] = math.NaN() },
		"has 0 numbers":       func(a arrays) { delete(a, "result/sd") },
		"its loss is":         func(a arrays) { a["noise"].values[0] += 0.01 },
		"its noise has":       func(a arrays) { a["noise"] = vector(a["noise"].values[1:]) },
	} {
		assert.ErrorContains(t, firstReport(t, Spec{Model: "logreg", Task: Gradient, Samples: 8}, Gorgonia, spoil), message)
	}
}

func TestPointsMustBeStratified(t *testing.T) {
	spec := Spec{Model: "sobol", Task: Points, Samples: 8, Units: 100}
	assert.NoError(t, firstReport(t, spec, Ours, func(arrays) {}))
	assert.Error(t, firstReport(t, spec, Ours, func(a arrays) { a["noise"].values[0] *= -1 }))
}

func TestRefereeMatchesSampling(t *testing.T) {
	p, err := New(Spec{Model: "logreg", Task: Solve})
	require.NoError(t, err)
	judge, err := p.referee()
	require.NoError(t, err)
	sampled, err := quasigrad.Compile(p.model, p.options()...)
	require.NoError(t, err)
	query := estimators.Query{Theta: sampled.Start(), Sampler: samplers.Sobol{}, Samples: 4096}
	query.Theta.Scale(0.3)
	want, err := sampled.Evaluate(query)
	require.NoError(t, err)
	got, err := judge.exact.Evaluate(estimators.Query{Theta: query.Theta})
	require.NoError(t, err)
	assert.InEpsilon(t, want.Loss, got.Loss, 2e-3)
	assert.Less(t, judge.goal, got.Loss)
	assert.ErrorContains(t, p.checkFits(make([]float64, solveSeeds*2*logregDim)), "short of the goal")
}

func TestOurOtherTasksRun(t *testing.T) {
	for _, spec := range []Spec{
		{Model: "attention", Task: Step, Batch: 2, Rows: 4, Units: 8, Length: 3, Trained: 1},
		{Model: "ode", Task: Gradient, Samples: 2, Length: 33},
		{Model: "logreg", Task: HVP, Samples: 2},
	} {
		runner, err := Start(spec, Ours, 1)
		require.NoError(t, err)
		first, err := runner.Run(1)
		require.NoError(t, err)
		second, err := runner.Run(1)
		require.NoError(t, err)
		assert.NotEqual(t, first, second, "%s must take fresh noise or data", spec.Model)
	}
}
