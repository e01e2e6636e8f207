package lanes

import (
	"testing"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// workload is a typical program, with all its arrays in one arena.
type workload struct {
	Program
	size int
}

func (w *workload) array(strides ...int) Access {
	at := Access{Offset: w.size, Strides: strides}
	extent := 1
	for axis, stride := range strides {
		extent += stride * (w.Dims[axis] - 1)
	}
	w.size += ceilDiv(extent, 16) * 16
	return at
}

func (w *workload) in(strides ...int) int     { return w.Load(w.array(strides...)) }
func (w *workload) out(v int, strides ...int) { w.Write(Store, w.array(strides...), v) }
func (w *workload) sum(v int, strides ...int) { w.Write(Sum, w.array(strides...), v) }
func (w *workload) add(a, b int) int          { return w.Apply(scalar.Add, a, b) }
func (w *workload) sub(a, b int) int          { return w.Apply(scalar.Sub, a, b) }
func (w *workload) mul(a, b int) int          { return w.Apply(scalar.Mul, a, b) }

func likelihood(w *workload) {
	logit, pixel := w.in(128*784, 784, 1), w.in(0, 784, 1)
	w.sum(w.sub(w.mul(pixel, logit), w.Apply(scalar.Softplus, logit)), 128, 1, 0)
}

func rungeKutta(w *workload) {
	a, b, c, d := w.in(1), w.in(1), w.in(1), w.in(1)
	slope := func(u, v int) (int, int) {
		uv := w.mul(u, v)
		return w.sub(w.mul(a, u), w.mul(b, uv)), w.sub(w.mul(c, uv), w.mul(d, v))
	}
	u, v, h := w.in(1), w.in(1), w.in(0)
	du, dv := slope(u, v)
	su, sv := du, dv
	for _, stage := range [][2]float64{{0.5, 2}, {0.5, 2}, {1, 1}} {
		step := w.mul(h, w.Const(stage[0]))
		du, dv = slope(w.add(u, w.mul(step, du)), w.add(v, w.mul(step, dv)))
		su, sv = w.add(su, w.mul(w.Const(stage[1]), du)), w.add(sv, w.mul(w.Const(stage[1]), dv))
	}
	sixth := w.mul(h, w.Const(1.0/6))
	w.out(w.add(u, w.mul(sixth, su)), 1)
	w.out(w.add(v, w.mul(sixth, sv)), 1)
}

// planar is 32 planar layers in two dimensions, forward and backward.
func planar(w *workload) {
	type layer struct{ x, y, wx, wy, ux, uy, h, slope, uw, det int }
	var layers []layer
	strides := func(stride int) []int { return []int{stride}[:len(w.Dims)] }
	x, y, one, logDet := w.in(strides(1)...), w.in(strides(1)...), w.Const(1), w.Const(0)
	parameter := func() int { return w.in(strides(0)...) }
	for range 32 {
		l := layer{x: x, y: y, wx: parameter(), wy: parameter(), ux: parameter(), uy: parameter()}
		l.h = w.Apply(scalar.Tanh, w.add(w.add(w.mul(l.wx, x), w.mul(l.wy, y)), parameter()))
		l.slope, l.uw = w.sub(one, w.mul(l.h, l.h)), w.add(w.mul(l.ux, l.wx), w.mul(l.uy, l.wy))
		l.det = w.add(one, w.mul(l.slope, l.uw))
		logDet = w.add(logDet, w.Apply(scalar.Log, w.Apply(scalar.Abs, l.det)))
		x, y = w.add(x, w.mul(l.ux, l.h)), w.add(y, w.mul(l.uy, l.h))
		layers = append(layers, l)
	}
	w.sum(logDet, strides(0)...)
	for i := len(layers) - 1; i >= 0; i-- {
		l := layers[i]
		dDet := w.Apply(scalar.Div, one, l.det)
		dUW := w.mul(dDet, l.slope)
		dH := w.sub(w.add(w.mul(x, l.ux), w.mul(y, l.uy)), w.mul(w.mul(dDet, l.uw), w.add(l.h, l.h)))
		dA := w.mul(dH, l.slope)
		for _, term := range [][4]int{{x, l.h, dUW, l.wx}, {y, l.h, dUW, l.wy}, {dA, l.x, dUW, l.ux}, {dA, l.y, dUW, l.uy}} {
			w.sum(w.add(w.mul(term[0], term[1]), w.mul(term[2], term[3])), strides(0)...)
		}
		w.sum(dA, strides(0)...)
		x, y = w.add(x, w.mul(dA, l.wx)), w.add(y, w.mul(dA, l.wy))
	}
}

func adam(w *workload) {
	theta, first, second := w.array(1), w.array(1), w.array(1)
	g, b1, b2, one := w.in(1), w.in(0), w.in(0), w.Const(1)
	m := w.add(w.mul(b1, w.Load(first)), w.mul(w.sub(one, b1), g))
	v := w.add(w.mul(b2, w.Load(second)), w.mul(w.sub(one, b2), w.mul(g, g)))
	step := w.Apply(scalar.Div, w.mul(w.in(0), m), w.add(w.Apply(scalar.Sqrt, v), w.in(0)))
	w.Write(Store, theta, w.sub(w.Load(theta), step))
	w.Write(Store, first, m)
	w.Write(Store, second, v)
}

func gates(w *workload) {
	all := w.array(1024, 1)
	w.size += 768
	gate := func(op scalar.Op, i int) int {
		return w.Apply(op, w.Load(Access{Offset: all.Offset + 256*i, Strides: all.Strides}))
	}
	cell := w.add(w.mul(gate(scalar.Sigmoid, 0), w.in(256, 1)), w.mul(gate(scalar.Sigmoid, 1), gate(scalar.Tanh, 2)))
	w.out(cell, 256, 1)
	w.out(w.mul(gate(scalar.Sigmoid, 3), w.Apply(scalar.Tanh, cell)), 256, 1)
}

func logistic(w *workload) {
	n := w.Dims[1]
	margin := w.mul(w.in(n, 1), w.in(1, 0))
	w.sum(w.Apply(scalar.Softplus, margin), 0, 1)
	w.out(w.Apply(scalar.Sigmoid, margin), n, 1)
}

var workloads = []struct {
	name   string
	double bool
	dims   []int
	build  func(*workload)
}{
	{"overhead", false, nil, func(w *workload) { w.out(w.in()) }},
	{"relu", false, []int{128, 800}, func(w *workload) {
		w.out(w.Apply(scalar.Max, w.add(w.in(800, 1), w.in(0, 1)), w.Const(0)), 800, 1)
	}},
	{"relu-gradient", false, []int{128, 800}, func(w *workload) {
		g := w.Apply(scalar.Select, w.Apply(scalar.Less, w.Const(0), w.in(800, 1)), w.in(800, 1), w.Const(0))
		w.out(g, 800, 1)
		w.sum(g, 0, 1)
	}},
	{"likelihood", false, []int{8, 128, 784}, likelihood},
	{"runge-kutta", false, []int{64}, rungeKutta},
	{"planar", false, []int{64}, planar},
	{"planar-scalar", false, nil, planar},
	{"adam", false, []int{1_000_000}, adam},
	{"dot", false, []int{1_000_000}, func(w *workload) { w.sum(w.mul(w.in(1), w.in(1)), 0) }},
	{"gates", false, []int{32, 256}, gates},
	{"logistic-30x8", true, []int{30, 8}, logistic},
	{"logistic-30x1024", true, []int{30, 1024}, logistic},
	{"logistic-73421x16", true, []int{73421, 16}, logistic},
	{"transpose", false, []int{800, 784}, func(w *workload) { w.out(w.in(1, 800), 784, 1) }},
	{"pairs", false, []int{4096, 2}, func(w *workload) { w.sum(w.mul(w.in(2, 1), w.in(0, 1)), 1, 0) }},
	{"columns-128x20", false, []int{128, 20}, func(w *workload) { w.sum(w.in(20, 1), 0, 1) }},
	{"sine", false, []int{4096}, func(w *workload) { w.out(w.Apply(scalar.Sin, w.in(1)), 1) }},
}

func forEachWorkload(b *testing.B, single, double func(*testing.B, *workload)) {
	for _, entry := range workloads {
		w := &workload{Program: Program{Dims: entry.dims}}
		entry.build(w)
		b.Run(entry.name, func(b *testing.B) {
			if entry.double {
				double(b, w)
			} else {
				single(b, w)
			}
		})
	}
}

func benchmarkRun[T simd.Float](b *testing.B, w *workload) {
	arena := uniform[T](max(w.size, 1<<14)) // large, so aligned
	k, bases := Compile[T](0, &w.Program)[0], []*T{&arena[0]}
	for b.Loop() {
		k.Run(bases)
	}
}

func benchmarkCompile[T simd.Float](b *testing.B, w *workload) {
	for b.Loop() {
		Compile[T](0, &w.Program)
	}
	b.ReportMetric(float64(len(w.Code)), "instructions")
}

func BenchmarkRun(b *testing.B) { forEachWorkload(b, benchmarkRun[float32], benchmarkRun[float64]) }

func BenchmarkCompile(b *testing.B) {
	forEachWorkload(b, benchmarkCompile[float32], benchmarkCompile[float64])
}
