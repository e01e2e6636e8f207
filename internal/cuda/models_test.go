//go:build linux && (amd64 || arm64) && !static

package cuda_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/codegen"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
	"github.com/quasigrad/quasigrad/internal/engine"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/internal/update"
	"github.com/quasigrad/quasigrad/vec"
)

// smallFlags shrink the models that the stand-in would be slow on.
var smallFlags = map[string]string{
	"vae":            "--latent 3 --encoder 24 --decoder 16",
	"flow":           "--depth 4",
	"lotka-volterra": "--horizon 33",
	"lstm":           "--units 8 --embedding 4 --horizon 9",
	"learning-rate":  "--horizon 5 --inner-batch 8 --hidden 6",
}

// imageFolder writes random square images with labels.
func imageFolder(t *testing.T, side uint32) string {
	const count = 1024
	folder, random := t.TempDir(), rand.NewChaCha8([32]byte{})
	pixels, labels := make([]byte, count*side*side), make([]byte, count)
	_, _ = random.Read(pixels) // it never fails
	for i := range labels {
		labels[i] = byte(i % 10)
	}
	write := func(name string, data []byte, header ...uint32) {
		head, err := binary.Append(nil, binary.BigEndian, header)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), append(head, data...), 0o600))
	}
	for _, part := range []string{"train", "t10k"} {
		write(part+"-images-idx3-ubyte", pixels, 0x803, count, side, side)
		write(part+"-labels-idx1-ubyte", labels, 0x801, count)
	}
	return folder
}

// load returns a built-in model on generated data.
func load(t *testing.T, name string, small bool) *catalog.Task {
	t.Helper()
	entry, err := catalog.Find(name)
	require.NoError(t, err)
	var choices catalog.Choices
	var flags []string
	side := uint32(28)
	if small {
		flags, side = strings.Fields(smallFlags[name]), 6
	}
	switch {
	case strings.Contains(entry.Data, "IDX"):
		choices.Data = imageFolder(t, side)
	case strings.Contains(entry.Data, "text file"):
		choices.Data = filepath.Join(t.TempDir(), "text")
		require.NoError(t, os.WriteFile(choices.Data, []byte(strings.Repeat("Pack my box with five dozen liquor jugs. ", 400)), 0o600))
	}
	task, err := catalog.Load(t.Context(), name, choices, flags...)
	require.NoError(t, err)
	return task
}

// eachGraph runs a test for every built-in model that is a graph.
func eachGraph(t *testing.T, small bool, test func(*testing.T, *catalog.Task)) {
	for _, entry := range catalog.Models() {
		t.Run(entry.Name, func(t *testing.T) {
			if task := load(t, entry.Name, small); task.Model != nil {
				test(t, task)
			}
		})
	}
}

// history trains a task, and returns the loss at each step and then the parameters.
func history(t *testing.T, task *catalog.Task, choices catalog.Choices) (losses, theta []float64) {
	t.Helper()
	outcome, err := task.Train(t.Context(), choices, quasigrad.WithCallback(func(p quasigrad.Progress) error {
		losses = append(losses, p.Loss)
		return nil
	}))
	require.NoError(t, err)
	return losses, numbers(outcome.Theta)
}

func numbers(v *vec.Vector) []float64 {
	copied := make([]float64, v.Len())
	vec.Of(copied).Copy(v)
	return copied
}

func requireAsOnTheCPU(t *testing.T, gpu *standin.GPU, task *catalog.Task, choices catalog.Choices) {
	t.Helper()
	tolerance := map[string]float64{"float32": 1e-3, "float64": 1e-7}[choices.Dtype]
	wantLosses, wantTheta := history(t, task, choices)
	before := gpu.State().Launches
	choices.Backend = "cuda"
	losses, theta := history(t, task, choices)
	require.Greater(t, gpu.State().Launches, before)
	assert.InDeltaSlice(t, wantLosses, losses, tolerance*(1+math.Abs(wantLosses[0])))
	assert.InDeltaSlice(t, wantTheta, theta, 10*tolerance)
}

func TestEveryModelTrainsToTheCPUsLosses(t *testing.T) {
	gpu, _ := open(t)
	eachGraph(t, true, func(t *testing.T, task *catalog.Task) {
		for _, dtype := range []string{"float32", "float64"} {
			requireAsOnTheCPU(t, gpu, task, catalog.Choices{Steps: 6, Dtype: dtype})
		}
	})
}

func TestEverySolverAndEstimatorRunsAsOnTheCPU(t *testing.T) {
	gpu, _ := open(t)
	flow := load(t, "flow", true)
	for _, solver := range catalog.Solvers() {
		t.Run(solver, func(t *testing.T) {
			requireAsOnTheCPU(t, gpu, flow, catalog.Choices{Solver: solver, Steps: 12, Dtype: "float64", Threads: 3})
		})
	}
	for _, estimator := range catalog.Estimators {
		t.Run(estimator, func(t *testing.T) {
			requireAsOnTheCPU(t, gpu, load(t, "vae", true), catalog.Choices{Estimator: estimator, Samples: 4, Batch: 8, Steps: 3, Dtype: "float64", Threads: 2})
		})
	}
	for _, telescope := range catalog.Telescopes[1:] {
		t.Run(telescope, func(t *testing.T) {
			requireAsOnTheCPU(t, gpu, load(t, "lotka-volterra", true), catalog.Choices{Telescope: telescope, Steps: 6, Dtype: "float64"})
		})
	}
}

// compileWithNVRTC compiles a source with CUDA 12 for an old GPU, and with CUDA 13 for a new one.
func compileWithNVRTC(t *testing.T, source string) {
	t.Helper()
	for major, arch := range map[int]int{12: 70, 13: 120} {
		compiler, err := api.Below(standin.Wheels(t)).Compiler(major)
		require.NoError(t, err)
		image, err := compiler.Build(source, api.Target{Arch: arch})
		require.NoError(t, err)
		require.Equal(t, "\x7fELF", string(image[:4]))
		require.Contains(t, string(image), codegen.KernelName(0))
	}
}

type idle struct{}

func (idle) Run(_, _ []*vec.Vector) error { return nil }

func TestNVRTCCompilesEveryModelAtFullSize(t *testing.T) {
	standin.Wheels(t)
	eachGraph(t, false, func(t *testing.T, task *catalog.Task) {
		t.Parallel()
		for _, dtype := range []tensor.Dtype{tensor.Float32, tensor.Float64} {
			compiled := 0
			e, err := engine.New(engine.Config{
				Function: func(r *model.Recorder) []*gorgonia.Node { return []*gorgonia.Node{task.Model((*graph.Builder)(r))} },
				Data:     task.Data, Batch: max(task.Defaults.Batch, 16), Options: backend.Options{Dtype: dtype, Threads: 1},
				Compile: func(f *ir.Func, options backend.Options) (backend.Program, error) {
					p, err := plan.New(f, options)
					require.NoError(t, err)
					code, err := codegen.Generate(p, dtype == tensor.Float32, 0)
					require.NoError(t, err)
					compileWithNVRTC(t, code.Source)
					compiled++
					return idle{}, nil
				},
			})
			require.NoError(t, err)
			theta, err := e.Start(0, nil)
			require.NoError(t, err)
			_, err = e.Evaluate(estimators.Query{Theta: theta, Gradient: theta.Zeros(), Samples: task.Defaults.Samples})
			require.NoError(t, err)
			require.Equal(t, 1, compiled)
		}
	})
}

func TestNVRTCCompilesSobolTheUpdatesAndEveryOperation(t *testing.T) {
	standin.Wheels(t)
	for _, single := range []bool{true, false} {
		compileWithNVRTC(t, codegen.SobolSource(single))
		updates := &plan.Plan{Inputs: make([]int, 4)}
		for _, rule := range []update.Rule{update.SGD, update.Momentum, update.AdaGrad, update.Adam} {
			updates.Steps = append(updates.Steps, &plan.Kernel{Program: *rule.Program(1<<20, single)})
		}
		operations, err := plan.New(everyOperation(8), backend.Options{Dtype: tensor.Float64})
		require.NoError(t, err)
		for p, scalars := range map[*plan.Plan]int{updates: update.Adam.Scalars, operations: 0} {
			code, err := codegen.Generate(p, single, scalars)
			require.NoError(t, err)
			compileWithNVRTC(t, code.Source)
		}
	}
}
