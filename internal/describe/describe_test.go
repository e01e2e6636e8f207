package describe

import (
	"testing"

	"github.com/stretchr/testify/require"
)

type plugin struct {
	Rate    float64
	Weights []float64
	Inner   any
	Parts   []*plugin
	Decay   func(int) float64
	cache   int
}

func of(value any) Options {
	o := Options{}
	o.Add("p", value)
	return o
}

func TestOnlySettingsCount(t *testing.T) {
	require.Equal(t, Options{
		"p": "describe.plugin", "p.Weights": "[1 2]", "p.Decay": "func(int) float64",
		"p.Parts[0]": "describe.plugin", "p.Parts[0].Rate": "0.1",
	}, of(&plugin{Weights: []float64{1, 2}, Parts: []*plugin{{Rate: 0.1}, nil}, Decay: func(int) float64 { return 1 }, cache: 7}))
	cycle := &plugin{}
	cycle.Inner = cycle
	require.Less(t, len(of(cycle)), maxDepth)
}

func TestDifferencesAreNamed(t *testing.T) {
	require.Equal(t, "p.Rate was not set and is now 2", of(plugin{Rate: 2}).Differences(of(plugin{})))
	require.Equal(t, "p was describe.plugin and is now 3", of(3).Differences(of(plugin{Rate: 1})))
	long, other := make([]float64, 500), make([]float64, 500)
	require.Empty(t, of(long).Differences(of(other)))
	other[499] = 1
	require.NotEmpty(t, of(long).Differences(of(other)))
}
