//go:build !linux || !(amd64 || arm64)

package mpi

import "errors"

var unsupported = errors.New("MPI is supported only on Linux, on amd64 and arm64; run there, or in one process")

func load(string, bool) (*library, error) { return nil, unsupported }
func keepSignals() (restore func())       { return func() {} }
func threadID() int                       { return 0 }
func yield()                              {}
func cores() string                       { return "" }
