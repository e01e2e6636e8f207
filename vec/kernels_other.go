//go:build !amd64

package vec

func scale32(v []float32, a float32)     { scale(v, a) }
func sum32(v, x, y []float32, a float32) { sum(v, x, y, a) }
func multiply32(v, x []float32)          { multiply(v, x) }
func dot32(x, y []float32) float64       { return dot(x, y) }
func finite32(v []float32) bool          { return finite(v) }

func scale64(v []float64, a float64)     { scale(v, a) }
func sum64(v, x, y []float64, a float64) { sum(v, x, y, a) }
func multiply64(v, x []float64)          { multiply(v, x) }
func dot64(x, y []float64) float64       { return dot(x, y) }
func finite64(v []float64) bool          { return finite(v) }
