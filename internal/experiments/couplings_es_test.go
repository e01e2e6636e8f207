package experiments

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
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

func BenchmarkESErrors(b *testing.B) {
	for b.Loop() {
		rows, err := ESErrors(200_000)
		require.NoError(b, err)
		for _, row := range rows {
			b.ReportMetric(row.Independent/row.Orthogonal, fmt.Sprintf("ratio-at-%d", row.Pairs))
		}
	}
}

func BenchmarkCartPoleStudy(b *testing.B) {
	for b.Loop() {
		all, err := CartPoleStudy{}.Run(b.Context())
		require.NoError(b, err)
		fmt.Println("\n| m | directions | step 20 | 50 | 100 | 200 | 300 | mean over the run ± s.e. | seeds that balance |")
		for _, curves := range all {
			var areas []float64
			for _, rewards := range curves.Rewards {
				areas = append(areas, stat.Mean(rewards, nil))
			}
			area, deviation := stat.MeanStdDev(areas, nil)
			mean := curves.Mean()
			fmt.Printf("| %d | %s | %.0f | %.0f | %.0f | %.0f | %.0f | %.0f ± %.0f | %d |\n", curves.Pairs, curves.Directions,
				mean[2], mean[5], mean[10], mean[20], mean[30], area, stat.StdErr(deviation, float64(len(areas))), curves.Balanced)
		}
	}
}
