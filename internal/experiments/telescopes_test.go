package experiments

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestArrivalNeedsTheLossToStay(t *testing.T) {
	costs := []float64{1, 2, 3, 4, 5, 6, 7}
	for want, losses := range map[float64][]float64{
		1:           {0, 0, 9, 0, 9, 9, 9},
		3:           {0, 9, 0, 9, 9, 0, 0},
		math.Inf(1): {9, 0, 9, 9, 9, 0, 0},
	} {
		cost, _ := costTrace{costs: costs, seconds: costs, losses: losses}.arrival()
		require.Equal(t, want, cost, losses)
	}
}

func TestTelescopeStudiesMeasureEveryMethod(t *testing.T) {
	findings := &Findings{}
	s := Settings{Smoke: true, Log: func(string, ...any) {}}
	text, err := telescopeText(t.Context(), s)
	require.NoError(t, err)
	require.NoError(t, learningRateStudy(t.Context(), s, findings))
	require.NoError(t, lstmStudy(t.Context(), s, text, findings))
	require.NoError(t, lotkaStudy(t.Context(), s, findings))
	require.Len(t, findings.Claims, 8)
	require.Len(t, findings.Pictures, 3)
	for _, table := range findings.Tables {
		for _, row := range table.Rows {
			require.Len(t, row, len(table.Header))
		}
	}
	for _, row := range findings.Tables[1].Rows {
		require.Less(t, row[4], row[1], "the LSTM's loss falls with %s", row[0])
	}
}
