package engine

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

func TestBlocksGiveTheMeanOverAllSamplesOnAnyThreads(t *testing.T) {
	const dim, normals = 100, 60
	waves := func(r *model.Recorder) []*gorgonia.Node {
		b := (*graph.Builder)(r)
		noise := graph.Concat(0, b.Normal("a", []int{normals}), b.Normal("b", []int{dim - normals}))
		return []*gorgonia.Node{graph.Sum(graph.Sin(graph.Mul(b.Param("w", nil, dim), noise)))}
	}
	theta, direction := make([]float64, dim), make([]float64, dim)
	for i := range theta {
		theta[i], direction[i] = math.Cos(float64(i)), float64(i)/dim
	}
	for _, samples := range []int{1024, 1801} {
		points := make([]float64, samples*dim)
		require.NoError(t, samplers.Sobol{}.Fill(points, samplers.Block{N: samples, D: dim, Normal: true}))
		want := make([]float64, 2*dim+1) // the gradient, the product and the loss
		for k, z := range points {
			i := k % dim
			sin, cos := math.Sincos(theta[i] * z)
			want[i] += z * cos / float64(samples)
			want[dim+i] -= z * z * sin * direction[i] / float64(samples)
			want[2*dim] += sin / float64(samples)
		}
		var first []float64
		for threads := 1; threads <= 3; threads++ {
			e, err := New(Config{Function: waves, Compile: cpu.Compile, Options: backend.Options{Dtype: tensor.Float64, Threads: threads}})
			require.NoError(t, err)
			got := make([]float64, len(want))
			q := estimators.Query{
				Theta: vec.Of(theta), Direction: vec.Of(direction), Gradient: vec.Of(got[:dim]), Product: vec.Of(got[dim : 2*dim]),
				Sampler: samplers.Sobol{}, Samples: samples,
			}
			estimate, err := e.Evaluate(q)
			require.NoError(t, err)
			require.IsType(t, &blocks{}, e.instances[size{samples: samples}].programs[request{want: product}])
			if got[2*dim] = estimate.Loss; threads == 1 {
				first = got
			}
			require.InDeltaSlice(t, want, got, 1e-12)
			require.Equal(t, first, got)

			q.Gradient = vec.Of(make([]float64, 3))
			_, err = e.Evaluate(q)
			require.ErrorContains(t, err, "Gradient must be a vector of 100 float64")
		}
	}
}
