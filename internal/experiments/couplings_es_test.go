package experiments

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOrthogonalDirectionsLowerTheErrorAsTheoryHasIt(t *testing.T) {
	rows, err := ESErrors(16000)
	require.NoError(t, err)
	for i, want := range []float64{1.078, 1.470, 48.5} {
		row := rows[i]
		assert.InEpsilon(t, want, row.ExactRatio, 1e-3)
		assert.InEpsilon(t, 97/float64(row.Pairs), row.Independent, 0.05)
		assert.InEpsilon(t, want, row.Independent/row.Orthogonal, 0.06)
	}
}

func TestCartPoleStudyLearnsWithEveryKindOfDirections(t *testing.T) {
	all, err := CartPoleStudy{Seeds: 1, Steps: 8, Threads: 1}.Run(t.Context())
	require.NoError(t, err)
	require.Len(t, all, 15)
	for _, curves := range all {
		require.Equal(t, []int{0, 1, 2, 3, 4, 5, 6, 7, 8}, curves.Steps)
		assert.Greater(t, curves.Mean()[8], curves.Mean()[0], "%s at m = %d", curves.Directions, curves.Pairs)
	}
}
