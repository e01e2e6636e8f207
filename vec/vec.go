// Package vec holds the flat vectors that estimators and solvers pass around: parameters, gradients
// and solver state, in float32 or float64.
//
// Vectors in one operation have the same length and element type. A mismatch is a programming
// error and panics, as an index out of range does. Arithmetic allocates nothing, and gives the same
// bits with every instruction set.
//
// Under the CUDA backend, θ and its Clones and Zeros stay on the device until the host reads them.
// Float32s and Float64s bring a vector to the host for good, so call them on a Clone.
package vec

import (
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/pages"
)

// Vector is a vector of float32 or of float64.
type Vector struct {
	f32 []float32
	f64 []float64
	// mirror is nil unless the elements may be on a device.
	mirror mirror.Mirror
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
func (v *Vector) Float32s() []float32 {
	if v.mirror != nil && v.f32 != nil {
		v.mirror.Host(mirror.Expose)
	}
	return v.f32
}

// Float64s returns the elements themselves, or nil if they are float32.
func (v *Vector) Float64s() []float64 {
	if v.mirror != nil && v.f64 != nil {
		v.mirror.Host(mirror.Expose)
	}
	return v.f64
}

// Zeros returns a new zero vector of v's length and element type.
func (v *Vector) Zeros() *Vector {
	if v.f32 != nil {
		return v.besides(pages.Make[float32](len(v.f32)), nil)
	}
	return v.besides(nil, pages.Make[float64](len(v.f64)))
}

// Clone returns a copy.
func (v *Vector) Clone() *Vector {
	v.host(mirror.Read)
	return v.besides(clone(v.f32), clone(v.f64))
}

func clone[T float32 | float64](elements []T) []T {
	if elements == nil {
		return nil
	}
	return append(pages.Make[T](len(elements))[:0], elements...)
}

// At returns element i.
func (v *Vector) At(i int) float64 {
	v.host(mirror.Read)
	if v.f32 != nil {
		return float64(v.f32[i])
	}
	return v.f64[i]
}

// Set sets element i.
func (v *Vector) Set(i int, value float64) {
	v.host(mirror.Modify)
	if v.f32 != nil {
		v.f32[i] = float32(value)
		return
	}
	v.f64[i] = value
}

// Clear sets every element to 0.
func (v *Vector) Clear() {
	if v.mirror != nil && v.offload(mirror.Clear, 0, v, v) {
		return
	}
	clear(v.f32)
	clear(v.f64)
}

// Copy sets v to x, which may have the other element type.
func (v *Vector) Copy(x *Vector) {
	if v.Len() != x.Len() {
		panic(mismatch)
	}
	if mirrored(v, x, x) && v.offload(mirror.Copy, 0, x, x) {
		return
	}
	copy(v.f32, x.f32)
	copy(v.f64, x.f64)
	convert(v.f32, x.f64)
	convert(v.f64, x.f32)
}

// Scale multiplies v by a.
func (v *Vector) Scale(a float64) {
	if v.mirror != nil && v.offload(mirror.Scale, a, v, v) {
		return
	}
	if v.f32 != nil {
		scale32(v.f32, float32(a))
		return
	}
	scale64(v.f64, a)
}

// AddScaled adds a·x to v.
func (v *Vector) AddScaled(a float64, x *Vector) { v.SetSum(v, a, x) }

// SetSum sets v to x + a·y. Either of x and y may be v itself.
func (v *Vector) SetSum(x *Vector, a float64, y *Vector) {
	v.match(x)
	v.match(y)
	if mirrored(v, x, y) && v.offload(mirror.Sum, a, x, y) {
		return
	}
	if v.f32 != nil {
		sum32(v.f32, x.f32, y.f32, float32(a))
		return
	}
	sum64(v.f64, x.f64, y.f64, a)
}

// Multiply multiplies each element of v by the same element of x.
func (v *Vector) Multiply(x *Vector) {
	v.match(x)
	if mirrored(v, x, x) && v.offload(mirror.Multiply, 0, v, x) {
		return
	}
	if v.f32 != nil {
		multiply32(v.f32, x.f32)
		return
	}
	multiply64(v.f64, x.f64)
}

// Dot returns the inner product of v and x. Products and sums are float64 for both element types.
func (v *Vector) Dot(x *Vector) float64 {
	v.match(x)
	v.host(mirror.Read)
	x.host(mirror.Read)
	if v.f32 != nil {
		return dot32(v.f32, x.f32)
	}
	return dot64(v.f64, x.f64)
}

// Finite reports whether no element is NaN or infinite.
func (v *Vector) Finite() bool {
	if v.mirror != nil {
		if finite, done := v.mirror.Finite(); done {
			return finite
		}
	}
	if v.f32 != nil {
		return finite32(v.f32)
	}
	return finite64(v.f64)
}

const mismatch = "vec: the vectors differ in length or element type"

func (v *Vector) match(x *Vector) {
	if len(v.f32) != len(x.f32) || len(v.f64) != len(x.f64) {
		panic(mismatch)
	}
}
