//go:build !amd64

package normal

func quantilesVector(values []float64) { quantilesPortable(values) }
