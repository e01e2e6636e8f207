// Package vec holds the flat vectors that estimators and solvers pass around: parameters, gradients
// and solver state, in float32 or float64.
//
// Vectors in one operation have the same length and element type. A mismatch is a programming
// error and panics, as an index out of range does.
package vec

import (
	"math"
	"slices"
)

// Vector is a vector of float32 or of float64.
type Vector struct {
	f32 []float32
	f64 []float64
}

// Of returns a vector that shares its elements with data.
func Of[T float32 | float64](data []T) *Vector {
	if f32, ok := any(data).([]float32); ok {
		return &Vector{f32: f32}
	}
	return &Vector{f64: any(data).([]float64)}
}

// Len is the number of elements.
func (v *Vector) Len() int { return len(v.f32) + len(v.f64) }

// Float32s returns the elements themselves, or nil if they are float64.
func (v *Vector) Float32s() []float32 { return v.f32 }

// Float64s returns the elements themselves, or nil if they are float32.
func (v *Vector) Float64s() []float64 { return v.f64 }

// Zeros returns a new zero vector of v's length and element type.
func (v *Vector) Zeros() *Vector {
	if v.f32 != nil {
		return Of(make([]float32, len(v.f32)))
	}
	return Of(make([]float64, len(v.f64)))
}

// Clone returns a copy.
func (v *Vector) Clone() *Vector { return &Vector{f32: slices.Clone(v.f32), f64: slices.Clone(v.f64)} }

// At returns element i.
func (v *Vector) At(i int) float64 {
	if v.f32 != nil {
		return float64(v.f32[i])
	}
	return v.f64[i]
}

// Set sets element i.
func (v *Vector) Set(i int, value float64) {
	if v.f32 != nil {
		v.f32[i] = float32(value)
		return
	}
	v.f64[i] = value
}

// Clear sets every element to 0.
func (v *Vector) Clear() {
	clear(v.f32)
	clear(v.f64)
}

// Copy sets v to x, which may have the other element type.
func (v *Vector) Copy(x *Vector) {
	for i := range v.Len() {
		v.Set(i, x.At(i))
	}
}

// Scale multiplies v by a.
func (v *Vector) Scale(a float64) {
	for i := range v.Len() {
		v.Set(i, a*v.At(i))
	}
}

// AddScaled adds a·x to v.
func (v *Vector) AddScaled(a float64, x *Vector) {
	for i := range v.Len() {
		v.Set(i, v.At(i)+a*x.At(i))
	}
}

// Dot returns the inner product of v and x.
func (v *Vector) Dot(x *Vector) float64 {
	var sum float64
	for i := range v.Len() {
		sum += v.At(i) * x.At(i)
	}
	return sum
}

// Finite reports whether no element is NaN or infinite.
func (v *Vector) Finite() bool {
	for i := range v.Len() {
		if x := v.At(i); math.IsNaN(x) || math.IsInf(x, 0) {
			return false
		}
	}
	return true
}
