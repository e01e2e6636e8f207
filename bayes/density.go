package bayes

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/engine"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

const maxUnknowns = 1 << 20

// density is a model as a function of one unconstrained vector.
type density struct {
	model      Model
	quantities []quantity
	start      []float64
	threads    int
}

// newDensity calls the model to find its unknowns and their start values.
func newDensity(m Model, o Options) (*density, error) {
	d := &density{model: m, threads: o.Threads}
	e, err := d.engine(func(g *graph.Builder) []*gorgonia.Node {
		b := &Builder{Builder: g, given: o.Start, jacobian: g.Scalar(0)}
		switch logDensity := m(b); {
		case logDensity == nil:
			ir.Failf("the model returned a nil node")
		case b.dim == 0:
			ir.Failf("the model has no unknowns; declare them with Real, Positive, Interval or Simplex")
		case ir.Shape(logDensity.Shape()).Size() != 1:
			ir.Failf("the model returns shape %v; a log density is a scalar, such as a graph.Sum", ir.Shape(logDensity.Shape()))
		}
		d.quantities = b.quantities
		return []*gorgonia.Node{graph.Concat(0, b.free...)}
	})
	if err != nil {
		return nil, err
	}
	if len(e.Base.Params) > 0 || len(e.Base.Noise) > 0 || e.Base.Levels != nil {
		return nil, errors.New("a log density cannot have parameters, noise or levels of its own; declare unknowns with Real, Positive, Interval or Simplex")
	}
	for _, name := range slices.Sorted(maps.Keys(o.Start)) {
		if !slices.ContainsFunc(d.quantities, func(q quantity) bool { return q.name == name && q.free > 0 }) {
			return nil, fmt.Errorf("start values are given for %q, but the model has no such unknown", name)
		}
	}
	start, _, err := e.Outputs(estimators.Query{Theta: vec.Of([]float64{0})}, nil)
	if err != nil {
		return nil, err
	}
	d.start = start[0].Float64s()
	if i := slices.IndexFunc(d.start, func(u float64) bool { return !finite(u) }); i >= 0 {
		return nil, fmt.Errorf("the start value of %q is not strictly inside its range", d.owner(i))
	}
	return d, nil
}

func (d *density) dim() int { return len(d.start) }

// owner names the unknown that an unconstrained coordinate belongs to.
func (d *density) owner(coordinate int) string {
	for _, q := range d.quantities {
		if coordinate -= q.free; coordinate < 0 {
			return q.name
		}
	}
	return ""
}

// at returns the log density of an unconstrained point, and every quantity there as one vector.
func (d *density) at(g *graph.Builder, point *gorgonia.Node) (logDensity, values *gorgonia.Node) {
	b := &Builder{Builder: g, point: point, jacobian: g.Scalar(0)}
	logDensity = graph.Sum(d.model(b))
	if !slices.EqualFunc(b.quantities, d.quantities, func(a, b quantity) bool { return a.name == b.name && a.shape.Equal(b.shape) }) {
		ir.Failf("the model declares other unknowns than it did at first; their names, order and shapes must not vary")
	}
	for i, x := range b.values {
		b.values[i] = graph.Reshape(x, -1)
	}
	return graph.Add(logDensity, b.jacobian), graph.Concat(0, b.values...)
}

func (d *density) engine(function func(*graph.Builder) []*gorgonia.Node) (*engine.Engine, error) {
	return engine.New(engine.Config{
		Function: func(r *model.Recorder) []*gorgonia.Node { return function((*graph.Builder)(r)) },
		Compile:  cpu.Compile, Options: backend.Options{Dtype: tensor.Float64, Threads: parallel.Threads(d.threads)},
	})
}

// rowMap applies a function of a vector to each row of a matrix.
type rowMap func(ctx context.Context, rows *mat.Dense) (*mat.Dense, error)

// chunk is how many rows are computed at once, which bounds the memory.
const chunk = 64

// compile returns a function as a rowMap. The rows take the place of noise, so that the compiler maps over them.
func (d *density) compile(width int, params quasigrad.Params, function func(b *graph.Builder, row *gorgonia.Node) *gorgonia.Node) (rowMap, error) {
	e, err := d.engine(func(b *graph.Builder) []*gorgonia.Node {
		return []*gorgonia.Node{function(b, b.Normal("row", []int{width}))}
	})
	if err != nil {
		return nil, err
	}
	theta, err := e.Start(0, params)
	return func(ctx context.Context, rows *mat.Dense) (*mat.Dense, error) {
		n, _ := rows.Dims()
		size := e.Base.Func.Results[0].Shape.Size()
		results := make([]float64, n*size)
		for first := 0; first < n; first += chunk {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			outputs, _, err := e.Outputs(estimators.Query{Theta: theta, Sampler: &givenRows{rows, first}, Samples: chunk}, nil)
			if err != nil {
				return nil, err
			}
			copy(results[first*size:], outputs[0].Float64s())
		}
		return mat.NewDense(n, size, results), nil
	}, err
}

// givenRows is a sampler that reads a matrix from some row on, and repeats the last row past its end.
type givenRows struct {
	rows  *mat.Dense
	first int
}

func (g *givenRows) Fill(dst []float64, block samplers.Block) error {
	n, _ := g.rows.Dims()
	for i := range len(dst) / block.D {
		copy(dst[i*block.D:], g.rows.RawRowView(min(g.first+block.First+i, n-1)))
	}
	return nil
}
