// Package values converts between Gorgonia's values and flat vectors.
package values

import (
	"fmt"
	"reflect"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/pages"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/vec"
)

// Elements returns a value's elements in row-major order. They are the value's own where its type
// and layout allow, so they must not be modified.
func Elements[T simd.Float](value gorgonia.Value) ([]T, error) {
	if value == nil || reflect.ValueOf(value).Kind() == reflect.Pointer && reflect.ValueOf(value).IsNil() {
		return nil, fmt.Errorf("a value is nil")
	}
	t, isTensor := value.(tensor.Tensor)
	if isTensor && t.Size() == 0 && !t.IsScalar() {
		return nil, fmt.Errorf("a tensor of shape %v is empty", t.Shape())
	}
	data := reflect.ValueOf(value.Data())
	if data.Kind() != reflect.Slice {
		element, err := number(data)
		return []T{T(element)}, err
	}
	if own, ok := data.Interface().([]T); ok && (!isTensor || rowMajor(t)) {
		return own[:max(value.Shape().TotalSize(), 1)], nil
	}
	if !isTensor {
		return nil, fmt.Errorf("a %T is no tensor or scalar", value)
	}
	shape, strides := t.Shape(), stridesOf(t)
	elements := make([]T, max(shape.TotalSize(), 1))
	for i := range elements {
		offset := 0
		for axis, rest := len(shape)-1, i; axis >= 0; axis-- {
			offset, rest = offset+rest%shape[axis]*strides[axis], rest/shape[axis]
		}
		element, err := number(data.Index(offset))
		if err != nil {
			return nil, err
		}
		elements[i] = T(element)
	}
	return elements, nil
}

// stridesOf gives a stride for each axis; package tensor keeps only one for rows and columns.
func stridesOf(t tensor.Tensor) []int {
	strides := t.Strides()
	if len(strides) == len(t.Shape()) {
		return strides
	}
	full := make([]int, len(t.Shape()))
	for axis := range full {
		if full[axis] = 1; len(strides) > 0 {
			full[axis] = strides[0]
		}
	}
	return full
}

func rowMajor(t tensor.Tensor) bool {
	shape, strides, want := t.Shape(), stridesOf(t), 1
	for axis := len(shape) - 1; axis >= 0; axis-- {
		if shape[axis] > 1 && strides[axis] != want {
			return false
		}
		want *= shape[axis]
	}
	return true
}

func number(v reflect.Value) (float64, error) {
	switch {
	case v.CanFloat():
		return v.Float(), nil
	case v.CanInt():
		return float64(v.Int()), nil
	case v.CanUint():
		return float64(v.Uint()), nil
	case v.Kind() != reflect.Bool:
		return 0, fmt.Errorf("elements of type %v are not real numbers", v.Type())
	case v.Bool():
		return 1, nil
	}
	return 0, nil
}

// Vector is [Elements] as a vector of the given type.
func Vector(value gorgonia.Value, dtype tensor.Dtype) (*vec.Vector, error) {
	if dtype == tensor.Float32 {
		elements, err := Elements[float32](value)
		return vec.Of(elements), err
	}
	elements, err := Elements[float64](value)
	return vec.Of(elements), err
}

// Zeros returns a zero vector of the given type.
func Zeros(dtype tensor.Dtype, length int) *vec.Vector {
	if dtype == tensor.Float32 {
		return vec.Of(pages.Make[float32](length))
	}
	return vec.Of(pages.Make[float64](length))
}

// Range returns a vector that shares the elements [start, end) of v.
func Range(v *vec.Vector, start, end int) *vec.Vector {
	if elements := v.Float32s(); elements != nil {
		return vec.Of(elements[start:end])
	}
	return vec.Of(v.Float64s()[start:end])
}

// Tensor returns a tensor that shares v's elements, unless it is a scalar.
func Tensor(v *vec.Vector, shape []int) *tensor.Dense {
	var backing any = v.Float64s()
	if v.Float32s() != nil {
		backing = v.Float32s()
	}
	if len(shape) == 0 {
		return tensor.New(tensor.FromScalar(reflect.ValueOf(backing).Index(0).Interface()))
	}
	return tensor.New(tensor.WithShape(shape...), tensor.WithBacking(backing))
}

// Value is [Tensor], but with a Gorgonia scalar for an empty shape.
func Value(v *vec.Vector, shape []int) gorgonia.Value {
	switch {
	case len(shape) > 0:
		return Tensor(v, shape)
	case v.Float32s() != nil:
		return gorgonia.NewF32(v.Float32s()[0])
	}
	return gorgonia.NewF64(v.At(0))
}
