package experiments

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestANISLowersTheCostButIsNotGoodAfterAFewSteps(t *testing.T) {
	findings, err := runANIS(t.Context(), Settings{Smoke: true, Log: t.Logf})
	require.NoError(t, err)
	requireHeld(t, findings, "good estimates", false)
	require.Len(t, findings.Pictures, 2)
	require.Len(t, findings.Tables[0].Rows, 10)
	for _, row := range findings.Tables[0].Rows {
		var early, late float64
		_, err := fmt.Sscanf(row[3]+" "+row[4], "%f ± %f %f", &early, &late, &late)
		require.NoError(t, err)
		assert.Less(t, late, early, row)
	}
}

func TestALowerCostMustExceedTheNoise(t *testing.T) {
	require.True(t, lowerCost("", "", []float64{1, 2, 3}, []float64{2, 3.1, 4}).Held)
	require.False(t, lowerCost("", "", []float64{1, 2, 3}, []float64{4, 1, 5}).Held)
}
