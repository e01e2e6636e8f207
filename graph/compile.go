package graph

import (
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lower"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Program is a graph compiled for the CPU. One goroutine uses it at a time.
type Program struct {
	function *ir.Func
	compiled backend.Program
	dtype    tensor.Dtype
}

// Compile compiles the outputs as a function of the inputs. The graph may come from Gorgonia's own
// calls, from this package's, or from both. An input node that is not listed is a constant with the
// value that it has now.
//
// The program computes in float64 if any input or output is float64, and otherwise in float32.
func Compile(inputs, outputs []*gorgonia.Node) (*Program, error) {
	p := &Program{function: &ir.Func{}, dtype: tensor.Float32}
	err := ir.Catch(func() {
		l := lower.New(&ir.Graph{})
		for i, n := range inputs {
			if n == nil || slices.Contains(inputs[:i], n) {
				ir.Failf("input %d is nil or is listed twice; Gorgonia merges inputs unless each has its own name", i+1)
			}
			p.function.Params = append(p.function.Params, l.Param(fragment.Shape(n)))
			l.Bind(n, p.function.Params[i])
		}
		p.function.Results = l.Nodes(outputs)
		for _, n := range slices.Concat(inputs, outputs) {
			if n.Dtype() == tensor.Float64 {
				p.dtype = tensor.Float64
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if p.compiled, err = cpu.Compile(p.function, backend.Options{Dtype: p.dtype, Threads: parallel.Threads(0)}); err != nil {
		return nil, err
	}
	return p, nil
}

// Run returns new tensors with the outputs, for a value of each input. It changes no input, and
// nothing carries over to the next run.
func (p *Program) Run(inputs ...gorgonia.Value) ([]tensor.Tensor, error) {
	if len(inputs) != len(p.function.Params) {
		return nil, fmt.Errorf("the program has %d inputs, and got %d", len(p.function.Params), len(inputs))
	}
	in := make([]*vec.Vector, len(inputs))
	for i, input := range inputs {
		var err error
		if in[i], err = values.Vector(input, p.dtype); err != nil {
			return nil, fmt.Errorf("input %d: %w", i+1, err)
		}
		if got, want := ir.Shape(input.Shape()), p.function.Params[i].Shape; !got.Squeeze().Equal(want.Squeeze()) {
			return nil, fmt.Errorf("input %d has shape %v, and the program needs %v", i+1, got, want)
		}
	}
	out := make([]*vec.Vector, len(p.function.Results))
	for i, result := range p.function.Results {
		out[i] = values.Zeros(p.dtype, result.Shape.Size())
	}
	if err := p.compiled.Run(in, out); err != nil {
		return nil, err
	}
	outputs := make([]tensor.Tensor, len(out))
	for i, result := range p.function.Results {
		outputs[i] = values.Tensor(out[i], result.Shape)
	}
	return outputs, nil
}
