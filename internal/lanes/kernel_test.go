package lanes

import (
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"runtime/pprof"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath/vmathtest"
)

func forEachEngine(t *testing.T, test func(*testing.T, engine)) {
	for _, e := range engines() {
		t.Run(e.String(), func(t *testing.T) { test(t, e) })
	}
}

func uniform[T simd.Float](n int) []T {
	random, values := rand.New(rand.NewPCG(1, 2)), make([]T, n)
	for i := range values {
		values[i] = T(random.Float64() / 2)
	}
	return values
}

// checkWorkload runs a smaller version of a benchmark's program.
func checkWorkload[T simd.Float](t *testing.T, e engine, w *workload, tolerance float64) {
	start := [][]T{uniform[T](w.size)}
	want := clone(start)
	oracle(&w.Program, want)
	got := run(t, &w.Program, e, 1, start)
	for i, v := range want[0] {
		if off := math.Abs(float64(got[0][i] - v)); !(off <= tolerance*(1+math.Abs(float64(v)))) {
			t.Fatalf("dims %v: element %d is %v, want %v", w.Dims, i, got[0][i], v)
		}
	}
}

func TestTypicalProgramsAgreeWithTheOracle(t *testing.T) {
	forEachEngine(t, func(t *testing.T, e engine) {
		for _, entry := range workloads {
			w := &workload{Program: Program{Dims: slices.Clone(entry.dims)}}
			for axis := range w.Dims {
				if product(w.Dims) > 1500 {
					w.Dims[axis] = max(2, w.Dims[axis]*1500/product(w.Dims))
				}
			}
			entry.build(w)
			checkWorkload[float32](t, e, w, 1e-3)
			checkWorkload[float64](t, e, w, 1e-11)
		}
	})
}

func TestSumsDoNotDependOnThreads(t *testing.T) {
	w := &workload{Program: Program{Dims: []int{7, 61, 203}}}
	x := w.Apply(scalar.Exp, w.in(61*203, 203, 1))
	for _, strides := range [][]int{{0, 0, 0}, {0, 0, 1}, {0, 1, 0}, {1, 0, 0}, {0, 203, 1}, {61, 1, 0}, {203, 0, 1}} {
		w.sum(x, strides...)
	}
	start := [][]float32{uniform[float32](w.size)}
	forEachEngine(t, func(t *testing.T, e engine) {
		require.Len(t, compile[float32](&w.Program, 3, e.level, e.generate).workers, 3)
		want := run(t, &w.Program, e, 1, start)
		for threads := 2; threads <= 3; threads++ {
			require.True(t, slices.Equal(want[0], run(t, &w.Program, e, threads, start)[0]), "%d threads", threads)
		}
	})
}

// Adding 0.1 ten million times in a row in float32 is 9% off.
func TestLongSumsAreAccurate(t *testing.T) {
	if testing.Short() {
		t.Skip("takes ten million steps")
	}
	const n, tenth = 10_000_000, float32(0.1)
	forEachEngine(t, func(t *testing.T, e engine) {
		for _, shape := range []struct{ dims, from, into []int }{
			{[]int{n}, []int{0}, []int{0}},
			{[]int{n / 100, 100}, []int{0, 1}, []int{0, 1}},
			{[]int{n / 1000, 1000}, []int{0, 1}, []int{0, 0}},
		} {
			p := &Program{Dims: shape.dims}
			p.Write(Sum, Access{Base: 1, Strides: shape.into}, p.Load(Access{Strides: shape.from}))
			sums := make([]float32, 100)
			compile[float32](p, 2, e.level, e.generate).Run(pointers([][]float32{slices.Repeat([]float32{tenth}, 1000), sums}))
			terms := n
			if slices.Contains(shape.into, 1) {
				terms = shape.dims[0]
			}
			require.InEpsilon(t, float64(terms)*float64(tenth), sums[0], 1e-5, "dims %v", shape.dims)
		}
	})
}

// One NaN or infinity must reach a Max, and the sum of x·0, from any position. Lanes past the end
// must not, though the logarithm of what they hold is not finite.
func TestReductionsSeeEveryElementAndNoOther(t *testing.T) {
	forEachEngine(t, func(t *testing.T, e engine) {
		for _, n := range []int{1, 2, 3, 7, 9, 31, 83} {
			p := &Program{Dims: []int{n}}
			log := p.Apply(scalar.Log, p.Load(Access{Strides: []int{1}}))
			p.Write(Max, Access{Base: 1, Strides: []int{0}}, log)
			p.Write(Sum, Access{Base: 1, Offset: 1, Strides: []int{0}}, p.Apply(scalar.Mul, log, p.Const(0)))
			k, x, out := compile[float32](p, 1, e.level, e.generate), slices.Repeat([]float32{0.5}, n), make([]float32, 2)
			k.Run([]*float32{&x[0], &out[0]})
			require.InDeltaSlice(t, []float32{-math.Ln2, 0}, out, 1e-6)
			for i := range n {
				x[i] = -1
				k.Run([]*float32{&x[0], &out[0]})
				require.True(t, math.IsNaN(float64(out[0])) && math.IsNaN(float64(out[1])), "element %d of %d: %v", i, n, out)
				x[i] = 0.5
			}
		}
	})
}

func checkFences[T simd.Float](t *testing.T, e engine) {
	const longest = 35
	x, y := vmathtest.Fenced[T](t, 2*longest), vmathtest.Fenced[T](t, 2*longest)
	for i := range x {
		x[i] = T(i)
	}
	for n := 1; n <= longest; n++ {
		for stride := 1; stride <= 2; stride++ {
			p := &Program{Dims: []int{n}}
			from := Access{Offset: len(x) - 1 - (n-1)*stride, Strides: []int{stride}}
			p.Write(Store, Access{1, from.Offset, from.Strides}, p.Apply(scalar.Add, p.Const(1), p.Load(from)))
			want := [][]T{x, slices.Clone(y)}
			oracle(p, want)
			compile[T](p, 1, e.level, e.generate).Run([]*T{&x[0], &y[0]})
			require.Equal(t, want[1], y)
			clear(y)
		}
	}
}

func TestArraysMayEndAtAnUnreadablePage(t *testing.T) {
	forEachEngine(t, func(t *testing.T, e engine) {
		checkFences[float32](t, e)
		checkFences[float64](t, e)
	})
}

func TestUpdatesInPlaceReadTheOldValues(t *testing.T) {
	forEachEngine(t, func(t *testing.T, e engine) {
		p := &Program{Dims: []int{70}}
		at := func(base int) Access { return Access{Base: base, Strides: []int{1}} }
		x, y := p.Load(at(0)), p.Load(at(1))
		p.Write(Store, at(2), y) // the same array as base 0
		p.Write(Store, at(1), x)
		a, b := slices.Repeat([]float64{1}, 70), slices.Repeat([]float64{2}, 70)
		want := [][]float64{slices.Clone(b), slices.Clone(a)}
		compile[float64](p, 1, e.level, e.generate).Run(pointers([][]float64{a, b, a}))
		require.Equal(t, want, [][]float64{a, b})
	})
}

func TestReductionsOfNothingGiveTheIdentity(t *testing.T) {
	p := &Program{Dims: []int{0, 2}}
	x := p.Load(Access{Strides: []int{2, 1}})
	p.Write(Sum, Access{Base: 1, Strides: []int{0, 1}}, x)
	p.Write(Max, Access{Base: 1, Offset: 2, Strides: []int{0, 0}}, x)
	p.Write(Sum, Access{Base: 1, Offset: 3, Strides: []int{1, 0}}, x)
	out := []float64{7, 7, 7, 7}
	Compile[float64](1, p)[0].Run([]*float64{nil, &out[0]})
	require.Equal(t, []float64{0, 0, math.Inf(-1), 7}, out)
}

func TestProgramsWithoutWritesDoNothing(t *testing.T) {
	forEachEngine(t, func(t *testing.T, e engine) {
		p := &Program{Dims: []int{5, 3}}
		p.Load(Access{Strides: []int{3, 1}})
		require.Equal(t, [][]float32{{1}}, run(t, p, e, 2, [][]float32{{1}}))
	})
}

func TestVariable(t *testing.T) {
	for value, want := range map[string]bool{"": true, "on": true, "off": false, "OFF": false} {
		got, err := parseVariable(value)
		require.NoError(t, err)
		require.Equal(t, want, got, value)
	}
	_, err := parseVariable("0")
	require.ErrorContains(t, err, "use on or off")
}

// The second half uses the first in reverse, so thousands of values spill.
func TestHugeProgram(t *testing.T) {
	w := &workload{Program: Program{Dims: []int{2, 19}}}
	values := []int{w.in(19, 1)}
	for i := range 3000 {
		values = append(values, w.add(w.mul(values[i], w.in(0, 0)), w.in(i%2*19, 1)))
	}
	back := w.Const(1)
	for i, v := range slices.Backward(values) {
		back = w.add(w.mul(back, w.Const(0.5)), v)
		if i%10 == 0 {
			w.sum(w.Apply(scalar.Erfc, back), 0, 0)
		}
	}
	forEachEngine(t, func(t *testing.T, e engine) { checkWorkload[float64](t, e, w, 1e-12) })
}

// The profiler's signals and the collector must cope with a thread that is in generated code.
func TestKernelsRunAmidCollectionsAndProfiling(t *testing.T) {
	if pprof.StartCPUProfile(io.Discard) == nil {
		defer pprof.StopCPUProfile()
	}
	w := &workload{Program: Program{Dims: []int{32, 256}}}
	gates(w)
	want := uniform[float32](w.size)
	Compile[float32](1, &w.Program)[0].Run([]*float32{&want[0]})
	results := [][]float32{uniform[float32](w.size), uniform[float32](w.size)}
	var group sync.WaitGroup
	for _, arena := range results {
		group.Go(func() {
			for range 5 {
				k := Compile[float32](2, &w.Program)[0]
				for range 20 {
					k.Run([]*float32{&arena[0]})
				}
				runtime.GC()
			}
		})
	}
	group.Wait()
	require.True(t, slices.Equal(want, results[0]) && slices.Equal(want, results[1]))
}

func TestRunAllocatesNothing(t *testing.T) {
	forEachEngine(t, func(t *testing.T, e engine) {
		for _, rows := range []int{1, 40} {
			w := &workload{Program: Program{Dims: []int{rows, 50}}}
			w.sum(w.Apply(scalar.Lgamma, w.in(50, 1)), 0, 1)
			arena, k := uniform[float32](w.size), compile[float32](&w.Program, 2, e.level, e.generate)
			require.Zero(t, testing.AllocsPerRun(3, func() { k.Run([]*float32{&arena[0]}) }))
		}
	})
}

func TestDenormalsAreFlushedOnlyInsideGeneratedCode(t *testing.T) {
	if runtime.GOARCH != "amd64" || simd.Active() == simd.Portable {
		t.Skip("only generated amd64 code flushes")
	}
	p := &Program{}
	p.Write(Store, Access{Offset: 1}, p.Apply(scalar.Mul, p.Load(Access{}), p.Const(1e-3)))
	x := run(t, p, engine{simd.Active(), true}, 1, [][]float32{{1e-37, 1}})[0]
	require.Zero(t, x[1])
	require.NotZero(t, x[0]*1e-3)
}

// Offsets past an instruction's reach get pointers of their own. Strides past it are interpreted.
func TestDistantElements(t *testing.T) {
	if testing.Short() {
		t.Skip("reserves a large address range")
	}
	x := vmathtest.Fenced[float64](t, 2*streamSpan+8)
	x[0], x[streamSpan] = 3, 4
	forEachEngine(t, func(t *testing.T, e engine) {
		for _, p := range []*Program{{}, {Dims: []int{2}}} {
			x[2*streamSpan+1] = 0
			into := Access{Offset: 2*streamSpan + 1, Strides: make([]int, len(p.Dims))}
			if len(p.Dims) == 0 {
				p.Write(Sum, into, p.Apply(scalar.Add, p.Load(Access{}), p.Load(Access{Offset: streamSpan})))
			} else {
				p.Write(Sum, into, p.Load(Access{Strides: []int{streamSpan}}))
			}
			compile[float64](p, 1, e.level, e.generate).Run([]*float64{&x[0]})
			require.Equal(t, 7.0, x[2*streamSpan+1])
		}
	})
}
