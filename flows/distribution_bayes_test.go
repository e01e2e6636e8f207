package flows_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/flows"
)

func TestAFlowServesAsTheFamilyOfAPosterior(t *testing.T) {
	layers := flows.Chain{flows.Affine{}, flows.Coupling{Hidden: 8}}
	posterior, err := bayes.Fit(t.Context(), func(b *bayes.Builder) *gorgonia.Node { return banana(b.Builder, b.Real("x", 2)) },
		bayes.Options{Family: flows.Distribution{Flow: layers}, StickTheLanding: true, Steps: 2000, Threads: 1})
	require.NoError(t, err)
	assert.InDelta(t, 0, posterior.ELBO, 0.1)
	assert.InDelta(t, 0.5, posterior.Summaries[1].Mean, 0.1)
}
