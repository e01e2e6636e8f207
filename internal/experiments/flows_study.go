package experiments

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/internal/variance"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// flowStudy repeats Figure 2 of Wenzel et al. (2018), who give no learning rate; ours is 0.05.
type flowStudy struct {
	Settings
	model  models.Flow
	counts []int // of samples; 64 is one of them
	steps  int
}

// flowWindow is how many steps' ELBOs make one point of a curve.
const flowWindow = 50

var flowSamplers = [2]samplers.Sampler{samplers.MC{}, samplers.Sobol{}}

// flowSeed is all that was measured with one seed. Its runs share their start.
type flowSeed struct {
	cells map[int][2]*flowCell // by sample count, then as flowSamplers
	// trained is the run with 64 Sobol' points. Both samplers' variances and means are measured on it,
	// so that they differ by their points alone.
	trained *quasigrad.Result
}

// flowCell is one sampler at one sample count.
type flowCell struct {
	curve                          []float64
	kl                             float64
	startVariance, trainedVariance float64
	ownMSE, targetMSE              float64
}

func (s flowStudy) run(ctx context.Context, count int) ([]flowSeed, error) {
	seeds := make([]flowSeed, count)
	return seeds, eachRun(s.Threads, count, func(i int) error {
		s.Log("planar flows, seed %d of %d", i+1, count)
		seeds[i].cells = map[int][2]*flowCell{}
		return s.measure(ctx, &seeds[i], s.Seed+uint64(i))
	})
}

func (s flowStudy) measure(ctx context.Context, into *flowSeed, seed uint64) error {
	objective, err := quasigrad.Compile(s.model.Loss, quasigrad.WithSeed(seed), quasigrad.WithThreads(1))
	if err != nil {
		return err
	}
	for _, n := range s.counts {
		into.cells[n] = [2]*flowCell{{}, {}}
	}
	each := func(do func(*flowCell, estimators.Pathwise) error) error {
		for _, n := range s.counts {
			for i, sampler := range flowSamplers {
				if err := do(into.cells[n][i], estimators.Pathwise{Sampler: sampler, Samples: n}); err != nil {
					return err
				}
			}
		}
		return nil
	}
	err = each(func(cell *flowCell, noise estimators.Pathwise) error {
		result, err := s.train(ctx, cell, objective, noise, seed)
		if noise.Samples == 64 && noise.Sampler == flowSamplers[1] {
			into.trained = result
		}
		return err
	})
	if err != nil {
		return err
	}
	repeats := s.Size(50, 1000, 1000)
	err = each(func(cell *flowCell, noise estimators.Pathwise) error {
		start, startErr := variance.Measure(ctx, objective, noise, objective.Start(), seed, repeats, false)
		trained, err := variance.Measure(ctx, objective, noise, into.trained.Theta, seed, repeats, false)
		cell.startVariance, cell.trainedVariance = start.Variance, trained.Variance
		return cmp.Or(startErr, err)
	})
	if err != nil {
		return err
	}
	return s.measureMeans(ctx, into, seed)
}

func (s flowStudy) train(ctx context.Context, cell *flowCell, judge *quasigrad.Objective, noise estimators.Pathwise, seed uint64) (*quasigrad.Result, error) {
	cell.curve = make([]float64, s.steps/flowWindow)
	result, err := quasigrad.Fit(ctx, s.model.Loss, quasigrad.WithEstimator(noise), quasigrad.WithSolver(solvers.AdaGrad{Rate: 0.05}),
		quasigrad.WithSteps(s.steps), quasigrad.WithSeed(seed), quasigrad.WithThreads(1),
		quasigrad.WithCallback(func(p quasigrad.Progress) error {
			cell.curve[(p.Step-1)/flowWindow] -= p.Loss / flowWindow
			return nil
		}))
	if err != nil {
		return nil, err
	}
	estimate, err := judge.Evaluate(estimators.Query{Theta: result.Theta, Sampler: samplers.Sobol{}, Samples: 1 << 14, Noise: samplers.Key{Seed: seed, Stream: 1}})
	cell.kl = s.model.LogNormalizer() + estimate.Loss
	return result, err
}

// measureMeans pushes many point sets through the trained flow at once. The first is large, and gives
// the flow's own mean. The target's is 0.
func (s flowStudy) measureMeans(ctx context.Context, into *flowSeed, seed uint64) error {
	const reference, repeats = 1 << 13, 16
	var noise []float64
	var err error
	draw := func(sampler samplers.Sampler, n int) {
		points := make([]float64, 2*n)
		err = cmp.Or(err, sampler.Fill(points, samplers.Block{Key: samplers.Key{Seed: seed, Step: uint64(len(noise)), Stream: 2}, N: n, D: 2, Normal: true}))
		noise = append(noise, points...)
	}
	draw(samplers.Sobol{}, reference)
	for _, n := range s.counts {
		for set := range 2 * repeats {
			draw(flowSamplers[set%2], n)
		}
	}
	outputs, pushErr := quasigrad.Predict(ctx, func(b *graph.Builder) []*gorgonia.Node {
		z, _ := s.model.Distribution().Draw(b, b.Constant(noise, len(noise)/2, 2))
		return []*gorgonia.Node{z}
	}, into.trained.Params, quasigrad.WithThreads(1))
	if err = cmp.Or(err, pushErr); err != nil {
		return err
	}
	pushed, err := values.Elements[float64](outputs[0])
	if err != nil {
		return err
	}
	nextMean := func(n int) []float64 {
		mean := make([]float64, 2)
		for point := range slices.Chunk(pushed[:2*n], 2) {
			floats.AddScaled(mean, 1/float64(n), point)
		}
		pushed = pushed[2*n:]
		return mean
	}
	own := nextMean(reference)
	for _, n := range s.counts {
		for set := range 2 * repeats {
			cell, mean := into.cells[n][set%2], nextMean(n)
			cell.targetMSE += floats.Dot(mean, mean) / repeats
			floats.Sub(mean, own)
			cell.ownMSE += floats.Dot(mean, mean) / repeats
		}
	}
	return nil
}
