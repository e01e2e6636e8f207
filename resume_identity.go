package quasigrad

import (
	"crypto/sha256"
	"fmt"
	"math"
	"runtime"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/describe"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
)

// What is in this file decides whether a saved run is accepted, so it is part of the folder's format.
const (
	parameterOption = "parameter "
	// digestNumbers is about the most numbers of a field of the data that its digest covers.
	digestNumbers = 1 << 21
	probeStream   = 0x70726f62
	probeLevel    = 4
)

// describe returns all that must stay the same for a run to be resumed.
func (t *Trainer) describe() (describe.Options, error) { return t.describeWithin(digestNumbers) }

// describeWithin reads about that many numbers of each field of the data, at most.
func (t *Trainer) describeWithin(numbers int) (describe.Options, error) {
	o, traits := describe.Options{}, t.objective.Traits()
	o.Add("seed", t.seed)
	o.Add("solver", t.solver)
	o.Add("estimator", t.estimator)
	if traits.Rows > 0 {
		o.Add("rows", traits.Rows)
		o.Add("batch", traits.Batch)
	}
	if traits.Levels != nil {
		o.Add("levels", traits.Levels.Count)
	}
	if t.model == nil {
		o.Add(parameterOption+thetaTensor, []int{traits.Dim})
		return o, nil
	}
	o.Add("dtype", t.dtype.String())
	for _, p := range t.model.engine.Base.Params {
		o.Add(parameterOption+p.Name, []int(p.Shape))
	}
	for _, field := range t.model.engine.Base.Data {
		digest, err := t.digest(field.Name, numbers)
		if err != nil {
			return nil, err
		}
		o.Add("digest of the data's "+field.Name, digest)
	}
	return o, nil
}

// digest identifies a field of the data by all of its rows, or by evenly spaced ones if it is large.
func (t *Trainer) digest(field string, numbers int) (string, error) {
	width, total := max(ir.Shape(t.data.Fields()[field]).Size(), 1), t.data.Rows()
	rows := make([]int, min(total, max(numbers/width, 1)))
	for i := range rows {
		rows[i] = int(int64(i) * int64(total) / int64(len(rows)))
	}
	// A source need not expect more rows at once than a minibatch has.
	hash, batch := sha256.New(), min(t.objective.Traits().Batch, len(rows))
	block := values.Zeros(t.dtype, batch*width)
	for first := 0; first < len(rows); first += batch {
		some := rows[first:min(first+batch, len(rows))]
		part := values.Range(block, 0, len(some)*width)
		if err := t.data.Read(part, field, some, samplers.Key{Stream: probeStream}); err != nil {
			return "", err
		}
		_, _ = hash.Write(checkpoint.LittleEndian(part)) // a hash never fails
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil)), nil
}

// probe returns a graph's loss at θ on fixed rows and noise, or NaN. Unlike a hash of the graph, it
// outlasts a change of compiler. Any other objective may be costly or never repeat, and is not probed.
func (t *Trainer) probe() float64 {
	if t.model == nil {
		return math.NaN()
	}
	key := samplers.Key{Stream: probeStream}
	estimate, err := t.model.Evaluate(estimators.Query{Theta: t.theta, Noise: key, Batch: key, Terms: probeTerms(t.model.Traits())})
	if err != nil {
		return math.NaN()
	}
	return estimate.Loss
}

// probeTerms keeps a probe of a model with many levels cheap.
func probeTerms(traits estimators.Traits) []estimators.Term {
	if levels := traits.Levels; levels != nil && (levels.Count == 0 || levels.Count > probeLevel) {
		return []estimators.Term{{Level: probeLevel, Weight: 1}}
	}
	return nil
}

// machine names all that may change how a model's arithmetic rounds.
func (t *Trainer) machine() string {
	return fmt.Sprint(t.backend, " ", runtime.GOARCH, " ", simd.Active())
}
