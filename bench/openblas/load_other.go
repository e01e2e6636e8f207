//go:build !linux

package openblas

import "errors"

func load() (*Library, error) {
	return nil, errors.New("the comparison with OpenBLAS runs only on Linux")
}
