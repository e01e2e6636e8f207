// Package jit turns a graph of vector primitives into a machine-code loop over rows and columns.
//
// Generated code keeps all its state in a [Frame] and none on the stack. On amd64 it flushes
// denormal results to zero. It hands operations that have no vector form back to Go.
package jit

import "github.com/quasigrad/quasigrad/internal/vmath"

// ColumnBlock is a multiple of the number of columns in one pass of any generated loop.
const ColumnBlock = 64

// Loop describes the code to generate.
type Loop struct {
	Graph    *vmath.Graph // its inputs and outputs are numbered as Accesses is; Compile rewrites it
	Streams  []Stream
	Accesses []Access
	Cols     int  // a call covers a multiple of ColumnBlock columns, or that plus Cols % ColumnBlock
	Unfused  bool // round each product, rather than fuse it with a sum
}

// Stream is a pointer that moves through an array. Many accesses may share one.
type Stream struct {
	Base     int // the array
	Row, Col int // strides, in elements
}

// Fold says how an output whose stream has a column stride of 0 reduces its values.
type Fold uint8

// The folds. One covers a row, or all the rows of a call if the row stride is 0 too.
const (
	None Fold = iota
	Sum
	Max
)

// Access is an input or an output.
type Access struct {
	Stream, Offset int
	Cell           int // an output may overwrite an earlier input with the same Cell, a small number
	Fold           Fold
	Merge          bool // the fold includes what the destination holds
}
