//go:build !unix && !windows

package jit

import "errors"

func executable([]byte) (entry *byte, release func(), err error) {
	return nil, nil, errors.ErrUnsupported
}
