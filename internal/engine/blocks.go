package engine

import (
	"cmp"
	"slices"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Many samples of a small model run in blocks. A thread takes each block from the noise to the
// gradient, so its values stay in that core's cache, and threads meet once a run and not once a kernel.
const (
	leastBlock     = 64        // samples
	leastBlockWork = 1 << 16   // elementwise operations: some tens of microseconds
	mostBlockBytes = 256 << 10 // of a block's largest tensor
)

// blockSize returns the samples in a block, or 0 if blocks would not pay. It does not depend on the threads.
func (e *Engine) blockSize(in *instance, want answer) int {
	m := in.model
	if !in.axis.Last || in.samples < 2*leastBlock || in.score > 0 || want == outputs || e.Adopt != nil {
		return 0
	}
	order := ir.Order(m.Func.Results)
	noisy := ir.Dependents(order, m.Func.Params[1+len(m.Data):][:len(m.Noise)])
	own, shared, largest := 1.0, float64(m.Dim), 1 // every block repeats the shared work
	for _, n := range order {
		if !noisy[n] {
			shared += work(n)
		} else if own += work(n); n.Op != ir.Stack && !n.IsView() {
			largest = max(largest, n.Shape.Size())
		}
	}
	block := leastBlock
	for block < in.samples && float64(block)*own < max(leastBlockWork, 8*shared) {
		block *= 2
	}
	if in.samples < 2*block || block*largest*int(m.Dtype.Size()) > mostBlockBytes {
		return 0
	}
	return block
}

// work estimates a node's cost in elementwise operations.
func work(n *ir.Node) (operations float64) {
	switch {
	case n.IsView() || n.IsLoopResult() || n.Op != ir.Loop && len(n.Args) == 0:
		return 0
	case n.Op == ir.MatMul:
		return float64(n.Shape.Size()) * float64(n.Args[0].Shape[2]) / 16
	case n.Op == ir.Loop:
		for _, inner := range ir.Order(n.Body.Step.Results) {
			operations += work(inner)
		}
		return operations * float64(n.Body.Length)
	}
	return float64(max(n.Shape.Size(), n.Args[0].Shape.Size()))
}

// blocks is a program that averages its answer over blocks of samples. The last also takes the remainder.
type blocks struct {
	engine  *Engine
	whole   *instance
	size    int
	forms   [2]*ir.Func // of a block, and of the last if that is longer
	hands   []blockHand // one for each thread, and one for a longer last block
	inputs  []*vec.Vector
	answers [][]*vec.Vector // each block's outputs
	errs    []error
}

// blockHand is a copy of a block's program, with noise inputs of its own.
type blockHand struct {
	program backend.Program
	inputs  []*vec.Vector
}

func (e *Engine) newBlocks(in *instance, r request, size int) (backend.Program, error) {
	count := in.samples / size
	b := &blocks{
		engine: e, whole: in, size: size, answers: make([][]*vec.Vector, count), errs: make([]error, count),
		hands: make([]blockHand, min(e.Options.Threads, count)+1),
	}
	err := ir.Catch(func() {
		for i, samples := range slices.Compact([]int{size, b.samples(count - 1)}) {
			part := *in
			part.samples, part.axis.Count = samples, samples
			b.forms[i] = part.function(r)
		}
	})
	if err != nil {
		return nil, err
	}
	for _, result := range b.forms[0].Results {
		for i := range b.answers {
			b.answers[i] = append(b.answers[i], values.Zeros(e.Options.Dtype, result.Shape.Size()))
		}
	}
	return b, nil
}

func (b *blocks) samples(block int) int {
	if block == len(b.answers)-1 {
		return b.whole.samples - block*b.size
	}
	return b.size
}

// Run implements backend.Program.
func (b *blocks) Run(inputs, outputs []*vec.Vector) error {
	b.inputs = inputs
	parallel.For(len(b.hands)-1, len(b.answers), b)
	if err := cmp.Or(b.errs...); err != nil {
		return err
	}
	count := len(b.answers)
	for i, output := range outputs {
		b.answers[count-1][i].Scale(float64(b.samples(count-1)) / float64(b.size))
		for apart := 1; apart < count; apart *= 2 { // in pairs, which keeps the rounding error small
			for block := 0; block+apart < count; block += 2 * apart {
				b.answers[block][i].AddScaled(1, b.answers[block+apart][i])
			}
		}
		output.Copy(b.answers[0][i])
		output.Scale(float64(b.size) / float64(b.whole.samples))
	}
	return nil
}

// Do runs one block.
func (b *blocks) Do(block, worker int) {
	samples, form, h := b.samples(block), b.forms[0], &b.hands[worker]
	if samples > b.size {
		form, h = b.forms[1], &b.hands[len(b.hands)-1]
	}
	if h.program == nil {
		options := b.engine.Options
		options.Threads, options.Lanes = 1, samples
		if h.program, b.errs[block] = b.engine.Compile(form, options); b.errs[block] != nil {
			return
		}
		h.inputs = make([]*vec.Vector, len(b.inputs))
	}
	m := b.whole.model
	for i, input := range b.inputs {
		if noise := i - 1 - len(m.Data); noise < 0 || noise >= len(m.Noise) {
			h.inputs[i] = input
			continue
		}
		if h.inputs[i] == nil {
			h.inputs[i] = values.Zeros(m.Dtype, form.Params[i].Shape.Size())
		}
		copyColumns(h.inputs[i].Float32s(), input.Float32s(), block*b.size, samples, b.whole.samples)
		copyColumns(h.inputs[i].Float64s(), input.Float64s(), block*b.size, samples, b.whole.samples)
	}
	b.errs[block] = h.program.Run(h.inputs, b.answers[block])
}

// copyColumns fills dst with count columns, from first on, of a matrix whose rows have the given length.
func copyColumns[T any](dst, src []T, first, count, length int) {
	for row := range len(dst) / count {
		copy(dst[row*count:][:count], src[row*length+first:])
	}
}
