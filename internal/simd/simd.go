// Package simd chooses the vector instruction set that the kernels use.
package simd

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/cpu"
)

// Float is an element type that the kernels compute in.
type Float interface{ float32 | float64 }

// Level names a vector instruction set.
type Level string

// The levels.
const (
	Portable Level = "portable"
	AVX2     Level = "avx2"
	AVX512   Level = "avx512"
	NEON     Level = "neon"
)

// Variable is the environment variable that forces a lower level.
const Variable = "QUASIGRAD_SIMD"

var active, errActive = choose(os.Getenv(Variable))

// Active is the level in use: the best one here, unless [Variable] names another.
func Active() Level { return active }

// Err reports a value of [Variable] that this machine cannot honour.
func Err() error { return errActive }

// Supported lists the levels that this machine runs, from the slowest to the fastest.
func Supported() []Level {
	levels := []Level{Portable}
	switch runtime.GOARCH {
	case "amd64":
		if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
			levels = append(levels, AVX2)
			if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL {
				levels = append(levels, AVX512)
			}
		}
	case "arm64":
		levels = append(levels, NEON)
	}
	return levels
}

func choose(forced string) (Level, error) {
	levels := Supported()
	best := levels[len(levels)-1]
	if forced == "" {
		return best, nil
	}
	for _, level := range levels {
		if strings.EqualFold(forced, string(level)) {
			return level, nil
		}
	}
	return best, fmt.Errorf("%s=%q is not a level that this CPU runs: unset it, or use one of %v", Variable, forced, levels)
}
