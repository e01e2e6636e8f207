package normal

import "math"

// Probabilities replaces each z by Φ(z), kept strictly inside (0, 1).
func Probabilities(values []float64) {
	for i, z := range values {
		values[i] = min(max(math.Erfc(-z/math.Sqrt2)/2, 0x1p-53), 1-0x1p-53)
	}
}
