package lanes

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/jit"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// engine is one way to run a program.
type engine struct {
	level    simd.Level
	generate bool
}

// engines lists every one here. Short tests, which emulators run, take only the active level.
func engines() []engine {
	var all []engine
	for _, level := range simd.Supported() {
		if testing.Short() && level != simd.Active() {
			continue
		}
		all = append(all, engine{level, false})
		if jit.Supports(level) {
			all = append(all, engine{level, true})
		}
	}
	return all
}

func (e engine) String() string {
	if e.generate {
		return string(e.level) + "-generated"
	}
	return string(e.level) + "-interpreted"
}

func compile[T simd.Float](p *Program, threads int, level simd.Level, generate bool) *Kernel[T] {
	return compileAll[T]([]*Program{p}, threads, level, generate)[0]
}

func pointers[T simd.Float](arrays [][]T) []*T {
	bases := make([]*T, len(arrays))
	for i := range arrays {
		bases[i] = &arrays[i][0]
	}
	return bases
}

func clone[T simd.Float](arrays [][]T) [][]T {
	copies := make([][]T, len(arrays))
	for i := range arrays {
		copies[i] = slices.Clone(arrays[i])
	}
	return copies
}

// run executes a program on a copy of the arrays, and checks that the engine asked for is the one used.
func run[T simd.Float](t *testing.T, p *Program, e engine, threads int, arrays [][]T) [][]T {
	k := compile[T](p, threads, e.level, e.generate)
	for _, w := range k.workers {
		_, generated := w.block.(*jit.Frame[T])
		require.Equal(t, e.generate, generated)
	}
	k.Run(pointers(clone(arrays))) // a kernel must keep nothing from an earlier run
	arrays = clone(arrays)
	k.Run(pointers(arrays))
	return arrays
}

// sketch builds a random program in which every value is a small integer, so that every order of
// evaluation gives the same bits. Guard cells lie between the arrays that share a base.
type sketch struct {
	*rand.Rand
	Program
	sizes  []int
	values []int
	bounds map[int]float64
	plain  bool // no transposes and no gaps
}

func (s *sketch) access(broadcast float64) Access {
	at := Access{Base: s.IntN(len(s.sizes)), Strides: make([]int, len(s.Dims))}
	axes := make([]int, len(s.Dims))
	for i := range axes {
		axes[i] = len(axes) - 1 - i
	}
	if !s.plain && s.IntN(4) == 0 {
		axes = s.Perm(len(axes))
	}
	extent := 1
	for _, axis := range axes {
		if s.Float64() < broadcast {
			continue
		}
		if !s.plain && s.IntN(8) == 0 {
			extent += 1 + s.IntN(2)
		}
		at.Strides[axis], extent = extent, extent*s.Dims[axis]
	}
	at.Offset = s.sizes[at.Base]
	s.sizes[at.Base] += extent + s.IntN(3)
	return at
}

func (s *sketch) pick() int {
	if s.IntN(3) > 0 {
		return s.values[len(s.values)-1-s.IntN(min(4, len(s.values)))]
	}
	return s.values[s.IntN(len(s.values))]
}

func (s *sketch) define(v int, bound float64) int {
	s.values, s.bounds[v] = append(s.values, v), bound
	return v
}

func (s *sketch) operate(calls bool) {
	a, b, c := s.pick(), s.pick(), s.pick()
	bound := max(s.bounds[a], s.bounds[b], s.bounds[c], 1)
	switch choice := s.IntN(10); {
	case bound > 64:
		for _, v := range []int{a, b, c} {
			s.define(s.Apply(scalar.Max, s.Apply(scalar.Min, v, s.Const(5)), s.Const(-4)), 5)
		}
	case choice < 5:
		if s.IntN(2) == 0 && s.bounds[a]*s.bounds[c] <= 64 {
			a, bound = s.Apply(scalar.Mul, a, c), max(bound, s.bounds[a]*s.bounds[c])
		}
		if s.IntN(2) == 0 {
			a, b = b, a
		}
		s.define(s.Apply([]scalar.Op{scalar.Add, scalar.Sub}[s.IntN(2)], a, b), 2*bound)
	case choice == 5 && calls:
		s.define(s.Apply(scalar.Floor, s.Apply(scalar.Mul, s.Apply(scalar.Erfc, a), s.Const(3.3))), 7)
	case choice == 6:
		s.define(s.Apply(scalar.Floor, s.Apply(scalar.Mul, s.Apply(scalar.Sigmoid, a), s.Const(7.3))), 8)
	default:
		ops := []scalar.Op{
			scalar.Neg, scalar.Abs, scalar.Sign, scalar.Max, scalar.Min,
			scalar.Less, scalar.LessEqual, scalar.Equal, scalar.Select, scalar.Select,
		}
		s.define(s.Apply(ops[s.IntN(len(ops))], a, b, c), bound)
	}
}

func randomProgram(seed uint64) *sketch {
	s := &sketch{Rand: rand.New(rand.NewPCG(seed, 1)), bounds: map[int]float64{}}
	s.sizes, s.plain = slices.Repeat([]int{1}, 1+s.IntN(14)), s.IntN(2) == 0
	length, budget := 1+s.IntN([]int{6, 30, 200}[s.IntN(3)]), 40_000
	for range s.IntN(5) {
		n := 1 + s.IntN([]int{3, 9, 40, 300, 3000}[s.IntN(5)])
		s.Dims = append(s.Dims, max(1, min(n, budget/length/product(s.Dims))))
	}
	calls := s.IntN(3) == 0
	var updatable []Access
	s.define(s.Load(s.access(0)), 3)
	for range length {
		switch choice := s.IntN(20); {
		case choice == 0:
			s.define(s.Const(float64(s.IntN(5)-2)), 2)
		case choice < 3:
			s.define(s.Load(s.access(0.5)), 3)
		case choice < 5:
			updatable = append(updatable, s.access(0))
			s.define(s.Load(updatable[len(updatable)-1]), 3)
		case choice == 5 && len(updatable) > 0:
			s.Write(Store, updatable[0], s.pick())
			updatable = updatable[1:]
		case choice == 6:
			s.Write(Store, s.access(0), s.pick())
		case choice < 9:
			s.Write([]Kind{Sum, Sum, Max}[s.IntN(3)], s.access(0.6), s.pick())
		default:
			s.operate(calls)
		}
	}
	s.Write(Sum, s.access(0.5), s.values[len(s.values)-1])
	return s
}

func checkRandomProgram[T simd.Float](t *testing.T, seed uint64) {
	s := randomProgram(seed)
	arrays := make([][]T, len(s.sizes))
	for i, size := range s.sizes {
		arrays[i] = make([]T, size+16)
		for j := range arrays[i] {
			arrays[i][j] = T(s.IntN(7) - 3)
		}
	}
	want := clone(arrays)
	oracle(&s.Program, want)
	for _, e := range engines() {
		for base, got := range run(t, &s.Program, e, 1+int(seed%3), arrays) {
			for i := range got {
				if got[i] != want[base][i] {
					t.Fatalf("seed %d, %T, %v, dims %v: base %d has %v at %d, want %v", seed, got[i], e, s.Dims, base, got[i], i, want[base][i])
				}
			}
		}
	}
}

// Small tiles make small programs take every path of the driver.
func TestRandomProgramsAgreeWithTheOracle(t *testing.T) {
	defer func(work int) { tileWork = work }(tileWork)
	for _, work := range []int{tileWork, 1 << 11} {
		t.Run(fmt.Sprint("tile work ", work), func(t *testing.T) {
			tileWork = work
			count := *programs
			if testing.Short() {
				count /= 5
			}
			for seed := range uint64(count) {
				checkRandomProgram[float32](t, 2*seed+uint64(work))
				checkRandomProgram[float64](t, 2*seed+uint64(work)+1)
			}
		})
	}
}

var programs = flag.Int("programs", 150, "random programs for each type and size of tile")
