package plan

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// kernelWriter writes the program of one kernel stage.
type kernelWriter struct {
	*planner
	kernel    *Kernel
	registers map[*value]int
	loads     map[loadKey]int
	touched   map[int]*buffer // by instruction
}

type loadKey struct {
	of      *value
	offset  int
	strides string
}

func (p *planner) emitKernel(s *stage) *Kernel {
	w := &kernelWriter{
		planner: p, kernel: &Kernel{lanes.Program{Dims: s.dims}},
		registers: map[*value]int{}, loads: map[loadKey]int{}, touched: map[int]*buffer{},
	}
	// A value is written as soon as it is known, which frees its register.
	pending := map[*value][]write{}
	for _, out := range s.writes {
		if out.from.direct() && out.from.of.stage == s {
			pending[out.from.of] = append(pending[out.from.of], out)
		} else {
			w.write(out)
		}
	}
	for _, v := range slices.Backward(s.applies) {
		args := make([]int, len(v.node.Args))
		for i, arg := range v.node.Args {
			args[i] = w.operand(p.views[arg])
		}
		w.registers[v] = w.kernel.Apply(v.node.Scalar, args...)
		for _, out := range pending[v] {
			w.write(out)
		}
	}
	for i, b := range w.touched {
		p.touch(b, &w.kernel.Code[i].At.Offset)
	}
	return w.kernel
}

func (w *kernelWriter) operand(v view) int {
	if register, ok := w.registers[v.of]; ok {
		return register
	}
	key := loadKey{of: v.of}
	if v.of.node.Op != ir.Const {
		key.offset, key.strides = v.offset, ir.Shape(v.squeezed()).String()
	}
	register, ok := w.loads[key]
	switch {
	case ok:
	case v.of.node.Op == ir.Const:
		register = w.kernel.Const(v.of.node.Value)
	default:
		register = w.kernel.Load(w.access(w.locate(v)))
	}
	w.loads[key] = register
	return register
}

func (w *kernelWriter) write(out write) {
	register := w.operand(out.from)
	if out.accumulate {
		register = w.kernel.Apply(scalar.Add, w.kernel.Load(w.access(out.to)), register)
	}
	w.kernel.Write(out.kind, w.access(out.to), register)
}

// access addresses a place, for the instruction that comes next.
func (w *kernelWriter) access(at place) lanes.Access {
	w.touched[len(w.kernel.Code)] = at.buffer
	return lanes.Access{Base: at.base, Offset: at.offset, Strides: at.squeezed()}
}
