package jit

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// permissions gives those of the mapping that holds an address, or "" if none does.
func permissions(t *testing.T, address uintptr) string {
	maps, err := os.ReadFile("/proc/self/maps")
	require.NoError(t, err)
	for line := range strings.Lines(string(maps)) {
		var start, end uintptr
		var mode string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &mode); err == nil && start <= address && address < end {
			return mode
		}
	}
	return ""
}

func TestCodeIsReadOnlyAndReleasedWhenCollected(t *testing.T) {
	if !Supports(simd.Active()) {
		t.Skip("no code is generated at this level")
	}
	g := vmath.NewGraph(8, 0)
	g.Output(0, g.Float(7))
	code := Compile(simd.Active(), &Loop{Graph: g, Streams: []Stream{{Col: 1}}, Accesses: []Access{{}}, Cols: 2})[0]
	require.NotNil(t, code)
	address, frame := uintptr(unsafe.Pointer(code.entry)), NewFrame[float64](code)
	runtime.GC()
	require.Equal(t, "r-xp", permissions(t, address))

	var cells [3]float64
	frame.Resize(1, 2)
	frame.Run([]*float64{&cells[0]})
	require.Equal(t, [3]float64{7, 7, 0}, cells)

	require.Eventually(t, func() bool {
		runtime.GC()
		return permissions(t, address) != "r-xp"
	}, time.Minute, time.Millisecond)
}
