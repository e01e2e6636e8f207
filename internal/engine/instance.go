package engine

import (
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/passes"
	"github.com/quasigrad/quasigrad/internal/tape"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// answer is what a program computes.
type answer int

const (
	loss     answer = iota
	gradient        // the loss and its gradient
	product         // those, and the Hessian times a direction
	outputs         // each output of the model, for each sample
)

// request names one of an instance's programs.
type request struct {
	want answer
	// anyLevel makes the level an input. Otherwise it is the last, and the loops know their lengths.
	anyLevel bool
}

// instance is a model built for one size, with its programs and the inputs that they share.
type instance struct {
	size
	model *model.Model
	axis  passes.SampleAxis
	// inputs are θ, the data, the noise, the level, the levels' weights and other shares' losses, as far
	// as there are any. They have room for a direction.
	inputs         []*vec.Vector
	level, weights *vec.Vector
	others         *vec.Vector
	outputs        [3]*vec.Vector
	noise          *noiseFeed
	data           dataFeed
	programs       map[request]backend.Program
	crew           crew
}

// vectorBytes is the narrowest vector register. Fewer samples than fill one go on the first axis.
const vectorBytes = 32

func (e *Engine) instance(s size) (*instance, error) {
	if known, ok := e.instances[s]; ok {
		return known, nil
	}
	m, err := e.modelFor(s)
	if err != nil {
		return nil, err
	}
	if e.Base == nil {
		e.itemNoise = e.findItemNoise(m)
	}
	perItem := func(noise model.Noise) bool { return e.itemNoise[noise.Name] && followsBatch(m, noise) }
	in := &instance{size: s, model: m, axis: passes.SampleAxis{Count: s.samples}, inputs: []*vec.Vector{nil}, programs: map[request]backend.Program{}}
	in.axis.Last = e.Compile != nil && s.samples*int(m.Dtype.Size()) >= vectorBytes &&
		!slices.ContainsFunc(m.Noise, func(n model.Noise) bool { return n.Stacked || perItem(n) })
	if err := e.checkFeeds(m); err != nil {
		return nil, err
	}
	input := func(length int) *vec.Vector {
		in.inputs = append(in.inputs, values.Zeros(m.Dtype, length))
		return in.inputs[len(in.inputs)-1]
	}
	in.data = dataFeed{source: e.Data, threads: e.Options.Threads}
	for _, field := range m.Data {
		in.data.add(field.Name, input(fragment.Shape(field.Node).Size()), s.rows)
	}
	in.noise = newNoiseFeed(s, in.axis.Last, e.Options.Threads)
	for _, noise := range m.Noise {
		in.noise.add(noise, perItem(noise), e.onDevice(input(s.samples*noise.Shape.Size())))
	}
	if m.Levels != nil {
		if in.level = input(1); m.Levels.Prefix {
			in.weights = input(m.Levels.Count)
		}
	}
	if s.needsOthers() {
		in.others = input(1)
	}
	in.inputs, in.outputs[0] = slices.Grow(in.inputs, 1), values.Zeros(m.Dtype, 1)
	e.instances[s] = in
	return in, nil
}

// checkFeeds applies the memory limit to the inputs, before they are allocated.
func (e *Engine) checkFeeds(m *model.Model) error {
	elements := float64(m.Dim)
	for _, field := range m.Data {
		elements += float64(fragment.Shape(field.Node).Size())
	}
	for _, noise := range m.Noise {
		elements += float64(m.Samples) * float64(noise.Shape.Size())
	}
	return e.Options.CheckMemory(elements)
}

// feed sets the inputs for a query on the given rows.
func (in *instance) feed(q *estimators.Query, rows []int) error {
	if in.inputs[0] = q.Theta; in.others != nil {
		in.others.Set(0, q.Share.Others)
	}
	if err := in.data.fill(rows, q.Batch); err != nil {
		return err
	}
	return in.noise.fill(q.Sampler, q.Noise)
}

// program returns a program, which it compiles on first use.
func (e *Engine) program(in *instance, r request) (program backend.Program, err error) {
	if known := in.programs[r]; known != nil {
		return known, nil
	}
	if size := e.blockSize(in, r.want); size > 0 {
		program, err = e.newBlocks(in, r, size)
	} else {
		program, err = e.compile(in, r, e.Options.Threads)
	}
	if err == nil {
		in.programs[r] = program
	}
	return program, err
}

func (e *Engine) compile(in *instance, r request, threads int) (backend.Program, error) {
	if e.Compile == nil {
		return e.compileTape(in, r.want)
	}
	var f *ir.Func
	if err := ir.Catch(func() { f = in.function(r) }); err != nil {
		return nil, err
	}
	options := e.Options
	if options.Threads = threads; in.axis.Last {
		options.Lanes = in.samples
	}
	return e.Compile(f, options)
}

func (e *Engine) compileTape(in *instance, want answer) (backend.Program, error) {
	if want == product || in.score > 0 {
		return nil, fmt.Errorf("%w: the tape backend has only pathwise first derivatives", estimators.ErrUnsupported)
	}
	own, err := e.build(in.size)
	switch {
	case err != nil:
		return nil, err
	case want == outputs:
		return tape.Outputs(own)
	}
	return tape.Loss(own, want == gradient)
}
