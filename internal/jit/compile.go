package jit

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// Compile generates loops for a level that [Supports] accepts, in time linear in their size. They share
// one piece of executable memory. A loop's code is nil if the loop is nil, if it is out of an
// instruction's reach, or if the system refuses the memory.
func Compile(level simd.Level, loops ...*Loop) []*Code {
	const cacheLine = 64
	codes, starts := make([]*Code, len(loops)), make([]int, len(loops))
	var all []byte
	for i, loop := range loops {
		if loop != nil {
			var text []byte
			codes[i], text = assemble(loop, level)
			starts[i], all = len(all), append(append(all, text...), make([]byte, -len(text)&(cacheLine-1))...)
		}
	}
	if all == nil {
		return codes
	}
	first, release, err := executable(all)
	if err != nil {
		return make([]*Code, len(loops))
	}
	memory := &mapping{first}
	runtime.AddCleanup(memory, func(release func()) { release() }, release)
	for i, code := range codes {
		if code != nil {
			code.memory, code.entry = memory, (*byte)(unsafe.Add(unsafe.Pointer(first), starts[i]))
		}
	}
	return codes
}

func assemble(loop *Loop, level simd.Level) (code *Code, text []byte) {
	size := loop.Graph.Size
	code = &Code{streams: len(loop.Streams)}
	for _, access := range loop.Accesses {
		s := loop.Streams[access.Stream]
		if max(int64(access.Offset)+ColumnBlock*int64(s.Col), int64(s.Row), int64(2*s.Base)) > math.MaxInt32/int64(size) {
			return nil, nil
		}
		code.bases = max(code.bases, s.Base+1)
	}
	g := &generator{analysis: analyse(loop), layout: layout{loop.Streams, size}, foldConstants: map[[3]uint64]operand{}}
	room := 256 + 16*len(g.body) + 64*len(g.folds)
	if level == simd.NEON {
		g.m = newArm(g.layout, room)
	} else { // wide registers only slow down rows that do not fill them
		g.m = newX86(g.layout, level == simd.AVX512 && loop.Cols*size > 32, loop.Cols, room)
	}
	g.traits = g.m.traits()
	g.width = g.vector / size
	g.generate()
	code.image, code.pass, code.requests = g.image, g.copies*g.width, g.requests
	return code, g.m.code()
}

// generator emits a loop, allocating registers as it goes.
type generator struct {
	*analysis
	layout
	traits
	m      machine
	width  int // lanes in a vector
	copies int // vectors in one pass of the loop over columns

	image         []byte // the frame
	requests      int
	spareVectors  []int32
	foldConstants map[[3]uint64]operand
	accumulators  map[vmath.Value]operand

	values  []value
	holders [32]*value
	free    []register
	locked  uint32

	current         vmath.Value
	columns, active int // what the current section covers, and the copies that this takes
}

func (g *generator) generate() {
	pressure := g.pressure()
	g.copies = g.interleave(pressure)
	g.image = make([]byte, g.vectorsStart(), g.vectorsStart()+32*g.vector)
	if g.calls {
		g.requests = len(g.image)
		g.image = append(g.image, make([]byte, 2*maxCopies*maxVector)...)
	}
	g.values = make([]value, len(g.nodes)*g.copies)
	for i := range g.nodes {
		v := &g.values[i*g.copies]
		switch n := &g.nodes[i]; {
		case n.Prim == vmath.Const:
			*v = value{node: vmath.Value(i), register: noRegister, home: constant}
		case n.Prim == vmath.Input && g.facts[i].uniform:
			*v = value{node: vmath.Value(i), register: noRegister, home: scalarIn, offset: g.element(n, 0).offset}
		}
	}
	pins := g.choosePins(pressure)
	g.free = slices.Clone(g.registers)
	slices.Reverse(g.free)

	g.m.enter(g.hotStreams())
	g.pin(pins, true)
	g.startFolds(false)
	row := g.m.label()
	g.section(g.prologue, 1)
	g.pin(pins, false)
	g.startFolds(true)
	g.row()
	g.finishFolds(true)
	g.m.nextRow(row)
	g.finishFolds(false)
	g.m.leave()
}

// row emits the whole passes over a row, then the columns that are left.
func (g *generator) row() {
	pass := g.copies * g.width
	g.m.firstColumn()
	if g.Cols >= pass {
		skip := g.m.skipIfZero(limitWord)
		loop := g.m.label()
		g.section(g.body, pass)
		g.m.nextColumns(pass*g.size, loop)
		g.m.land(skip)
	}
	if rest := g.Cols % pass; rest > 0 {
		skip := g.m.skipIfZero(tailWord)
		g.section(g.body, rest)
		g.m.land(skip)
	}
}

// interleave chooses the number of vectors in a pass. More hide latency, but take registers and code.
func (g *generator) interleave(pressure int) int {
	short, chained, room := len(g.body) < 256, g.latency() > len(g.body), len(g.registers)+1
	copies := 1
	switch {
	case short && (4*pressure <= room || chained && 2*pressure <= room):
		copies = maxCopies
	case short && 2*pressure <= room, chained:
		copies = 2
	}
	for copies > 1 && copies/2*g.width >= g.Cols {
		copies /= 2
	}
	return copies
}

type pin struct {
	node     vmath.Value
	register register
}

// choosePins hands the registers that the body can spare to accumulators, then to the uniform
// values that it uses most.
func (g *generator) choosePins(pressure int) []pin {
	const least = 5 // three arguments, a result and a fold
	needed := max(pressure*g.copies+2, least)
	if g.calls {
		needed = len(g.registers)
	}
	reserve := func() register {
		r := g.registers[len(g.registers)-1]
		g.registers = g.registers[:len(g.registers)-1]
		return r
	}
	g.accumulators = make(map[vmath.Value]operand, len(g.folds))
	for i, node := range g.folds {
		if len(g.registers) > needed || i < 2 && !g.calls && len(g.body) < 16 {
			g.accumulators[node] = in(reserve())
		} else {
			g.accumulators[node] = frameAt(int(g.newVector()))
		}
	}
	if len(g.registers) <= needed || g.Cols <= g.width && len(g.body) > 256 {
		return nil
	}
	var pins []pin
	for i := range g.facts {
		if f := &g.facts[i]; f.uniform && f.bodyUses > 0 {
			pins = append(pins, pin{node: vmath.Value(i)})
		}
	}
	slices.SortStableFunc(pins, func(a, b pin) int { return cmp.Compare(g.facts[b.node].bodyUses, g.facts[a.node].bodyUses) })
	pins = pins[:min(len(pins), len(g.registers)-needed)]
	for i := range pins {
		pins[i].register = reserve()
	}
	return pins
}

// pin loads the pinned values that are constants, or else those that change with the row.
func (g *generator) pin(pins []pin, constants bool) {
	for _, p := range pins {
		if (g.nodes[p.node].Prim == vmath.Const) == constants {
			v := g.valueOf(p.node, 0)
			g.fetch(p.register, v)
			v.register, v.pinned = p.register, true
		}
	}
}

// hotStreams lists the streams, the most used first. A loop that calls Go keeps none in registers.
func (g *generator) hotStreams() []int {
	if g.calls {
		return nil
	}
	uses, hot := make([]int, len(g.Streams)), make([]int, len(g.Streams))
	for _, access := range g.Accesses {
		uses[access.Stream] += 1 + 3*min(g.Streams[access.Stream].Col, 1)
	}
	for i := range hot {
		hot[i] = i
	}
	slices.SortStableFunc(hot, func(a, b int) int { return cmp.Compare(uses[b], uses[a]) })
	return hot
}
