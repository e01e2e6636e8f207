package regression_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/regression"
)

// The fixture is sales ~ scale(price) + region + (1|store), on 24 rows of examples/sales.csv.
func TestAFitOfFormatVersion1Opens(t *testing.T) {
	r, err := regression.Load("../testdata/fit-v1")
	require.NoError(t, err)
	require.Equal(t, []any{24, "gaussian", 5, 4, 128}, []any{r.Rows, r.Family, len(r.Priors), len(r.Effects), len(r.Draws("sigma"))})
	require.InDelta(t, -11.01, find(t, r, "scale(price)").Mean, 0.005)
	require.InDelta(t, 10.88, find(t, r, "sd(store)").Q95, 0.005)

	predictions, warnings, err := r.Predict(t.Context(), tableOf(t, "store,region,price\nA,north,5\nZ,south,6\n"), regression.PredictOptions{})
	require.NoError(t, err)
	require.InDelta(t, 104.660126, predictions[0].Mean, 1e-6)
	require.Len(t, warnings, 1, "store Z is new")
}
