package datasets_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

func TestBinarizedPixelsHaveTheirGreyLevelAsProbability(t *testing.T) {
	images := datasets.Images{Count: 1, Height: 1, Width: 7, Pixels: []uint8{0, 255, 51, 204, 128, 0, 255}}
	mean := func(source datasets.Source) []float32 {
		sum, row := vec.Of(make([]float32, 7)), vec.Of(make([]float32, 7))
		for step := range uint64(4096) {
			require.NoError(t, source.Read(row, "images", []int{0}, samplers.Key{Step: step}))
			sum.AddScaled(1.0/4096, row)
		}
		return sum.Float32s()
	}
	fresh := mean(images.Binarized())
	require.InDeltaSlice(t, mean(images.Grey()), fresh, 0.025)
	require.Equal(t, []float32{0, 1, 0, 1}, []float32{fresh[0], fresh[1], fresh[5], fresh[6]})
	require.Subset(t, []float32{0, 1}, mean(images.BinarizedOnce()))
}

func TestFromTensorsReadsRowsOfAnyLayoutAndType(t *testing.T) {
	columns := tensor.New(tensor.WithShape(2, 3), tensor.WithBacking([]int{1, 2, 3, 4, 5, 6}))
	require.NoError(t, columns.T())
	source, err := datasets.FromTensors(map[string]tensor.Tensor{"x": columns})
	require.NoError(t, err)
	got := make([]float64, 4)
	require.NoError(t, source.Read(vec.Of(got), "x", []int{2, 0}, samplers.Key{}))
	require.Equal(t, []float64{3, 6, 1, 4}, got)
	require.ErrorContains(t, source.Read(vec.Of(got), "x", []int{3, 0}, samplers.Key{}), "no row 3")

	_, err = datasets.FromTensors(map[string]tensor.Tensor{"x": columns, "y": tensor.New(tensor.WithBacking([]float32{1, 2}))})
	require.ErrorContains(t, err, `"y" has 2 rows, and "x" has 3`)
}
