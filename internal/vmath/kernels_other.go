//go:build !amd64 && !arm64

package vmath

import "github.com/quasigrad/quasigrad/internal/simd"

var assembly map[simd.Level]*kernels
