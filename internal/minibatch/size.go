package minibatch

import "github.com/quasigrad/quasigrad/samplers"

// Size is the length of [Picker.Indices] on a data set of that many rows.
func Size(key samplers.Key, rows, size int) int {
	if size <= 0 || size >= rows {
		return rows
	}
	if key.Stream != 0 {
		return size
	}
	return min(size, rows-int(key.Step%uint64(PerEpoch(rows, size)))*size)
}
