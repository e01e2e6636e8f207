//go:build amd64 || arm64

package jit

import "unsafe"

// call runs generated code. On amd64, where denormals can be slow, it flushes such results to zero.
//
//go:noescape
func call(code *byte, frame *header, bases unsafe.Pointer)
