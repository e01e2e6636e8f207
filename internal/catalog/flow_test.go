package catalog

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestTheDefaultFlowFindsBothModes(t *testing.T) {
	task, err := Load(t.Context(), "flow", Choices{})
	require.NoError(t, err)
	outcome, err := task.Train(t.Context(), Choices{Threads: 1})
	require.NoError(t, err)
	metrics, err := task.Metrics(t.Context(), outcome)
	require.NoError(t, err)
	assert.InDelta(t, 0.025, metrics["kl"], 0.025)

	drawn, err := task.Generate(t.Context(), outcome, Request{Sampler: samplers.Sobol{}})
	require.NoError(t, err)
	var side, radius float64
	for _, z := range drawn.Points {
		side, radius = side+math.Copysign(1, z[0])/1024, radius+math.Hypot(z[0], z[1])/1024
	}
	assert.InDelta(t, 0, side, 0.1)
	assert.InDelta(t, 2.1, radius, 0.1)

	_, err = Load(t.Context(), "flow", Choices{}, "--energy", "u5")
	assert.ErrorContains(t, err, "u1, u2")
}
