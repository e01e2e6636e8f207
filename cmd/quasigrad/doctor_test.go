//go:build linux && (amd64 || arm64) && !static

package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/cuda"
	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/models"
)

func TestDoctorSaysWhatIsMissing(t *testing.T) {
	t.Setenv(api.Variable, t.TempDir())
	status, stdout, _ := execute(t, "doctor")
	assert.Zero(t, status)
	for _, want := range []string{string(simd.Active()), "NVRTC is missing", "pip install nvidia-cublas", "MPI"} {
		assert.Contains(t, stdout, want)
	}
	assert.Equal(t, false, executeJSON(t, "doctor")["cuda"].(map[string]any)["usable"])

	status, stdout, stderr := execute(t, "train", "flow", "--backend", "cuda", "--steps", "1")
	assert.Equal(t, statusBadInput, status)
	assert.Empty(t, stdout)
	assert.Contains(t, stderr, "the cuda backend cannot start")
}

func TestDoctorTestsTheGPU(t *testing.T) {
	gpu := standin.Use(t)
	device, err := cuda.Default()
	require.NoError(t, err)
	usual := trialModel
	defer func() { trialModel = usual; require.NoError(t, device.Close()) }()
	trialModel = models.VAE{Pixels: 16, Latent: 2, Encoder: []int{8}, Decoder: []int{8}}

	found := executeJSON(t, "doctor", "--functions", "2")["cuda"].(map[string]any)
	assert.Equal(t, true, found["usable"])
	assert.Contains(t, found["gpu"], "compute capability 8.6")
	require.Len(t, found["trials"], 2)
	assert.Positive(t, found["trials"].([]any)[1].(map[string]any)["step_ms"])

	gpu.Become(standin.Machine{GPUs: 1, DriverVersion: 13000, Arch: 86, Capacity: 64})
	status, stdout, _ := execute(t, "doctor", "--functions", "2")
	assert.Equal(t, statusFailed, status)
	assert.Contains(t, stdout, "too little memory")
}
