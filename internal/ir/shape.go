package ir

import (
	"slices"
	"strconv"
	"strings"
)

// Shape is the length of each axis. A scalar has none. Shapes are shared, and never modified.
type Shape []int

// maxSize keeps products of lengths, and their size in bytes, far from overflow.
const maxSize int64 = 1 << 48

// Size is the number of elements.
func (s Shape) Size() int {
	size := 1
	for _, length := range s {
		size *= length
	}
	return size
}

// Equal reports whether the shapes are the same.
func (s Shape) Equal(other Shape) bool { return slices.Equal(s, other) }

// With returns the shape with one axis set to a length.
func (s Shape) With(axis, length int) Shape {
	s = slices.Clone(s)
	s[axis] = length
	return s
}

// Insert returns the shape with a new axis.
func (s Shape) Insert(axis, length int) Shape {
	return slices.Concat(s[:axis], Shape{length}, s[axis:])
}

// Squeeze returns the shape without its axes of length 1.
func (s Shape) Squeeze() Shape {
	if !slices.Contains(s, 1) {
		return s
	}
	return slices.DeleteFunc(slices.Clone(s), func(length int) bool { return length == 1 })
}

// Strides returns the row-major strides.
func (s Shape) Strides() []int {
	strides := make([]int, len(s))
	stride := 1
	for axis := len(s) - 1; axis >= 0; axis-- {
		strides[axis] = stride
		stride *= s[axis]
	}
	return strides
}

// Axis checks an axis, which counts from the end if it is negative, and returns it counted from 0.
func (s Shape) Axis(axis int) int {
	if axis < -len(s) || axis >= len(s) {
		Failf("shape %v has no axis %d", s, axis)
	}
	return (axis + len(s)) % len(s)
}

func (s Shape) String() string {
	lengths := make([]string, len(s))
	for i, length := range s {
		lengths[i] = strconv.Itoa(length)
	}
	return "(" + strings.Join(lengths, ", ") + ")"
}

// padded returns the shape with leading axes of length 1, up to a rank.
func (s Shape) padded(rank int) Shape {
	if len(s) == rank {
		return s
	}
	return append(slices.Repeat(Shape{1}, rank-len(s)), s...)
}

// Check fails unless the shape can be a tensor's.
func (s Shape) Check() {
	size := int64(1)
	for _, length := range s {
		if length < 1 {
			Failf("shape %v has an axis shorter than 1", s)
		}
		if int64(length) > maxSize/size {
			Failf("shape %v has more than 2^48 elements", s)
		}
		size *= int64(length)
	}
}

// BroadcastShapes returns the shape that both broadcast to, by NumPy's rule.
func BroadcastShapes(a, b Shape) Shape {
	if a.Equal(b) {
		return a
	}
	rank := max(len(a), len(b))
	shape := slices.Clone(a.padded(rank))
	for axis, length := range b.padded(rank) {
		if length != shape[axis] && length != 1 && shape[axis] != 1 {
			Failf("shapes %v and %v do not broadcast", a, b)
		}
		shape[axis] = max(shape[axis], length)
	}
	return shape
}
