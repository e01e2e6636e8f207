// Package pages allocates large arrays.
package pages

import "unsafe"

// huge is the usual size of a huge page.
const huge = 2 << 20

// Make is make, but asks the system to back a large array with huge pages. They are several times
// quicker to touch for the first time, and spare a matrix product most of its TLB misses.
func Make[T uint8 | float32 | float64](length int) []T {
	array := make([]T, length)
	if bytes := length * int(unsafe.Sizeof(T(0))); bytes >= huge {
		adviseHuge(unsafe.Slice((*byte)(unsafe.Pointer(&array[0])), bytes))
	}
	return array
}
