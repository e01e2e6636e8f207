package cluster

import (
	"cmp"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

type axis int

const (
	undivided axis = iota // rank 0 evaluates the whole
	bySamples
	byRows
)

// division is how a query is cut up: along which axis, and how long that is.
type division struct {
	axis  axis
	count int
}

func (d division) weight(share estimators.Share) float64 {
	return float64(max(share.Samples, share.Rows, 1)) / float64(d.count)
}

// rowVerdict says whether the loss has been found to be a mean over the minibatch's rows.
type rowVerdict struct {
	known    bool
	obstacle string
}

// divide prefers the samples, since a mean over them is what the loss is by definition.
func (o *Objective) divide(q estimators.Query) (division, error) {
	d := division{undivided, 1}
	// Each run of the model would need its own baseline.
	severalRuns := q.Score > 1 && len(q.Terms) > 1 && o.traits.Levels != nil && !o.traits.Levels.Prefix
	if o.traits.SampleShares && q.Samples > 1 && !severalRuns && (q.Score == 0 || q.Score > 0 && q.Samples%q.Score == 0) {
		d = division{bySamples, q.Samples}
	}
	// The score function multiplies the whole minibatch's loss by its whole density.
	rows := minibatch.Size(q.Batch, o.traits.Rows, cmp.Or(q.Rows, o.traits.Batch))
	if d.count >= o.team.Size() || !o.traits.RowShares || rows <= d.count || q.Score != 0 {
		return d, nil
	}
	if !o.rows.known {
		obstacle, err := o.checkRows(q, rows)
		if err != nil {
			return d, err
		}
		o.rows = rowVerdict{true, obstacle}
	}
	if o.rows.obstacle != "" {
		return d, nil
	}
	return division{byRows, rows}, nil
}

// sharesOf returns this rank's shares: one, or none, or under the score estimator one for each point
// set that it has samples of. They are valid until the next call.
func (o *Objective) sharesOf(q estimators.Query, d division) []estimators.Share {
	o.shares = o.shares[:0]
	first, count := part(d.count, o.team.Rank(), o.team.Size())
	for end := first + count; first < end; first += count {
		if count = end - first; d.axis == bySamples && q.Score > 0 && q.Score < q.Samples {
			each := q.Samples / q.Score
			count = min(count, each-first%each)
		}
		o.shares = append(o.shares, [...]estimators.Share{
			bySamples: {FirstSample: first, Samples: count}, byRows: {FirstRow: first, Rows: count},
		}[d.axis])
	}
	return o.shares
}

// checkStream keeps the checks' noise and rows apart from those of training.
const checkStream = 0x636865636b

// MostCheckedRows keeps a check on one rank cheap, however large the minibatch.
const MostCheckedRows = 256

// Nudged returns a point near θ, where no symmetry of the start values can hide a difference.
func Nudged(theta *vec.Vector) *vec.Vector {
	noise, nudged := make([]float64, theta.Len()), theta.Zeros()
	_ = samplers.MC{}.Fill(noise, samplers.Block{Key: samplers.Key{Stream: checkStream}, N: 1, D: len(noise), Normal: true}) // MC takes any block
	nudged.Copy(vec.Of(noise))
	nudged.SetSum(theta, 0.02, nudged)
	return nudged
}

// checkRows says what keeps the minibatch from being split, or returns "". Rank 0 compares the whole
// of one with its shares, and tells the others.
func (o *Objective) checkRows(q estimators.Query, rows int) (obstacle string, err error) {
	if o.team.Rank() == 0 {
		key := samplers.Key{Stream: checkStream}
		q.Noise, q.Batch, q.Rows, q.Direction, q.Product = key, key, min(rows, MostCheckedRows), nil, nil
		start := q.Theta
		q.Theta = Nudged(start)
		if obstacle = o.compareWithShares(q); obstacle == notFinite {
			q.Theta = start
			obstacle = o.compareWithShares(q)
		}
	}
	verdict, err := o.team.Send("the check of the rows", []byte(obstacle), 0)
	return string(verdict), err
}

const notFinite = "the loss is not finite where that was checked"

func (o *Objective) compareWithShares(q estimators.Query) (obstacle string) {
	residual, gradient := q.Theta.Zeros(), q.Theta.Zeros()
	if q.Gradient = nil; o.traits.Gradient {
		q.Gradient = gradient
	}
	whole, err := o.inner.Evaluate(q)
	if err != nil {
		return fmt.Sprintf("its check failed (%v)", err)
	}
	if !finite(whole.Loss) || !gradient.Finite() {
		return notFinite
	}
	residual.Copy(gradient)
	var loss, lossScale, gradientScale float64
	parts := min(o.team.Size(), q.Rows)
	for i := range parts {
		q.Share.FirstRow, q.Share.Rows = part(q.Rows, i, parts)
		share, err := o.inner.Evaluate(q)
		if err != nil {
			return fmt.Sprintf("the model fails on %d rows (%v)", q.Share.Rows, err)
		}
		weight := float64(q.Share.Rows) / float64(q.Rows)
		loss, lossScale = loss+weight*share.Loss, lossScale+weight*math.Abs(share.Loss)
		residual.AddScaled(-weight, gradient)
		gradientScale += weight * math.Sqrt(gradient.Dot(gradient))
	}
	tolerance := 1e-10
	if q.Theta.Float32s() != nil {
		tolerance = 1e-4
	}
	lossError, gradientError := math.Abs(loss-whole.Loss), math.Sqrt(residual.Dot(residual))
	if lossError <= tolerance*lossScale && gradientError <= tolerance*gradientScale {
		return ""
	}
	return "the loss is not a mean over its rows (the mean of its parts has another value or gradient)"
}
