// Package normal maps between uniform and standard normal numbers.
package normal

import "gonum.org/v1/gonum/mathext"

// Quantiles replaces each u in (0, 1) by Φ⁻¹(u).
func Quantiles(values []float64) {
	for i, u := range values {
		values[i] = mathext.NormalQuantile(u)
	}
}
