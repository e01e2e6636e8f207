//go:build linux && (amd64 || arm64) && !static

package cluster_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	q "github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/cuda"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
)

// The device makes Sobol' points itself, and keeps the gradient.
func TestSharesOnCUDA(t *testing.T) {
	standin.Use(t)
	device, err := cuda.Default()
	require.NoError(t, err)
	defer func() { require.NoError(t, device.Close()) }()
	onGoroutines(t, 2, func(t *testing.T, ranks *q.MPI, _ string) {
		run := job{model: posterior, estimator: sobol(16), solver: sgd}
		got, err := run.run(t, q.WithMPI(ranks), q.WithBackend(q.CUDA))
		require.NoError(t, err)
		requireAlike(t, ranks, got, func() (*q.Result, error) { return run.run(t) }, "cuda")
	})
}
