package estimators

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestScoreTakesItsBaselineFromIndependentSets(t *testing.T) {
	for _, c := range []struct {
		score                    Score
		requested, samples, sets int
	}{
		{Score{}, 0, 16, 16},
		{Score{Samples: 3}, 5, 5, 5},
		{Score{Sampler: samplers.Sobol{}, Samples: 32}, 0, 32, 2},
		{Score{Sampler: samplers.Antithetic{}, Samples: 4}, 8, 8, 2},
	} {
		l, r := newLadder(1, false), ladderRequest(0)
		source, err := c.score.Bind(l)
		require.NoError(t, err)
		r.Samples = c.requested
		_, err = source.Estimate(r)
		require.NoError(t, err)
		assert.Equal(t, [2]int{c.samples, c.sets}, [2]int{l.last.Samples, l.last.Score})
		assert.False(t, source.Abilities().Consistent)
	}
}

func TestScoreRefusesBadInput(t *testing.T) {
	l := newLadder(1, false)
	for want, score := range map[string]Score{
		"at least 2":     {Samples: 1},
		"count is -4":    {Samples: -4},
		"two equal sets": {Sampler: samplers.Sobol{}, Samples: 7},
	} {
		_, err := score.Bind(l)
		assert.ErrorContains(t, err, want)
	}
	_, err := Score{}.Bind(&Func{})
	assert.ErrorIs(t, err, ErrUnsupported)

	source, err := Score{}.Bind(l)
	require.NoError(t, err)
	r := ladderRequest(0)
	r.Direction = r.Theta
	_, err = source.Estimate(r)
	assert.ErrorIs(t, err, ErrUnsupported)
}
