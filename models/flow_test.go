package models_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/models"
)

func TestEnergiesIntegrateToTheirNormalizers(t *testing.T) {
	const cells, edge = 401, 12.0
	line := floats.Span(make([]float64, cells), -edge, edge)
	for energy := 1; energy <= 4; energy++ {
		f := models.Flow{Energy: energy}
		sum, err := quasigrad.Loss(t.Context(), func(b *graph.Builder) *gorgonia.Node {
			across := graph.Broadcast(b.Constant(line), cells, cells)
			return graph.LogSumExp(f.LogTarget(b, graph.Stack(-1, across, graph.Transpose(across))))
		}, nil, quasigrad.WithDtype(tensor.Float64))
		require.NoError(t, err)
		assert.InDelta(t, sum+2*math.Log(line[1]-line[0]), f.LogNormalizer(), 1e-6, "U%d", energy)
	}
	_, err := quasigrad.Compile(models.Flow{Energy: 5}.Loss)
	assert.ErrorContains(t, err, "no energy 5")
}
