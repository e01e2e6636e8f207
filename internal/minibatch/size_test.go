package minibatch

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestSizeIsTheLengthOfAMinibatch(t *testing.T) {
	const rows = 7
	picker := New(rows)
	for size := range rows + 2 {
		for i := range uint64(32) {
			key := samplers.Key{Step: i / 2, Stream: i % 2}
			require.Len(t, picker.Indices(key, size), Size(key, rows, size))
		}
	}
}
