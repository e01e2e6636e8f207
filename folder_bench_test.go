package quasigrad_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
)

// BenchmarkFolder times the default VAE run, on random images of MNIST's size. All of Fit's time that
// is not in a step counts against the folder, even building the model.
func BenchmarkFolder(b *testing.B) {
	images := datasets.Images{Count: 60_000, Height: 28, Width: 28, Pixels: make([]uint8, 60_000*784)}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range images.Pixels {
		if i%784 < 150 { // about as many as are lit in a digit
			images.Pixels[i] = uint8(random.Uint32())
		}
	}
	for b.Loop() {
		began := time.Now()
		result, err := quasigrad.Fit(b.Context(), models.VAE{Pixels: 784}.Loss, quasigrad.WithData(images.Binarized()), quasigrad.WithEpochs(8),
			quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Antithetic{}, Samples: 2}), quasigrad.WithFolder(b.TempDir()))
		require.NoError(b, err)
		total := time.Since(began)
		b.ReportMetric((total - result.Elapsed).Seconds(), "s-outside-steps")
		b.ReportMetric(100*float64(total-result.Elapsed)/float64(total), "%-of-the-run")
	}
}
