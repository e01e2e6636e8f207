package engine

import (
	"cmp"
	"errors"
	"fmt"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Evaluate implements estimators.Objective.
func (e *Engine) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	if err := cmp.Or(checkCounts(&q), e.checkVectors(&q)); err != nil {
		return estimators.Estimate{}, err
	}
	return e.EvaluateRows(q, e.rows(&q))
}

func checkCounts(q *estimators.Query) error {
	if q.Samples < 0 || q.Rows < 0 {
		return fmt.Errorf("the query has %d samples and %d rows; neither may be negative", q.Samples, q.Rows)
	}
	return nil
}

func (e *Engine) checkVectors(q *estimators.Query) error {
	names := [...]string{"Theta", "Gradient", "Direction", "Product"}
	needed := [...]bool{true, false, false, q.Direction != nil}
	for i, v := range [...]*vec.Vector{q.Theta, q.Gradient, q.Direction, q.Product} {
		if v == nil && needed[i] || v != nil && (v.Len() != max(e.Base.Dim, 1) || mirror.Single(v) != (e.Options.Dtype == tensor.Float32)) {
			return fmt.Errorf("the query's %s must be a vector of %d %v elements, as Objective.Start returns", names[i], e.Base.Dim, e.Options.Dtype)
		}
	}
	return nil
}

// EvaluateRows is Evaluate on the given minibatch.
func (e *Engine) EvaluateRows(q estimators.Query, rows []int) (estimators.Estimate, error) {
	e.last = q
	in, err := e.prepare(&q, rows)
	if err != nil {
		return estimators.Estimate{}, err
	}
	want, targets := loss, [2]*vec.Vector{q.Gradient, q.Product}
	if q.Direction != nil {
		want = product
	} else if q.Gradient != nil {
		want = gradient
	}
	program, err := e.program(in, request{want, q.Terms != nil})
	if err != nil {
		return estimators.Estimate{}, err
	}
	inputs := in.inputs
	if want == product {
		if inputs = append(inputs, q.Direction); targets[0] == nil {
			targets[0] = e.spare(0)
		}
	}
	outputs := in.outputs[:1+want]
	copy(outputs[1:], targets[:])
	if in.level == nil || in.weights != nil || q.Terms == nil {
		cost := in.setLevels(q.Terms)
		err := program.Run(inputs, outputs)
		return estimators.Estimate{Loss: outputs[0].At(0), Cost: cost}, err
	}
	return e.sumLevels(in, program, q.Terms, inputs, targets[:want])
}

// sumLevels runs the program once for each term, and adds up the weighted answers.
func (e *Engine) sumLevels(in *instance, program backend.Program, terms []estimators.Term, inputs, targets []*vec.Vector) (estimators.Estimate, error) {
	outputs := in.outputs[:1+len(targets)]
	for i, target := range targets {
		target.Clear()
		outputs[1+i] = e.spare(1 + i)
	}
	var sum estimators.Estimate
	for i, term := range terms {
		sum.Cost += in.setLevels(terms[i : i+1])
		if err := program.Run(inputs, outputs); err != nil {
			return sum, err
		}
		sum.Loss += term.Weight * outputs[0].At(0)
		for i, target := range targets {
			target.AddScaled(term.Weight, outputs[1+i])
		}
	}
	return sum, nil
}

// spare returns a scratch vector of θ's length.
func (e *Engine) spare(i int) *vec.Vector {
	if e.spares[i] == nil {
		e.spares[i] = e.onDevice(values.Zeros(e.Options.Dtype, e.Base.Dim))
	}
	return e.spares[i]
}

// prepare checks a query, and returns its instance with the inputs set.
func (e *Engine) prepare(q *estimators.Query, rows []int) (*instance, error) {
	s := size{rows: len(rows), samples: max(q.Samples, 1), score: q.Score}
	if s.score < 0 || s.score > 0 && s.samples%s.score != 0 {
		return nil, fmt.Errorf("%d samples do not split into %d point sets", s.samples, s.score)
	}
	if q.Terms != nil && (e.Base.Levels == nil || len(q.Terms) == 0) {
		return nil, errors.New("a query's terms need a model with levels, and at least one term")
	}
	for _, term := range q.Terms {
		if term.Level < 0 || term.Level >= e.Base.Levels.Count {
			return nil, fmt.Errorf("the model has %d levels, and no level %d", e.Base.Levels.Count, term.Level)
		}
	}
	s, err := e.narrow(q, s)
	if err != nil {
		return nil, err
	}
	in, err := e.instance(s)
	if err != nil {
		return nil, err
	}
	return in, in.feed(q, rows[s.firstItem:][:s.rows])
}

// setLevels sets the level to the deepest term's, and the weights of prefix levels. It returns the
// cost of one run.
func (in *instance) setLevels(terms []estimators.Term) float64 {
	levels := in.model.Levels
	if levels == nil {
		return float64(in.allSamples())
	}
	if terms == nil {
		terms = []estimators.Term{{Level: levels.Count - 1, Weight: 1}}
	}
	if in.weights != nil {
		in.weights.Clear()
	}
	deepest := 0
	for _, term := range terms {
		if deepest = max(deepest, term.Level); in.weights != nil {
			in.weights.Set(term.Level, in.weights.At(term.Level)+term.Weight)
		}
	}
	in.level.Set(0, float64(deepest))
	return levels.Cost(deepest)
}

// Outputs returns each of the model's outputs for a query on the given rows, at the last level, with
// the shape of one sample's. The vectors hold the samples one after another.
func (e *Engine) Outputs(q estimators.Query, rows []int) ([]*vec.Vector, []ir.Shape, error) {
	in, err := e.prepare(&q, rows)
	if err != nil {
		return nil, nil, err
	}
	program, err := e.program(in, request{want: outputs})
	if err != nil {
		return nil, nil, err
	}
	var results []*vec.Vector
	var shapes []ir.Shape
	for _, result := range in.model.Func.Results {
		shapes = append(shapes, result.Shape)
		results = append(results, values.Zeros(e.Options.Dtype, in.samples*result.Shape.Size()))
	}
	in.setLevels(nil)
	return results, shapes, program.Run(in.inputs[:len(in.model.Func.Params)], results)
}
