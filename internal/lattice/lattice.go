// Package lattice holds the generating vector of a rank-1 lattice sequence in base 2.
package lattice

import _ "embed"

//go:generate python3 generate.py

const (
	// Dimensions is the length of the vector.
	Dimensions = 1024
	// Points is the largest power of two that the vector was built for.
	Points = 1 << 20
)

//go:embed vector.bin
var vector string

// Component returns the j-th number of the generating vector. It is odd.
func Component(j int) uint64 {
	b := vector[4*j:][:4]
	return uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24
}
