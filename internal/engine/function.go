package engine

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/passes"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// function returns the IR of a program, over the instance's inputs.
func (in *instance) function(r request) *ir.Func {
	g, want := &ir.Graph{}, r.want
	params, perSample := in.perSample(g, in.forward(r))
	if want == outputs {
		return &ir.Func{Params: params, Results: perSample}
	}
	losses := g.Reshape(perSample[0], in.samples, perSample[0].Shape.Size()/in.samples)
	if in.weights != nil {
		weights := g.Param(ir.Shape{in.weights.Len()})
		params, losses = append(params, weights), g.Where(weights, g.Mul(weights, losses))
	}
	if in.others != nil {
		params = append(params, g.Param(ir.Shape{1}))
	}
	losses = g.ReduceAxes(scalar.Add, losses, 1)
	mean := g.Mean(losses)
	if want == loss {
		return &ir.Func{Params: params, Results: []*ir.Node{mean}}
	}
	surrogate := mean
	if in.score > 0 && len(perSample) > 1 {
		surrogate = g.Add(mean, g.Mean(g.Mul(g.Stop(in.advantages(g, losses, params)), perSample[1])))
	}
	f := &ir.Func{Params: params, Results: []*ir.Node{mean, autodiff.Grad(g, surrogate, params[0])[0]}}
	if want == gradient {
		return f
	}

	// The product is the change of the gradient as θ moves, stopped paths included.
	f, g = passes.StripStops(f), &ir.Graph{}
	params = g.Params(append(slices.Clone(f.Params), f.Params[0]))
	results := g.Inline(f, params)
	change := autodiff.Forward(g, results[1:], params[:1], params[len(params)-1:])
	return &ir.Func{Params: params, Results: append(results, change...)}
}

// forward returns the model's function, with its loops made ready for the request.
func (in *instance) forward(r request) *ir.Func {
	f := in.model.Func
	if levels := in.model.Levels; levels != nil && !r.anyLevel {
		g := &ir.Graph{}
		params := g.Params(f.Params)
		args := append(slices.Clone(params[:len(params)-1]), g.Const(float64(levels.Count-1)))
		f = &ir.Func{Params: params, Results: g.Inline(f, args)}
	}
	if f = passes.TidyLoops(f); r.want == gradient || r.want == product {
		f = passes.SplitLoops(f)
	}
	return f
}

// perSample returns new parameters for the model's inputs, and f's results with a leading sample axis.
func (in *instance) perSample(g *ir.Graph, f *ir.Func) (params, results []*ir.Node) {
	m := in.model
	params = g.Params(m.Func.Params)
	for i, noise := range m.Noise {
		if !noise.Stacked && in.samples > 1 {
			params[1+len(m.Data)+i] = g.Param(in.axis.Shape(noise.Shape))
		}
	}
	results = passes.Batch(g, f, params, in.axis)
	for i, result := range results {
		if len(result.Shape) == len(m.Func.Results[i].Shape) {
			result = in.axis.Spread(g, result)
		}
		results[i] = in.axis.Move(g, result, 0)
	}
	return params, results
}

// advantages subtracts from each loss the mean of those in the other independent point sets.
func (in *instance) advantages(g *ir.Graph, losses *ir.Node, params []*ir.Node) *ir.Node {
	if in.score == 1 {
		return losses
	}
	each := in.allSamples() / in.score
	count := max(in.samples/each, 1)
	sets := g.Reshape(losses, count, in.samples/count)
	others := g.Sub(g.Sum(sets), g.Reduce(scalar.Add, sets, ir.Shape{count, 1}))
	if in.others != nil {
		others = g.Add(others, params[len(params)-1])
	}
	return g.Reshape(g.Sub(sets, g.Scale(others, 1/float64(in.allSamples()-each))), in.samples)
}
