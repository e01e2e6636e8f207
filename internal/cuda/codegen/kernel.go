package codegen

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

const (
	// group is how many reductions go through shared memory together.
	group = 8
	// longestRun is the most terms that one thread adds up. Longer reductions are cut into chunks.
	longestRun = 64
)

// pass visits every point of a program once, for the writes that reduce the same axes.
type pass struct {
	*scope
	*piece
	program *lanes.Program
	reduced uint64 // a bit for each axis
	writes  []int
}

// kernel returns the pieces of a fused program. The stores come last, since they may overwrite what
// the other passes load.
func (s *scope) kernel(program *lanes.Program) (items []item) {
	program = mergeAxes(program)
	var passes []*pass
	var stores []int
	for i, in := range program.Code {
		if in.Kind < lanes.Store {
			continue
		}
		var reduced uint64
		for axis, stride := range in.At.Strides {
			if stride == 0 {
				reduced |= 1 << axis
			}
		}
		at := slices.IndexFunc(passes, func(p *pass) bool { return p.reduced == reduced })
		switch {
		case in.Kind == lanes.Store || reduced == 0:
			stores = append(stores, i)
		case at < 0:
			passes = append(passes, &pass{scope: s, program: program, reduced: reduced, writes: []int{i}})
		default:
			passes[at].writes = append(passes[at].writes, i)
		}
	}
	if len(passes) == 0 {
		return []item{(&pass{scope: s, program: program}).mapping(stores)}
	}
	for _, p := range passes[:len(passes)-1] {
		items = append(items, p.reduction(nil)...)
	}
	return append(items, passes[len(passes)-1].reduction(stores)...)
}

func accesses(in lanes.Instr) bool { return in.Kind == lanes.Load || in.Kind >= lanes.Store }

// mergeAxes drops the axes of length 1, and joins the neighbours that every access walks as one.
func mergeAxes(p *lanes.Program) *lanes.Program {
	merged := &lanes.Program{Code: slices.Clone(p.Code)}
	var kept []int // the innermost of the axes that make up each new one
	for axis, length := range p.Dims {
		last := len(kept) - 1
		switch {
		case length == 1:
		case last >= 0 && !slices.ContainsFunc(p.Code, func(in lanes.Instr) bool {
			return accesses(in) && in.At.Strides[kept[last]] != in.At.Strides[axis]*length
		}):
			kept[last], merged.Dims[last] = axis, merged.Dims[last]*length
		default:
			kept, merged.Dims = append(kept, axis), append(merged.Dims, length)
		}
	}
	for i, in := range p.Code {
		if accesses(in) {
			merged.Code[i].At.Strides = pick(in.At.Strides, kept)
		}
	}
	return merged
}

func pick(numbers, axes []int) []int {
	picked := make([]int, len(axes))
	for i, axis := range axes {
		picked[i] = numbers[axis]
	}
	return picked
}

// axes lists the axes that are reduced, or those that are not, and counts their points.
func (p *pass) axes(reduced bool) (axes []int, points int) {
	points = 1
	for axis, length := range p.program.Dims {
		if (p.reduced>>axis&1 == 1) == reduced {
			axes, points = append(axes, axis), points*length
		}
	}
	return axes, points
}

// indexType is the narrowest type that counts to a reach, with room for a step past it.
func indexType(reach int) string {
	if reach < 1<<30 {
		return "unsigned"
	}
	return "u64"
}

func (p *pass) begin(threads int) {
	reach := 1
	for _, length := range p.program.Dims {
		reach *= length
	}
	for _, in := range p.program.Code {
		span := 0
		for axis, stride := range in.At.Strides {
			span += stride * p.program.Dims[axis]
		}
		reach = max(reach, span)
	}
	p.piece = newPiece(threads)
	p.line("{\ntypedef %s I;", indexType(reach))
}

// unravel defines the indices of some axes from a count of their points.
func (p *pass) unravel(count string, axes []int) {
	inner := 1
	for i, axis := range slices.Backward(axes) {
		if i == 0 {
			p.line("const I i%d = %s / %d;", axis, count, inner)
		} else {
			p.line("const I i%d = %s / %d %% %d;", axis, count, inner, p.program.Dims[axis])
		}
		inner *= p.program.Dims[axis]
	}
}

func (p *pass) element(at lanes.Access) string {
	if p.scalars > 0 && at.Base == 0 {
		return fmt.Sprintf("T(arguments.scalars[%d])", at.Offset)
	}
	terms := []string{}
	for axis, stride := range at.Strides {
		if stride != 0 {
			terms = append(terms, fmt.Sprintf("i%d * %d", axis, stride))
		}
	}
	if len(terms) == 0 {
		terms = append(terms, "0")
	}
	return fmt.Sprintf("%s[%s]", p.start(p.piece, plan.Span{Base: at.Base, Offset: at.Offset}), strings.Join(terms, " + "))
}

// point writes the code for one point: all that the pass's reductions and the stores need.
func (p *pass) point(stores []int) {
	code := p.program.Code
	needed := make([]bool, len(code))
	for _, i := range slices.Concat(p.writes, stores) {
		needed[i] = true
	}
	for i, in := range slices.Backward(code) {
		for _, arg := range arguments(in) {
			needed[arg] = needed[arg] || needed[i]
		}
	}
	for i, in := range code {
		switch {
		case !needed[i]:
		case in.Kind == lanes.Const:
			p.line("const T v%d = %s;", i, p.literal(in.Value))
		case in.Kind == lanes.Load:
			p.line("const T v%d = %s;", i, p.element(in.At))
		case in.Kind == lanes.Apply:
			var args []string
			for _, arg := range arguments(in) {
				args = append(args, fmt.Sprintf("v%d", arg))
			}
			p.line("const T v%d = op_%v(%s);", i, in.Op, strings.Join(args, ", "))
		case slices.Contains(p.writes, i):
			p.line("total%d = op_%v(total%[1]d, v%[3]d);", i, combiner(in), in.Args[0])
		default:
			p.line("%s = v%d;", p.element(in.At), in.Args[0])
		}
	}
}

func arguments(in lanes.Instr) []int {
	switch {
	case in.Kind == lanes.Apply:
		return in.Args[:in.Op.Arity()]
	case in.Kind >= lanes.Store:
		return in.Args[:1]
	}
	return nil
}

func combiner(in lanes.Instr) scalar.Op {
	if in.Kind == lanes.Max {
		return scalar.Max
	}
	return scalar.Add
}

func (g *generator) literal(x float64) string {
	if g.single {
		x = float64(float32(x))
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Sprintf("from_bits(%#xull)", math.Float64bits(x))
	}
	return fmt.Sprintf("T(%x)", x)
}

// mapping gives each point a thread.
func (p *pass) mapping(stores []int) *piece {
	axes, points := p.axes(false)
	p.begin(points)
	p.line("for (I point = blockIdx.x * THREADS + threadIdx.x; point < %d; point += gridDim.x * THREADS) {", points)
	p.unravel("point", axes)
	p.point(stores)
	p.line("}\n}")
	return p.piece
}

func powerOfTwo(least int) int { return 1 << bits.Len(uint(least-1)) }

// laneCount is how many threads share each output. Neighbouring threads take neighbours along the
// innermost axis, so that their loads are joined.
func laneCount(outputs, terms int, innermostReduced bool) int {
	const warp, busy = 32, 1 << 15
	if terms <= 4 {
		return 1
	}
	if innermostReduced {
		return min(powerOfTwo(terms), Threads)
	}
	return min(powerOfTwo(terms), Threads/min(powerOfTwo(outputs), warp), powerOfTwo(ceiling(busy, outputs)))
}

// reduction gives each output some lanes of a block. A long reduction is cut into chunks, whose
// results go to scratch memory for further pieces to reduce.
func (p *pass) reduction(stores []int) []item {
	kept, outputs := p.axes(false)
	reduced, terms := p.axes(true)
	innermost := reduced[len(reduced)-1] == len(p.program.Dims)-1
	width := laneCount(outputs, terms, innermost)
	across := Threads / width
	tiles, chunks := ceiling(outputs, across), 1
	if !p.uncut && tiles < mostBlocks {
		chunks = min(ceiling(terms, width*longestRun), ceiling(mostBlocks, tiles))
	}
	chunk := ceiling(terms, chunks)

	p.begin(tiles * chunks * Threads)
	lane, slot, stride := fmt.Sprintf("threadIdx.x / %d", across), fmt.Sprintf("threadIdx.x %% %d", across), across
	if innermost {
		lane, slot, stride = fmt.Sprintf("threadIdx.x %% %d", width), fmt.Sprintf("threadIdx.x / %d", width), 1
	}
	p.line("for (I tile = blockIdx.x; tile < %d; tile += gridDim.x) {", tiles*chunks)
	p.line("const I lane = %s, output = tile %% %d * %d + %s, chunk = tile / %[2]d;", lane, tiles, across, slot)
	p.line("const I end = output >= %d ? 0 : chunk < %d ? (chunk + 1) * %d : %d;", outputs, terms/chunk, chunk, terms)
	p.unravel("output", kept)
	for _, i := range p.writes {
		start := 0.0
		if p.program.Code[i].Kind == lanes.Max {
			start = math.Inf(-1)
		}
		p.line("T total%d = %s;", i, p.literal(start))
	}
	p.line("for (I term = chunk * %d + lane; term < end; term += %d) {", chunk, width)
	p.unravel("term", reduced)
	p.point(stores)
	p.line("}")
	if width > 1 {
		p.joinLanes(width, stride)
	}
	p.line("if (lane == 0 && output < %d) {", outputs)
	for k, i := range p.writes {
		if chunks == 1 {
			p.line("%s = total%d;", p.element(p.program.Code[i].At), i)
		} else {
			p.line("%s[chunk * %d + output] = total%d;", p.start(p.piece, plan.Span{Base: Scratch, Offset: k * chunks * outputs}), outputs, i)
		}
	}
	p.line("}\n}\n}")
	if chunks == 1 {
		return []item{p.piece}
	}
	return append([]item{p.piece}, p.joinChunks(kept, outputs, chunks)...)
}

func (p *pass) joinLanes(width, stride int) {
	p.cells = true
	for writes := range slices.Chunk(p.writes, group) {
		maxima := 0
		for row, i := range writes {
			if p.line("cells[%d * THREADS + threadIdx.x] = total%d;", row, i); p.program.Code[i].Kind == lanes.Max {
				maxima |= 1 << row
			}
		}
		p.line("reduce(cells, %d, %d, lane, %d, %d);", len(writes), maxima, width, stride)
		for row, i := range writes {
			p.line("total%d = cells[%d * THREADS + threadIdx.x];", i, row)
		}
	}
}

// joinChunks reduces the chunks' results, as a program of its own that is not cut again.
func (p *pass) joinChunks(kept []int, outputs, chunks int) []item {
	p.ScratchSize = max(p.ScratchSize, len(p.writes)*chunks*outputs)
	program := &lanes.Program{Dims: append([]int{chunks}, pick(p.program.Dims, kept)...)}
	for k, i := range p.writes {
		in := p.program.Code[i]
		partial := program.Load(lanes.Access{Base: Scratch, Offset: k * chunks * outputs, Strides: ir.Shape(program.Dims).Strides()})
		in.At.Strides = append([]int{0}, pick(in.At.Strides, kept)...)
		program.Write(in.Kind, in.At, partial)
	}
	whole := *p.scope
	whole.uncut = true
	return whole.kernel(program)
}
