package gemm

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// form is a way to lay out a stack of matrices.
type form int

const (
	rowMajor form = iota
	colMajor
	paddedRows
	paddedCols
	alignedCols // columns a power of two apart
	scattered
	sameRows
	sameCols
	forms
)

func (f form) layout(rows, cols int) Layout {
	l := [forms]Layout{
		rowMajor: {Row: cols, Col: 1}, colMajor: {Row: 1, Col: rows},
		paddedRows: {Row: cols + 3, Col: 1}, paddedCols: {Row: 1, Col: rows + 5},
		alignedCols: {Row: 1, Col: (rows + 511) &^ 511}, scattered: {Row: 2*cols + 1, Col: 2},
		sameRows: {Col: 1}, sameCols: {Row: 1},
	}[f]
	l.Batch = max(rows*l.Row, cols*l.Col)
	return l
}

func specOf(batch, m, n, k int, a, b form) Spec {
	return Spec{Batch: batch, M: m, N: n, K: k, A: a.layout(m, k), B: b.layout(k, n), C: rowMajor.layout(m, n)}
}

// levels lists the instruction sets to test. Short runs, as in an emulator, take only the active one.
func levels() []simd.Level {
	if testing.Short() {
		return []simd.Level{simd.Active()}
	}
	return simd.Supported()
}

const guardCells = 64

// operand is a stack of matrices in which every other cell, and a margin on each side, is a guard.
type operand[T simd.Float] struct {
	cells []T
	Layout
}

func newOperand[T simd.Float](l Layout, batch, rows, cols int, guard T, value func() T) operand[T] {
	size := max(0, (batch-1)*l.Batch+(rows-1)*l.Row+(cols-1)*l.Col) + 1
	o := operand[T]{slices.Repeat([]T{guard}, size+2*guardCells), l}
	for n := range batch {
		for i := range rows {
			for j := range cols {
				*o.at(n, i, j) = value()
			}
		}
	}
	return o
}

func (o operand[T]) at(n, i, j int) *T { return &o.cells[guardCells+n*o.Batch+i*o.Row+j*o.Col] }
func (o operand[T]) first() *T         { return o.at(0, 0, 0) }
func (o operand[T]) clone() operand[T] { return operand[T]{slices.Clone(o.cells), o.Layout} }

// operands makes A, B and C. A guard that is read, or a C that should not be, spreads NaN.
func operands[T simd.Float](s Spec, value func() T) (a, b, c operand[T]) {
	nan := T(math.NaN())
	old := value
	if !s.Accumulate {
		old = func() T { return nan }
	}
	return newOperand(s.A, s.Batch, s.M, s.K, nan, value), newOperand(s.B, s.Batch, s.K, s.N, nan, value),
		newOperand(s.C, s.Batch, s.M, s.N, -0.375, old)
}

func naive[T simd.Float](s Spec, a, b, c operand[T]) operand[T] {
	c = c.clone()
	for n := range s.Batch {
		for i := range s.M {
			for j := range s.N {
				var sum T
				if s.Accumulate {
					sum = *c.at(n, i, j)
				}
				for k, x, y := 0, n*a.Batch+i*a.Row, n*b.Batch+j*b.Col; k < s.K; k, x, y = k+1, x+a.Col, y+b.Row {
					sum += a.cells[guardCells+x] * b.cells[guardCells+y]
				}
				*c.at(n, i, j) = sum
			}
		}
	}
	return c
}

func runOn[T simd.Float](p *Product[T], a, b, c operand[T], hold bool) []T {
	c = c.clone()
	if hold {
		p.HoldB(b.first())
		defer p.ReleaseB()
	}
	p.Run(a.first(), b.first(), c.first())
	return c.cells
}

func smallIntegers[T simd.Float]() func() T {
	random := rand.NewPCG(1, 2)
	return func() T { return T(int(random.Uint64()&15) - 8) }
}

// checkExact uses small integers, whose sums are exact in any order.
func checkExact[T simd.Float](t *testing.T, s Spec) {
	a, b, c := operands(s, smallIntegers[T]())
	want := naive(s, a, b, c).cells
	for _, level := range levels() {
		p := newAtLevel[T](s, 3, level)
		for _, hold := range []bool{false, true} {
			if !slices.Equal(want, runOn(p, a, b, c, hold)) {
				t.Fatalf("wrong %T product at level %s, held %v: %+v", T(0), level, hold, s)
			}
		}
	}
}

func check(t *testing.T, s Spec) {
	checkExact[float32](t, s)
	checkExact[float64](t, s)
}

// everyKernel lists products that reach each variant of each kernel.
func everyKernel() (specs []Spec) {
	for m := 1; m <= 9; m++ {
		for n := 1; n <= 50; n++ {
			specs = append(specs, specOf(1, m, n, 3+n%7, rowMajor, rowMajor), specOf(2, m, n, 1+(m+n)%9, colMajor, colMajor))
		}
	}
	for n := 60; n < 300; n += 17 {
		specs = append(specs, specOf(1, 1, n, 5, rowMajor, rowMajor), specOf(3, 1, n, 2, rowMajor, rowMajor))
	}
	for k := 8; k <= 8+80; k++ {
		specs = append(specs, specOf(1, 1, 5, k, rowMajor, colMajor), specOf(1, 6, 2, k, rowMajor, colMajor),
			specOf(1, 3, 5, 192+k, rowMajor, colMajor))
	}
	return specs
}

func TestEveryKernel(t *testing.T) {
	for _, s := range everyKernel() {
		s.C = paddedRows.layout(s.M, s.N)
		for _, s.Accumulate = range []bool{false, true} {
			check(t, s)
		}
	}
}

func TestEveryFormOnRandomShapes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	size := func() int {
		return []int{1, 1 + random.IntN(8), 1 + random.IntN(24), 1 + random.IntN(110)}[random.IntN(4)]
	}
	rounds := form(16)
	if testing.Short() {
		rounds = 3
	}
	for trial := range rounds * forms * forms {
		s := specOf(1+random.IntN(2)*random.IntN(5), size(), size(), size(), trial%forms, trial/forms%forms)
		s.Accumulate = random.IntN(2) == 0
		if random.IntN(2) == 0 {
			s.C = paddedRows.layout(s.M, s.N)
			s.C.Batch += random.IntN(2)
		}
		for _, l := range []*Layout{&s.A, &s.B} {
			l.Batch *= min(1, random.IntN(3))
		}
		check(t, s)
	}
}

// largeSpecs reach the paths for blocks, pieces, streams, packed A, groups and split sums.
var largeSpecs = []Spec{
	specOf(1, 37, 210, 450, rowMajor, rowMajor),
	specOf(1, 37, 210, 450, rowMajor, colMajor),
	specOf(2, 103, 101, 50, alignedCols, paddedRows),
	specOf(1, 1500, 7, 33, rowMajor, rowMajor),
	specOf(1, 1000, 130, 1, rowMajor, rowMajor),
	specOf(1, 7, 2500, 70, rowMajor, rowMajor),
	specOf(1, 1, 700, 301, rowMajor, rowMajor),
	specOf(1, 701, 1, 300, colMajor, rowMajor),
	specOf(1, 701, 1, 300, rowMajor, rowMajor),
	specOf(1, 7, 203, 601, rowMajor, colMajor),
	specOf(1, 1, 1, 300_001, rowMajor, rowMajor),
	specOf(2, 9, 2, 20_001, rowMajor, colMajor),
	specOf(1, 13, 70, 4100, colMajor, rowMajor),
	specOf(1, 20, 19, 4100, rowMajor, colMajor),
	specOf(701, 3, 3, 3, rowMajor, rowMajor),
	specOf(301, 9, 19, 10, rowMajor, colMajor),
	specOf(301, 2, 6, 20, rowMajor, colMajor),
}

func TestLargeShapes(t *testing.T) {
	for i, s := range largeSpecs {
		s.Accumulate = i%2 == 1
		check(t, s)
	}
}

func TestEmptyProducts(t *testing.T) {
	for _, size := range [][4]int{{0, 2, 3, 4}, {2, 0, 3, 4}, {2, 2, 0, 4}, {2, 2, 3, 0}} {
		s := specOf(size[0], size[1], size[2], size[3], rowMajor, rowMajor)
		for _, s.Accumulate = range []bool{false, true} {
			check(t, s)
		}
	}
}

func TestThreadsDoNotChangeRounding(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, s := range largeSpecs {
		a, b, c := operands(s, func() float32 { return random.Float32() - 0.5 })
		for _, level := range levels() {
			for _, hold := range []bool{false, true} {
				want := runOn(newAtLevel[float32](s, 1, level), a, b, c, hold)
				for _, threads := range []int{2, 7} {
					got := runOn(newAtLevel[float32](s, threads, level), a, b, c, hold)
					require.True(t, slices.Equal(want, got), "%s, %d threads, held %v: %+v", level, threads, hold, s)
				}
			}
		}
	}
}

func TestHoldAppliesOnlyToItsMatrixAndUntilRelease(t *testing.T) {
	s := specOf(1, 20, 70, 30, rowMajor, colMajor)
	a, b, c := operands(s, smallIntegers[float64]())
	p := New[float64](s, 2)
	p.HoldB(b.first())
	other := b.clone()
	*other.at(0, 3, 4) += 5
	assert.Equal(t, naive(s, a, other, c).cells, runOn(p, a, other, c, false))
	p.ReleaseB()
	for _, hold := range []bool{false, true} {
		*b.at(0, 1, 2) += 7
		assert.Equal(t, naive(s, a, b, c).cells, runOn(p, a, b, c, hold), "held %v", hold)
	}
}

func TestProductsRunAtOnce(t *testing.T) {
	var all sync.WaitGroup
	for _, s := range largeSpecs[:3] {
		all.Go(func() {
			a, b, c := operands(s, smallIntegers[float32]())
			want, p := naive(s, a, b, c).cells, New[float32](s, 2)
			for range 5 {
				assert.True(t, slices.Equal(want, runOn(p, a, b, c, false)), "%+v", s)
			}
		})
	}
	all.Wait()
}

func TestSteadyRunsAllocateNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("slow in an emulator, and the same for every instruction set")
	}
	for _, s := range largeSpecs {
		a, b, c := operands(s, smallIntegers[float32]())
		p := New[float32](s, 2)
		assert.Zero(t, testing.AllocsPerRun(2, func() {
			p.Run(a.first(), b.first(), c.first())
			p.HoldB(b.first())
			p.Run(a.first(), b.first(), c.first())
			p.ReleaseB()
		}), "%+v", s)
	}
}

func BenchmarkNew(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		New[float32](specOf(1, 128, 800, 784, rowMajor, rowMajor), 2)
	}
}

func BenchmarkTiny(b *testing.B) {
	for _, batch := range []int{1, 256} {
		for _, n := range []int{2, 4, 8, 20} {
			for f, name := range []string{rowMajor: "AB", colMajor: "ABt"} {
				b.Run(fmt.Sprintf("%s/%dx%dx%[3]d", name, batch, n), func(b *testing.B) {
					s := specOf(batch, n, n, n, rowMajor, form(f))
					x, y, z := operands(s, smallIntegers[float32]())
					p, xs, ys, zs := New[float32](s, 2), x.first(), y.first(), z.first()
					for b.Loop() {
						p.Run(xs, ys, zs)
					}
				})
			}
		}
	}
}
