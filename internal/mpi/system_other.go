//go:build !linux || !(amd64 || arm64) || android || static

package mpi

import "errors"

var unsupported = errors.New("this build has no MPI, which needs Linux on amd64 or arm64, and a build without the tag static; run in one process")

func load(string, bool) (*library, error) { return nil, unsupported }
func keepSignals() (restore func())       { return func() {} }
func threadID() int                       { return 0 }
func yield()                              {}
func cores() string                       { return "" }
