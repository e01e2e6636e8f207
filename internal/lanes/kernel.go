package lanes

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/jit"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// Variable is the environment variable that, set to "off", forces the interpreter.
const Variable = "QUASIGRAD_JIT"

var generate, errVariable = parseVariable(os.Getenv(Variable))

// Err reports a value of [Variable] that means nothing.
func Err() error { return errVariable }

func parseVariable(value string) (generate bool, err error) {
	switch strings.ToLower(value) {
	case "", "on":
		return true, nil
	case "off":
		return false, nil
	}
	return true, fmt.Errorf("%s=%q is not understood: unset it, or use on or off", Variable, value)
}

// Kernel is a compiled program. One goroutine uses it at a time.
type Kernel[T simd.Float] struct {
	whole *jit.Frame[T] // set if one call of generated code does everything
	plan  *plan
	empty []Instr // the reductions of a program that has no points

	workers  []worker[T]
	bases    []*T // those of the current run, then the partial results
	add, max vmath.Kernel[T]
}

// block runs a program on rows and columns.
type block[T simd.Float] interface {
	// Offsets holds, for the caller to set, the element at which each stream starts.
	Offsets() []int
	Resize(rows, cols int)
	Run(bases []*T)
}

// worker is the scratch space of one thread.
type worker[T simd.Float] struct {
	block   block[T]
	lengths []int // of the current tile
}

// Compile prepares programs, which is quicker together than one by one. Their results do not depend on threads.
func Compile[T simd.Float](threads int, programs ...*Program) []*Kernel[T] {
	return compileAll[T](programs, threads, simd.Active(), generate)
}

func compileAll[T simd.Float](programs []*Program, threads int, level simd.Level, generate bool) []*Kernel[T] {
	size := int(unsafe.Sizeof(T(0)))
	kernels, loops := make([]*Kernel[T], len(programs)), make([]*jit.Loop, len(programs))
	for i, p := range programs {
		if slices.Contains(p.Dims, 0) {
			reductions := slices.DeleteFunc(slices.Clone(p.Code), func(in Instr) bool { return !in.Kind.reduces() })
			kernels[i] = &Kernel[T]{plan: &plan{space: space{dims: slices.Clone(p.Dims)}}, empty: reductions}
			continue
		}
		if kernels[i] = (&Kernel[T]{plan: newPlan(p, jit.VectorBytes(level)/size)}); generate && jit.Supports(level) {
			loops[i] = kernels[i].plan.lower(size)
		}
	}
	for i, code := range jit.Compile(level, loops...) {
		if !slices.Contains(programs[i].Dims, 0) {
			kernels[i].staff(code, threads, level)
		}
	}
	return kernels
}

// staff gives the kernel its workers. They run the interpreter if there is no code.
func (k *Kernel[T]) staff(code *jit.Code, threads int, level simd.Level) {
	pl := k.plan
	k.bases = make([]*T, pl.bases+1)
	if pl.scratch > 0 {
		k.bases[pl.bases] = &make([]T, pl.scratch)[0]
		k.add, k.max = vmath.Lookup[T](level, scalar.Add), vmath.Lookup[T](level, scalar.Max)
	}
	pieces := product(pl.tiles)
	if !pl.shared {
		threads = 1
	}
	k.workers = make([]worker[T], min(parallel.Threads(threads), pieces))
	for i := range k.workers {
		w := &k.workers[i]
		w.lengths = make([]int, len(pl.dims), len(pl.dims)+apart)
		if code == nil {
			w.block = newInterpreter[T](pl, level)
			continue
		}
		frame := jit.NewFrame[T](code)
		w.block = frame
		if pieces == 1 && len(pl.dims) == 2 && len(pl.fills) == 0 {
			k.whole = frame
			k.enter(w, 0)
		}
	}
}

// Run executes the program on the arrays that start at bases. It allocates nothing.
func (k *Kernel[T]) Run(bases []*T) {
	if k.whole != nil {
		k.whole.Run(bases)
		return
	}
	k.runTiles(bases)
}

func (k *Kernel[T]) runTiles(bases []*T) {
	pl := k.plan
	for _, in := range k.empty {
		fillBox(advance(bases[in.At.Base], in.At.Offset), pl.dims, in.At.Strides, identity[T](in.Kind))
	}
	if len(k.workers) == 0 {
		return
	}
	copy(k.bases, bases[:pl.bases:len(bases)])
	if pieces := product(pl.tiles); len(k.workers) > 1 {
		parallel.For(len(k.workers), pieces, (*tiler[T])(k))
	} else {
		for piece := range pieces {
			(*tiler[T])(k).Do(piece, 0)
		}
	}
	for i := range pl.partials {
		k.combine(&pl.partials[i])
	}
}

// tiler is a kernel as a [parallel.Task], whose pieces are tiles.
type tiler[T simd.Float] Kernel[T]

func (t *tiler[T]) Do(piece, worker int) {
	k := (*Kernel[T])(t)
	w := &k.workers[worker]
	offsets := k.enter(w, piece)
	for _, f := range k.plan.fills {
		s := &k.plan.streams[f.stream]
		fillBox(advance(k.bases[s.base], offsets[f.stream]+f.offset), w.lengths, s.strides, identity[T](f.kind))
	}
	k.walk(w, offsets, 0)
}

// enter points a worker at the first block of a tile, and returns the offsets of its streams.
func (k *Kernel[T]) enter(w *worker[T], piece int) []int {
	pl, offsets := k.plan, w.block.Offsets()
	for i := range pl.streams {
		offsets[i] = pl.streams[i].origin
	}
	copy(w.lengths, pl.tile)
	last := len(pl.dims) - 1
	for axis := last; piece > 0; axis-- {
		index := piece % pl.tiles[axis]
		piece /= pl.tiles[axis]
		w.lengths[axis] = min(pl.tile[axis], pl.dims[axis]-index*pl.tile[axis])
		for i := range pl.streams {
			offsets[i] += index * pl.streams[i].tileSteps[axis]
		}
	}
	w.block.Resize(w.lengths[last-1], w.lengths[last])
	return offsets
}

// walk runs the blocks of a tile along the given axis and the later ones.
func (k *Kernel[T]) walk(w *worker[T], offsets []int, axis int) {
	if axis == len(w.lengths)-2 {
		w.block.Run(k.bases)
		return
	}
	streams := k.plan.streams
	for range w.lengths[axis] {
		k.walk(w, offsets, axis+1)
		for i := range streams {
			offsets[i] += streams[i].strides[axis]
		}
	}
	for i := range streams {
		offsets[i] -= w.lengths[axis] * streams[i].strides[axis]
	}
}

// lower expands the steps into vector primitives for lanes of size bytes.
func (pl *plan) lower(size int) *jit.Loop {
	g := vmath.NewGraph(size, min(len(pl.steps)+work(pl.steps), 4*len(pl.steps)+64))
	values := make([]vmath.Value, len(pl.steps))
	for i := range pl.steps {
		s := &pl.steps[i]
		a, access := values[s.args[0]], int(s.access)
		switch {
		case s.kind == Const:
			values[i] = g.Float(s.value)
		case s.kind == Load:
			values[i] = g.Input(access)
		case s.kind == Apply:
			values[i] = g.Apply(s.op, a, values[s.args[1]], values[s.args[2]])
		case s.kind == Store || pl.accesses[access].Fold != jit.None:
			g.Output(access, a)
		default:
			g.Output(access, g.Apply(merger(s.kind), a, g.Input(access), 0))
		}
	}
	return &jit.Loop{
		Graph: g, Streams: pl.blockStreams(), Accesses: pl.accesses, Cols: pl.dims[len(pl.dims)-1], Unfused: pl.unfused,
	}
}
