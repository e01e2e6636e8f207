package estimators

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Func makes an [Objective] of a Go function. Set Dim and either Loss or NoisyLoss, and pass a
// pointer to it.
//
// The functions are called from several goroutines at once, unless the thread count is 1. They may
// overwrite theta, but must not keep any slice that they are given. A panic becomes an error.
type Func struct {
	Dim int // the length of θ

	// Loss is a function of θ alone.
	Loss func(theta []float64) float64
	// Gradient is optional. It adds the gradient of Loss, or a subgradient, to a zeroed slice.
	Gradient func(theta, gradient []float64)

	// NoisyLoss is a function that also depends on random numbers or on a minibatch.
	NoisyLoss func(theta []float64, draw Draw) float64
	// NoisyGradient is to NoisyLoss what Gradient is to Loss.
	NoisyGradient func(theta []float64, draw Draw, gradient []float64)

	Noise int // the length of Draw.Normal
	Rows  int // the size of the data set that Draw.Rows comes from
	Batch int // the usual length of Draw.Rows; 0 means all rows

	threads int
	batches *minibatch.Picker
	batched int // the Rows that batches was made for
	scratch []funcScratch
}

// Draw is the randomness of one call of [Func.NoisyLoss]. All members of a population get the same
// one, so that their losses differ through θ alone. Its slices are read-only.
type Draw struct {
	Key    samplers.Key // its Hash seeds any generator of the function's own
	Normal []float64    // standard normal numbers from the estimator's sampler
	Rows   []int        // the minibatch, over which the function averages its loss
}

// SetThreads limits how many calls run at once; 0 means one for each core.
func (f *Func) SetThreads(threads int) { f.threads = threads }

// Traits implements [Objective].
func (f *Func) Traits() Traits {
	return Traits{
		Dim: f.Dim, Noise: f.Noise, Gradient: f.Gradient != nil || f.NoisyGradient != nil,
		Rows: f.Rows, Batch: min(cmp.Or(f.Batch, f.Rows), f.Rows), SampleShares: true, RowShares: f.Rows > 0,
	}
}

// Evaluate implements [Objective].
func (f *Func) Evaluate(q Query) (Estimate, error) {
	draws, err := f.draws(q)
	if err != nil {
		return Estimate{}, err
	}
	// The samples are summed in a fixed number of parts, so the thread count cannot change the result.
	const mostParts = 16
	losses := make([]float64, min(len(draws), mostParts))
	var gradients []float64
	if q.Gradient != nil {
		gradients = make([]float64, len(losses)*f.Dim)
	}
	err = f.each(len(losses), func(part int, s *funcScratch) {
		s.point.Copy(q.Theta)
		for i := part; i < len(draws); i += len(losses) {
			losses[part] += f.loss(s, draws[i])
			if gradients != nil {
				vec.Of(gradients[part*f.Dim:][:f.Dim]).AddScaled(1, f.gradient(s, draws[i]))
			}
		}
	})
	if err != nil {
		return Estimate{}, err
	}
	samples := float64(len(draws))
	for part := 1; part < len(losses); part++ {
		losses[0] += losses[part]
		if gradients != nil {
			vec.Of(gradients[:f.Dim]).AddScaled(1, vec.Of(gradients[part*f.Dim:][:f.Dim]))
		}
	}
	if gradients != nil {
		q.Gradient.Copy(vec.Of(gradients[:f.Dim]))
		q.Gradient.Scale(1 / samples)
	}
	return Estimate{Loss: losses[0] / samples, Cost: float64(max(q.Samples, 1))}, nil
}

// Losses implements [Objective].
func (f *Func) Losses(q Query, members Population, losses []float64) (float64, error) {
	draws, err := f.draws(q)
	if err != nil {
		return 0, err
	}
	err = f.each(len(losses), func(i int, s *funcScratch) {
		if q.Theta.Float32s() == nil {
			members.Member(i, s.point)
		} else {
			if s.single == nil {
				s.single = q.Theta.Zeros()
			}
			members.Member(i, s.single)
			s.point.Copy(s.single)
		}
		var sum float64
		for _, draw := range draws {
			sum += f.loss(s, draw)
		}
		losses[i] = sum / float64(len(draws))
	})
	return float64(len(losses) * len(draws)), err
}

// check refuses settings that contradict each other, and queries that a Go function cannot answer.
func (f *Func) check(q Query) error {
	switch {
	case (f.Loss == nil) == (f.NoisyLoss == nil):
		return errors.New("a Func needs exactly one of Loss and NoisyLoss")
	case f.Loss != nil && (f.NoisyGradient != nil || f.Noise != 0 || f.Rows != 0):
		return errors.New("a Func with NoisyGradient, Noise or Rows needs NoisyLoss in place of Loss")
	case f.NoisyLoss != nil && f.Gradient != nil:
		return errors.New("a Func with NoisyLoss needs NoisyGradient in place of Gradient")
	case f.Dim < 1 || f.Dim != q.Theta.Len():
		return fmt.Errorf("the Func has Dim %d, but there are %d parameters; set Dim to their number, at least 1", f.Dim, q.Theta.Len())
	case min(f.Noise, f.Rows, f.Batch, q.Rows, q.Samples) < 0:
		return errors.New("a count of noise dimensions, rows or samples is negative; use 0 for the default")
	case f.Rows == 0 && (f.Batch > 0 || q.Rows > 0):
		return errors.New("a minibatch size is set, but the Func has no data; set its Rows")
	case q.Gradient != nil && !f.Traits().Gradient:
		return fmt.Errorf("%w: the Func has no gradient; give it one, or use evolution strategies, AIS or ANIS", ErrUnsupported)
	case q.Direction != nil || q.Score != 0 || q.Terms != nil:
		return fmt.Errorf("%w: a Func has no Hessian, score function or levels; write the model as a graph", ErrUnsupported)
	}
	return nil
}

// draws checks the query and makes the randomness of each of its samples.
func (f *Func) draws(q Query) ([]Draw, error) {
	if err := f.check(q); err != nil {
		return nil, err
	}
	var rows []int
	if f.Rows > 0 {
		if f.batched != f.Rows {
			f.batches, f.batched = minibatch.New(f.Rows), f.Rows
		}
		rows = f.batches.Indices(q.Batch, min(cmp.Or(q.Rows, f.Traits().Batch), f.Rows))
	}
	share, err := q.Share.Within(max(q.Samples, 1), len(rows))
	if err != nil {
		return nil, err
	}
	rows = rows[share.FirstRow:][:share.Rows]
	draws := make([]Draw, share.Samples)
	normal := make([]float64, len(draws)*f.Noise)
	if f.Noise > 0 {
		block := samplers.Block{Key: q.Noise, N: max(q.Samples, 1), D: f.Noise, First: share.FirstSample, Normal: true}
		if err := orMC(q.Sampler).Fill(normal, block); err != nil {
			return nil, err
		}
	}
	for i := range draws {
		draws[i] = Draw{Key: q.Noise.Sub(uint64(share.FirstSample + i)), Normal: normal[i*f.Noise:][:f.Noise:f.Noise], Rows: rows}
	}
	return draws, nil
}

func orMC(sampler samplers.Sampler) samplers.Sampler {
	if sampler == nil {
		return samplers.MC{}
	}
	return sampler
}

// funcScratch belongs to one worker.
type funcScratch struct {
	point    *vec.Vector // where to evaluate
	single   *vec.Vector // the same before it is widened, when θ is float32
	argument []float64   // a copy of point that the function may overwrite
	gradient *vec.Vector
	panicked error
}

func (f *Func) loss(s *funcScratch, draw Draw) float64 {
	copy(s.argument, s.point.Float64s())
	if f.Loss != nil {
		return f.Loss(s.argument)
	}
	return f.NoisyLoss(s.argument, draw)
}

func (f *Func) gradient(s *funcScratch, draw Draw) *vec.Vector {
	if s.gradient == nil {
		s.gradient = s.point.Zeros()
	}
	s.gradient.Clear()
	copy(s.argument, s.point.Float64s())
	if f.Gradient != nil {
		f.Gradient(s.argument, s.gradient.Float64s())
	} else {
		f.NoisyGradient(s.argument, draw, s.gradient.Float64s())
	}
	return s.gradient
}

// each runs the numbered pieces of work in parallel.
func (f *Func) each(pieces int, work func(piece int, s *funcScratch)) error {
	threads := parallel.Threads(f.threads)
	if len(f.scratch) != threads {
		f.scratch = make([]funcScratch, threads)
	}
	parallel.For(threads, pieces, funcTask{f, work})
	var err error
	for i := range f.scratch {
		err, f.scratch[i].panicked = cmp.Or(err, f.scratch[i].panicked), nil
	}
	return err
}

type funcTask struct {
	f    *Func
	work func(piece int, s *funcScratch)
}

func (t funcTask) Do(piece, worker int) {
	s := &t.f.scratch[worker]
	if s.panicked != nil {
		return
	}
	if len(s.argument) != t.f.Dim {
		// The padding keeps two workers' short vectors off one cache line.
		const padding = 16
		both := make([]float64, 2*t.f.Dim+padding)
		*s = funcScratch{point: vec.Of(both[:t.f.Dim]), argument: both[t.f.Dim:][:t.f.Dim:t.f.Dim]}
	}
	// On a worker's goroutine the caller could not recover it.
	defer func() {
		if cause := recover(); cause != nil {
			s.panicked = fmt.Errorf("the objective function panicked: %v", cause)
		}
	}()
	t.work(piece, s)
}
