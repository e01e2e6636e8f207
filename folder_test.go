package quasigrad_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
)

func TestLoadGivesTheResultBack(t *testing.T) {
	dir, data := t.TempDir(), quasigrad.WithData(lineData(t, 10))
	want := fit(t, noisyNet, nil, data, quasigrad.WithSteps(3), quasigrad.WithFolder(dir), quasigrad.WithLabels(map[string]string{"units": "96"}))
	got, err := quasigrad.Load(dir)
	require.NoError(t, err)
	require.InDelta(t, want.Elapsed, got.Elapsed, 10)
	require.InDelta(t, want.StepTime, got.StepTime, 10)
	for name, values := range want.Params {
		require.Equal(t, []any{values.Shape(), values.Data()}, []any{got.Params[name].Shape(), got.Params[name].Data()})
	}
	want.Elapsed, want.StepTime, want.Params = got.Elapsed, got.StepTime, got.Params
	require.Equal(t, want, got)
}

func TestPythonOpensTheModel(t *testing.T) {
	if exec.Command("python3", "-c", "import safetensors.numpy").Run() != nil {
		t.Skip("python3 with safetensors and NumPy is not on the PATH")
	}
	dir := t.TempDir()
	result := fit(t, everyPluginsModel, nil, quasigrad.WithData(lineData(t, 10)), quasigrad.WithSteps(3), quasigrad.WithFolder(dir))
	const script = `import sys, safetensors.numpy
t = safetensors.numpy.load_file(sys.argv[1])
print(*sorted(t), t["mean"].dtype, t["mean"].shape, t["slope"].shape, "%.9e" % t["mean"][2], "%.9e" % t["slope"])`
	out, err := exec.Command("python3", "-c", script, filepath.Join(dir, "model.safetensors")).CombinedOutput()
	require.NoError(t, err, string(out))
	want := fmt.Sprintf("intercept mean slope float32 (3,) () %.9e %.9e", result.Params["mean"].Data().([]float32)[2], scalarOf(result.Params, "slope"))
	require.Equal(t, want, strings.TrimSpace(string(out)))
}

func TestATrainerHoldsItsFolderUntilItIsClosed(t *testing.T) {
	dir := t.TempDir()
	options := []quasigrad.Option{quasigrad.WithData(lineData(t, 10)), quasigrad.WithFolder(dir), quasigrad.WithOverwrite()}
	trainer, err := quasigrad.Start(lineLoss, options...)
	require.NoError(t, err)
	_, err = quasigrad.Start(lineLoss, options...)
	require.ErrorContains(t, err, "in use by another run")
	step := func() { _, err = trainer.Step() }
	step()
	require.Equal(t, 2, strings.Count(fileOf(t, dir, "metrics.csv"), "\n"), "the metrics grow between checkpoints")
	require.Zero(t, testing.AllocsPerRun(10, step))
	require.NoError(t, errors.Join(err, trainer.Close(), trainer.Close()))
	step()
	require.ErrorContains(t, err, "the run has ended")
	saved, err := quasigrad.Load(dir)
	require.NoError(t, err)
	require.Equal(t, 12, saved.Steps)
	require.Equal(t, 1, fit(t, lineLoss, options, quasigrad.WithSteps(1)).Steps)
}

func TestAFailedStepLeavesTheLastCheckpoint(t *testing.T) {
	dir := t.TempDir()
	cliff := &estimators.Func{
		Dim: 1, Loss: func(theta []float64) float64 { return math.Sqrt(3.5 - theta[0]) },
		Gradient: func(_, gradient []float64) { gradient[0] = -1 },
	}
	_, err := quasigrad.Minimize(t.Context(), cliff, []float64{0}, quasigrad.WithSolver(solvers.SGD{Rate: 1}), quasigrad.WithFolder(dir), quasigrad.WithSaveEvery(time.Nanosecond))
	require.ErrorIs(t, err, solvers.ErrNotFinite)
	saved, err := quasigrad.Load(dir)
	require.NoError(t, err)
	require.True(t, saved.Steps > 0 && saved.Theta.At(0) == float64(saved.Steps), saved)
	require.Contains(t, fileOf(t, dir, "report.html"), "not finite")
}

func TestTheReportShowsTheReviewAndEscapesLabels(t *testing.T) {
	dir := t.TempDir()
	options := []quasigrad.Option{quasigrad.WithData(lineData(t, 10)), quasigrad.WithSteps(30), quasigrad.WithFolder(dir)}
	fit(t, lineLoss, options, quasigrad.WithLabels(map[string]string{"model": "<script>"}), quasigrad.WithReview(func(r *quasigrad.Result) (quasigrad.Review, error) {
		return quasigrad.Review{Metrics: map[string]float64{"twice": 2 * float64(r.Steps)}, Pictures: []quasigrad.Picture{{Name: "fit", PNG: []byte("png")}}}, nil
	}))
	page := fileOf(t, dir, "report.html")
	for _, want := range []string{"<h1>&lt;script&gt;</h1>", "<dt>twice</dt><dd>60</dd>", "base64,cG5n", "seconds of training", "solvers.Adam"} {
		require.Contains(t, page, want)
	}
	require.NotRegexp(t, "<script|https?:", page)
	require.Equal(t, "png", fileOf(t, dir, "quasigrad-fit.png"))
	fit(t, lineLoss, options, quasigrad.WithOverwrite())
	require.NoFileExists(t, filepath.Join(dir, "quasigrad-fit.png"))
}

func TestBadOptionsMakeNoFolder(t *testing.T) {
	dir, data := filepath.Join(t.TempDir(), "run"), quasigrad.WithData(lineData(t, 10))
	_, err := quasigrad.Start(lineLoss, data, quasigrad.WithFolder(dir), quasigrad.WithSolver(solvers.Adam{Rate: -1}))
	require.Error(t, err)
	require.NoDirExists(t, dir)
	_, err = quasigrad.Start(lineLoss, data, quasigrad.WithResume())
	require.ErrorContains(t, err, "WithResume has no effect without WithFolder")
}

func TestTheRootImportsNoPlottingOrFlags(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", ".").Output()
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, os.ErrPermission) {
		t.Skip("the go command cannot be run")
	}
	require.NoError(t, err)
	require.Contains(t, string(out), "internal/report")
	require.NotRegexp(t, "gonum.org/v1/plot|spf13|progressbar", string(out))
}

func TestMinimizeOnACompiledModelIsFit(t *testing.T) {
	data, fitted, minimized := quasigrad.WithData(lineData(t, 10)), t.TempDir(), t.TempDir()
	fit(t, lineLoss, nil, data, quasigrad.WithSteps(6), quasigrad.WithFolder(fitted))
	objective, err := quasigrad.Compile(lineLoss, data)
	require.NoError(t, err)
	_, err = quasigrad.Minimize(t.Context(), objective, []float64{0, 0}, quasigrad.WithSteps(3), quasigrad.WithFolder(minimized))
	require.NoError(t, err)
	fit(t, lineLoss, nil, data, quasigrad.WithSteps(6), quasigrad.WithFolder(minimized), quasigrad.WithResume())
	requireSameRun(t, fitted, minimized)
}
