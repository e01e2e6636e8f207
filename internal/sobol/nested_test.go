package sobol

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKernelEqualsItsTwinAndKeepsToItsCells(t *testing.T) {
	if !vectorised {
		t.Skip("no vector kernel is in use")
	}
	const guard = 16
	generator := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		d, rows := 1+generator.IntN(27), generator.IntN(40)
		stride := d + generator.IntN(2)
		first := []uint32{0, generator.Uint32N(100), generator.Uint32() / 2, -uint32(rows)}[generator.IntN(4)]
		var seed Seed
		for k := range seed {
			seed[k] = generator.Uint32()
		}
		want := slices.Repeat([]float64{-1}, rows*stride+2*guard)
		got := slices.Clone(want)
		Directions(d).nestedPortable(want[guard:len(want)-guard], stride, d, first, &seed)
		Directions(d).nestedVector(got[guard:len(got)-guard], stride, d, first, &seed)
		require.True(t, slices.Equal(want, got), "%d rows of %d from %d, stride %d", rows, d, first, stride)
	}
}
