package experiments

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestANISStudyLowersTheCostWithEveryMethod(t *testing.T) {
	all, err := ANISStudy{Seeds: 1, Steps: 300}.Run(t.Context())
	require.NoError(t, err)
	require.Len(t, all, 10)
	for _, curves := range all {
		require.Len(t, curves.CostRatios[0], len(curves.Steps))
		assert.Less(t, curves.Final()[0], curves.CostRatios[0][0], "%s on %s", curves.Method, curves.Model)
	}
}

func BenchmarkANISStudy(b *testing.B) {
	for b.Loop() {
		all, err := ANISStudy{}.Run(b.Context())
		require.NoError(b, err)
		fmt.Println("\n| model | method | cost ratio of each seed |")
		for _, curves := range all {
			fmt.Printf("| %s | %s | %.4f |\n", curves.Model, curves.Method, curves.Final())
		}
	}
}
