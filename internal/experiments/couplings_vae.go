package experiments

import (
	"bytes"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/internal/variance"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// The noises that the VAE is trained with.
var (
	oneMC         = estimators.Pathwise{Sampler: samplers.MC{}, Samples: 1}
	twoMC         = estimators.Pathwise{Sampler: samplers.MC{}, Samples: 2}
	eightMC       = estimators.Pathwise{Sampler: samplers.MC{}, Samples: 8}
	twoSobol      = estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 2}
	twoAntithetic = estimators.Pathwise{Sampler: samplers.Antithetic{}, Samples: 2}
	vaeNoises     = []estimators.Pathwise{oneMC, twoAntithetic, twoSobol, eightMC, twoMC}
)

func noiseName(noise estimators.Pathwise) string {
	return fmt.Sprintf("%v, %d", noise.Sampler, noise.Samples)
}

// vaeStudy repeats section 5.2 of Rowland et al. (2018), with Adam at 0.001 and minibatches of 128.
type vaeStudy struct {
	Settings
	model                  models.VAE
	images                 *datasets.ImageSet
	seeds, epochs, repeats int
}

func newVAEStudy(ctx context.Context, s Settings) (study vaeStudy, err error) {
	study = vaeStudy{Settings: s, seeds: s.Size(1, 1, 3), epochs: s.Size(2, 2, 10), repeats: s.Size(4, 30, 100)}
	switch {
	case s.Data != "":
		study.images, err = datasets.ReadImageSet(s.Data)
	case s.Smoke:
		stripes := datasets.Images{Count: 128, Height: 2, Width: 2, Pixels: bytes.Repeat([]byte{255, 0, 0}, 171)[:128*4]}
		study.images = &datasets.ImageSet{Train: stripes, Test: stripes}
	default:
		study.images, err = datasets.MNIST(ctx)
	}
	if err == nil {
		study.model.Pixels = study.images.Train.Height * study.images.Train.Width
	}
	return study, err
}

func (s vaeStudy) add(ctx context.Context, f *Findings) error {
	s.Log("VAEs: %d runs of %d epochs", s.seeds*len(vaeNoises), s.epochs)
	runs, trained, err := s.train(ctx)
	if err != nil {
		return err
	}
	middle := (s.epochs + 1) / 2
	table := Table{
		Title:  fmt.Sprintf("Test ELBO of the VAE, with 95%% intervals if there are several seeds (%d)", s.seeds),
		Header: []string{"sampler, samples", "epoch 1", fmt.Sprint("epoch ", middle), fmt.Sprint("epoch ", s.epochs)},
	}
	chart := picture.Chart{X: "epoch", Y: "test ELBO"}
	for _, noise := range vaeNoises {
		table.Rows = append(table.Rows, []string{
			noiseName(noise), intervalText(runs.at(noise, 1), 2), intervalText(runs.at(noise, middle), 2), intervalText(runs.at(noise, s.epochs), 2),
		})
		series := picture.Series{Name: noiseName(noise)}
		for epoch := max(s.epochs/3, 1); epoch <= s.epochs; epoch++ {
			appendInterval(&series, float64(epoch), runs.at(noise, epoch))
		}
		chart.Series = append(chart.Series, series)
	}
	compare := func(claim string, coupled, independent estimators.Pathwise) {
		gains := runs.at(coupled, s.epochs)
		floats.Sub(gains, runs.at(independent, s.epochs))
		f.Claims = append(f.Claims, Claim{claim, fmt.Sprintf("the test ELBO gains %s nats after %d epochs", intervalText(gains, 2), s.epochs), floats.Sum(gains) >= 0})
	}
	compare("In a VAE, an antithetic pair does better than 2 independent samples", twoAntithetic, twoMC)
	compare("In a VAE, an antithetic pair does at least as well as 8 independent samples", twoAntithetic, eightMC)
	variances, err := s.variances(ctx, trained)
	if err != nil {
		return err
	}
	f.Tables = append(f.Tables, table, variances)
	return f.addCharts("couplings-vae", "The VAE's test ELBO with each sampler and sample count.", chart)
}

// vaeRuns are the test ELBOs of each noise, by seed and then by epoch.
type vaeRuns map[estimators.Pathwise][][]float64

// at returns each seed's ELBO after that many epochs.
func (r vaeRuns) at(noise estimators.Pathwise, epochs int) (elbos []float64) {
	for _, run := range r[noise] {
		elbos = append(elbos, run[epochs-1])
	}
	return elbos
}

// train also returns θ as the first run left it.
func (s vaeStudy) train(ctx context.Context) (vaeRuns, *vec.Vector, error) {
	runs := vaeRuns{}
	for _, noise := range vaeNoises {
		runs[noise] = make([][]float64, s.seeds)
	}
	var trained *vec.Vector
	err := eachRun(s.Threads, s.seeds*len(vaeNoises), func(i int) error {
		noise, seed := vaeNoises[i%len(vaeNoises)], i/len(vaeNoises)
		elbos, result, err := s.trainOne(ctx, noise, s.Seed+uint64(seed))
		if err != nil {
			return err
		}
		s.Log("VAE with %s, seed %d: test ELBO by epoch %.2f", noiseName(noise), s.Seed+uint64(seed), elbos)
		if runs[noise][seed] = elbos; i == 0 {
			trained = result.Theta
		}
		return nil
	})
	return runs, trained, err
}

func (s vaeStudy) trainOne(ctx context.Context, noise estimators.Pathwise, seed uint64) (elbos []float64, result *quasigrad.Result, err error) {
	const batch = 128
	perEpoch := minibatch.PerEpoch(s.images.Train.Count, batch)
	result, err = quasigrad.Fit(ctx, s.model.Loss, quasigrad.WithData(s.images.Train.Binarized()), quasigrad.WithBatch(batch),
		quasigrad.WithEstimator(noise), quasigrad.WithEpochs(s.epochs), quasigrad.WithSeed(seed), quasigrad.WithThreads(1),
		quasigrad.WithCallback(func(p quasigrad.Progress) error {
			if p.Step%perEpoch != 0 {
				return nil
			}
			loss, err := quasigrad.Loss(ctx, s.model.Loss, p.Result().Params, quasigrad.WithData(s.images.Test.BinarizedOnce()),
				quasigrad.WithNoise(samplers.Sobol{}, 4), quasigrad.WithSeed(seed), quasigrad.WithThreads(1))
			elbos = append(elbos, -loss)
			return err
		}))
	return elbos, result, err
}

// variances measures the noise's part of the gradient's variance, on one minibatch.
func (s vaeStudy) variances(ctx context.Context, theta *vec.Vector) (Table, error) {
	table := Table{
		Title:  fmt.Sprintf("Gradient variance of the trained VAE on one minibatch, over %d repeats", s.repeats),
		Header: []string{"sampler, samples", "variance", "times lower than MC at that count"},
	}
	objective, err := quasigrad.Compile(s.model.Loss, quasigrad.WithData(s.images.Train.Binarized()), quasigrad.WithThreads(s.Threads))
	if err != nil {
		return table, err
	}
	independent := math.NaN()
	for _, noise := range []estimators.Pathwise{
		twoMC, twoSobol, twoAntithetic, {Sampler: samplers.InverseLength{}, Samples: 2},
		eightMC, {Sampler: samplers.Sobol{}, Samples: 8}, {Sampler: samplers.OrthogonalAntithetic{}, Samples: 8},
	} {
		m, err := variance.Measure(ctx, objective, noise, theta, s.Seed, s.repeats, false)
		if err != nil {
			return table, err
		}
		if noise.Sampler == (samplers.MC{}) {
			independent = m.Variance
		}
		table.Rows = append(table.Rows, []string{noiseName(noise), fmt.Sprintf("%.1f", m.Variance), fmt.Sprintf("%.1f", independent/m.Variance)})
	}
	return table, nil
}
