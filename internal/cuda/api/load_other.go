//go:build static || android || !((linux && (amd64 || arm64)) || (windows && amd64))

package api

import "errors"

const unsupported = "this build has no CUDA, which needs Linux or Windows and a build without the tag static; use the cpu backend"

func open(string) (uintptr, error) { return 0, errors.New(unsupported) }

func register(any, uintptr, string) bool { return false }
