package quasigrad

import (
	"context"
	"errors"
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/engine"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// evaluationStream keeps the noise of an evaluation apart from that of training.
const evaluationStream = 0x6576616c

// Loss returns a model's mean loss at the given parameters, at full accuracy. With data it is the
// mean over all minibatches, each weighted by its size.
func Loss(ctx context.Context, model graph.Model, params Params, options ...Option) (float64, error) {
	s, err := gather("Loss", compiling|evaluating, options)
	if err != nil {
		return 0, err
	}
	e, err := s.lossEngine(model)
	if err != nil {
		return 0, err
	}
	var sum float64
	err = s.sweep(ctx, e, params, func(q estimators.Query, rows []int) error {
		estimate, err := e.EvaluateRows(q, rows)
		sum += estimate.Loss * float64(max(len(rows), 1))
		return err
	})
	return sum / float64(max(e.Base.Rows, 1)), err
}

// Predict returns the nodes of a function at the given parameters, of which it may use only some: an
// encoder, say. With data, the first axis of each node must be the minibatch's, and its tensor has
// all rows in order. With [WithNoise], each tensor has one more leading axis, for the samples.
func Predict(ctx context.Context, function func(*graph.Builder) []*gorgonia.Node, params Params, options ...Option) ([]tensor.Tensor, error) {
	s, err := gather("Predict", compiling|evaluating, options)
	if err != nil {
		return nil, err
	}
	e, err := s.engine(function)
	if err != nil {
		return nil, err
	}
	samples, total := max(s.samples, 1), max(e.Base.Rows, 1)
	var whole []*vec.Vector
	var shapes []ir.Shape
	err = s.sweep(ctx, e, params, func(q estimators.Query, rows []int) error {
		parts, partShapes, err := e.Outputs(q, rows)
		if err != nil || rows == nil {
			whole, shapes = parts, partShapes
			return err
		}
		for i, shape := range partShapes {
			if len(shape) == 0 || shape[0] != len(rows) || i < len(shapes) && !shape[1:].Equal(shapes[i][1:]) {
				return fmt.Errorf("output %d has shape %v; with data, it needs one row of a fixed shape for each of the %d items", i+1, shape, len(rows))
			}
			width := shape[1:].Size()
			if i == len(whole) {
				whole, shapes = append(whole, values.Zeros(s.dtype, samples*total*width)), append(shapes, shape.With(0, total))
			}
			for sample := range samples {
				to, from, length := (sample*total+rows[0])*width, sample*shape.Size(), shape.Size()
				values.Range(whole[i], to, to+length).Copy(values.Range(parts[i], from, from+length))
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	tensors := make([]tensor.Tensor, len(whole))
	for i, shape := range shapes {
		if s.samples > 0 {
			shape = shape.Insert(0, samples)
		}
		tensors[i] = values.Tensor(whole[i], shape)
	}
	return tensors, nil
}

// sweep visits each minibatch in order, or the model once if it has no data.
func (s *settings) sweep(ctx context.Context, e *engine.Engine, params Params, visit func(estimators.Query, []int) error) error {
	if s.start != nil {
		return errors.New("WithStart has no effect on an evaluation; pass the parameters themselves")
	}
	for _, p := range e.Base.Params {
		if params[p.Name] == nil {
			return fmt.Errorf("no values are given for the parameter %q", p.Name)
		}
	}
	theta, err := e.Start(s.seed, params)
	if err != nil {
		return err
	}
	key := samplers.Key{Seed: s.seed, Stream: evaluationStream}
	q := estimators.Query{Theta: theta, Noise: key, Batch: key, Sampler: s.sampler, Samples: s.samples}
	var rows []int
	for first := 0; first == 0 || first < e.Base.Rows; first += max(e.Batch, 1) {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows = rows[:0]
		for row := first; row < min(first+e.Batch, e.Base.Rows); row++ {
			rows = append(rows, row)
		}
		if err := visit(q, rows); err != nil {
			return err
		}
		q.Noise.Step++
	}
	return nil
}
