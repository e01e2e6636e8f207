package workload

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// The largest relative errors that count as agreement. In float32, a ReLU within rounding of its
// kink can switch a unit on or off. In float64, some libraries cut softplus off at about 10⁻⁷.
var tolerances = map[tensor.Dtype]struct{ loss, derivative float64 }{
	tensor.Float32: {1e-4, 2e-3},
	tensor.Float64: {1e-7, 1e-6},
}

// Check repeats another system's first operation with the noise in its report, and returns the largest
// relative difference in the loss or in any parameter's derivative. Disagreement is an error.
func (p *Problem) Check(path string) (difference float64, err error) {
	report, err := readReport(path)
	if err != nil {
		return 0, err
	}
	switch p.Task {
	case Points:
		return 0, p.checkStrata(report["noise"])
	case Solve:
		if err := p.checkFits(report["fits"]); err != nil {
			return 0, err
		}
	}
	return p.compare(report)
}

// query asks for the task's derivative at the start values, which goes to result.
func (p *Problem) query(objective *quasigrad.Objective) (q estimators.Query, result *vec.Vector) {
	q = estimators.Query{Theta: objective.Start(), Samples: p.Samples}
	if result = q.Theta.Zeros(); p.Task == HVP {
		q.Direction, q.Product = direction(q.Theta), result
	} else {
		q.Gradient = result
	}
	return q, result
}

func (p *Problem) compare(report map[string][]float64) (difference float64, err error) {
	objective, err := quasigrad.Compile(p.model, p.options(quasigrad.WithThreads(1))...)
	if err != nil {
		return 0, err
	}
	query, result := p.query(objective)
	if p.Task == Solve {
		query.Samples = 1
	}
	query.Sampler = &replay{noise: report["noise"], items: max(p.Batch, 1)}
	estimate, err := objective.Evaluate(query)
	if err != nil {
		return 0, err
	}
	ours, tolerance := arrays{}, tolerances[p.dtype]
	if err := ours.add("result/", objective.Params(result)); err != nil {
		return 0, err
	}
	if len(report["loss"]) != 1 {
		return 0, errors.New("its report has no loss")
	}
	if difference = math.Abs(report["loss"][0]/estimate.Loss - 1); !(difference <= tolerance.loss) {
		return 0, fmt.Errorf("its loss is %.9g, and ours is %.9g", report["loss"][0], estimate.Loss)
	}
	floor := 1e-3 * math.Sqrt(result.Dot(result)) // for a parameter whose derivative is 0 but for rounding
	for _, name := range slices.Sorted(maps.Keys(ours)) {
		our, their := ours[name].values, report[name]
		if len(their) != len(our) {
			return 0, fmt.Errorf("its %s has %d numbers, and ours has %d", name, len(their), len(our))
		}
		relative := floats.Distance(our, their, 2) / max(floats.Norm(our, 2), floor)
		if !(relative <= tolerance.derivative) {
			return 0, fmt.Errorf("its %s differs from ours by a relative %.2g", name, relative)
		}
		difference = max(difference, relative)
	}
	return difference, nil
}

// replay hands out given noise, of shape (samples, items, dimension). On one thread, the items' point
// sets are asked for in order.
type replay struct {
	noise []float64
	items int
	keys  []samplers.Key
}

func (r *replay) Fill(dst []float64, block samplers.Block) error {
	if len(dst) == 0 {
		return nil
	}
	if !slices.Contains(r.keys, block.Key) {
		r.keys = append(r.keys, block.Key)
	}
	item := slices.Index(r.keys, block.Key)
	if item >= r.items || len(r.noise) != block.N*r.items*block.D {
		return fmt.Errorf("its noise has %d numbers, and ours has %d × %d × %d", len(r.noise), block.N, r.items, block.D)
	}
	for row := range len(dst) / block.D {
		copy(dst[row*block.D:][:block.D], r.noise[((block.First+row)*r.items+item)*block.D:])
	}
	return nil
}

// checkStrata stands in for agreement between scrambles: each coordinate has one point in each stratum.
func (p *Problem) checkStrata(points []float64) error {
	seen := map[[2]int]bool{}
	for i, x := range points {
		seen[[2]int{i % p.Units, int(distuv.UnitNormal.CDF(x) * float64(p.Samples))}] = true
	}
	if len(points) != p.Samples*p.Units || len(seen) != len(points) {
		return errors.New("its points are no stratified normal set")
	}
	return nil
}

func (p *Problem) checkFits(fits []float64) error {
	judge, err := p.referee()
	if err != nil {
		return err
	}
	if len(fits) != solveSeeds*2*logregDim {
		return fmt.Errorf("its fits have %d numbers", len(fits))
	}
	for theta := range slices.Chunk(fits, 2*logregDim) {
		if ok, err := judge.accepts(vec.Of(theta)); !ok || err != nil {
			return errors.Join(errors.New("one of its fits is short of the goal"), err)
		}
	}
	return nil
}
