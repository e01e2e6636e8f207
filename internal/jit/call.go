//go:build amd64

package jit

import "unsafe"

// call runs generated code with denormal results flushed to zero.
//
//go:noescape
func call(code *byte, frame *header, bases unsafe.Pointer)
