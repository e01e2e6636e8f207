package irtest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/reference"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Compiler is a backend.
type Compiler func(*ir.Func, backend.Options) (backend.Program, error)

// Conform checks a backend against the reference evaluator on the random function with that number
// and its gradient. Odd numbers run in float32.
func Conform(compile Compiler, number int) error {
	random := rand.New(rand.NewPCG(uint64(number), 1))
	g, f := Random(random, 4+number%20)
	seeds := g.Params(f.Results)
	f = &ir.Func{Params: slices.Concat(f.Params, seeds), Results: slices.Concat(f.Results, autodiff.Reverse(g, f.Results, seeds, f.Params))}
	options, tolerance := backend.Options{Dtype: tensor.Float64, Threads: 1 + number%3, Lanes: []int{0, 2, 4, 8, 11}[number%5]}, 1e-10
	if number%2 == 1 {
		options.Dtype, tolerance = tensor.Float32, 1e-3
	}
	args := Arguments(random, f.Params)
	want, err := reference.Eval(f, args)
	if err != nil {
		return err
	}
	got, err := Run(compile, f, options, args)
	if err == nil {
		err = Compare(got, want, tolerance)
	}
	if err != nil {
		return fmt.Errorf("random function %d in %v: %w", number, options.Dtype, err)
	}
	return nil
}

// Run compiles a function and runs it twice, first on other arguments and into outputs full of NaN,
// so that whatever carries over or is not written shows.
func Run(compile Compiler, f *ir.Func, options backend.Options, args [][]float64) ([][]float64, error) {
	program, err := compile(f, options)
	if err != nil {
		return nil, err
	}
	var results [][]float64
	for _, factor := range []float64{-0.5, 1} {
		var inputs, outputs []*vec.Vector
		for i, arg := range args {
			inputs = append(inputs, values.Zeros(options.Dtype, len(arg)))
			inputs[i].Copy(vec.Of(arg))
			inputs[i].Scale(factor)
		}
		for i, result := range f.Results {
			outputs = append(outputs, values.Zeros(options.Dtype, result.Shape.Size()))
			outputs[i].Scale(math.NaN())
		}
		if err := program.Run(inputs, outputs); err != nil {
			return nil, err
		}
		results = make([][]float64, len(outputs))
		for i, output := range outputs {
			results[i] = make([]float64, output.Len())
			vec.Of(results[i]).Copy(output)
		}
	}
	return results, nil
}

// Compare returns an error unless the numbers agree, relative to 1 + |want|.
func Compare(got, want [][]float64, tolerance float64) error {
	for i := range want {
		if len(got[i]) != len(want[i]) {
			return fmt.Errorf("result %d has %d elements, not %d", i, len(got[i]), len(want[i]))
		}
		for j, w := range want[i] {
			if !(math.Abs(got[i][j]-w) <= tolerance*(1+math.Abs(w))) {
				return fmt.Errorf("element %d of result %d is %v, not %v", j, i, got[i][j], w)
			}
		}
	}
	return nil
}
