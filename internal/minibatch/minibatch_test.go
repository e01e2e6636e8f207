package minibatch

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestAnEpochVisitsEveryRowOnceAndEpochsDiffer(t *testing.T) {
	picker := New(10)
	var epochs [2][]int
	for step := range 6 {
		rows := picker.Indices(samplers.Key{Step: uint64(step)}, 4)
		require.Len(t, rows, []int{4, 4, 2}[step%3])
		epochs[step/3] = append(epochs[step/3], rows...)
	}
	require.NotEqual(t, epochs[0], epochs[1])
	for _, epoch := range epochs {
		require.ElementsMatch(t, []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, epoch)
	}
	require.Equal(t, epochs[1][4:8], New(10).Indices(samplers.Key{Step: 4}, 4), "history must not matter")
}

func TestOtherStreamsAreUniformSubsets(t *testing.T) {
	picker := New(10)
	counts := make([]float64, 10)
	for i := range 4000 {
		key := samplers.Key{}.Sub(uint64(i))
		rows := slices.Clone(picker.Indices(key, 3))
		require.Equal(t, rows, picker.Indices(key, 3))
		slices.Sort(rows)
		require.Len(t, slices.Compact(rows), 3)
		for _, row := range rows {
			counts[row]++
		}
	}
	for _, count := range counts {
		require.InDelta(t, 1200, count, 120)
	}
}
