package experiments

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// The networks are judged at four costs, each twice the one before.
const (
	earlyCheckpoint = 1
	lastCheckpoint  = 3
)

func doublingCheckpoints(budget float64) []float64 {
	return []float64{budget / 8, budget / 4, budget / 2, budget}
}

// learningRateStudy is section 7.2. The quick one has a smaller classifier on smaller images.
func learningRateStudy(ctx context.Context, s Settings, findings *Findings) error {
	images, err := learningRateImages(ctx, s)
	if err != nil {
		return err
	}
	width := s.Size(16, 32, 100)
	meta := models.LearningRate{Images: images, Hidden: []int{width, width}, Batch: s.Size(4, 100, 100), Horizon: s.Size(9, 513, 513)}
	levels := meta.Levels()
	methods := levelMethods(estimators.Pathwise{}, levels, s.Size(0, 3, 3), s.Size(1, 5, 5))
	checkpoints := doublingCheckpoints(slices.Max(levels) * float64(s.Size(8, 32, 32)))

	traces := make([]seedTraces, len(methods))
	for i := range s.Size(1, 1, 5) {
		seed := s.Seed + uint64(i)
		model, err := meta.Model(ctx, quasigrad.WithSeed(seed), quasigrad.WithThreads(s.Threads))
		if err != nil {
			return err
		}
		objective, err := quasigrad.Compile(model, quasigrad.WithThreads(s.Threads))
		if err != nil {
			return err
		}
		judge := func(r *quasigrad.Result) (float64, error) {
			estimate, err := objective.Evaluate(estimators.Query{Theta: r.Theta, Noise: samplers.Key{Seed: seed, Step: math.MaxUint32}})
			return estimate.Loss, err
		}
		for m, method := range methods {
			s.Log("learning rate, seed %d, %s", seed, method.name)
			t, err := traceByCost(ctx, s, model, checkpoints, judge,
				quasigrad.WithSeed(seed), quasigrad.WithEstimator(method.estimator), quasigrad.WithSolver(solvers.Adam{Rate: 0.1}))
			if err != nil {
				return err
			}
			traces[m] = append(traces[m], t)
		}
	}

	table := checkpointTable("Learning rate on MNIST: validation loss", checkpoints, methods, traces)
	table.Header = append(table.Header, "rate")
	for m := range methods {
		rates := traces[m].each(func(t costTrace) float64 { return math.Exp(t.last.Theta.At(0)) })
		table.Rows[m] = append(table.Rows[m], middleAndRange("%.3f", rates))
	}
	findings.Tables = append(findings.Tables, table)
	findings.Claims = append(findings.Claims,
		lowerLoss("On the learning rate, the single-sample telescope converges faster than the un-truncated estimator.", methods, traces, singleSample, untruncated, earlyCheckpoint),
		lowerLoss("Russian roulette converges more poorly than a single sample.", methods, traces, singleSample, roulette, lastCheckpoint),
		lowerLoss("A short truncation finds a worse rate than the un-truncated estimator.", methods, traces, untruncated, coarseTruncation, lastCheckpoint))
	chart, err := costPicture("telescopes-learning-rate", picture.Chart{Title: "Learning rate on MNIST", Y: "validation loss"}, methods, traces)
	findings.Pictures = append(findings.Pictures, chart)
	return err
}

// learningRateImages returns MNIST, at half its resolution unless the study is full.
func learningRateImages(ctx context.Context, s Settings) (datasets.Images, error) {
	if s.Smoke {
		return datasets.Images{Count: 48, Height: 1, Width: 2, Pixels: slices.Repeat([]uint8{255, 0, 0, 255}, 24), Labels: slices.Repeat([]uint8{0, 1}, 24)}, nil
	}
	mnist, err := datasets.MNIST(ctx)
	if err != nil {
		return datasets.Images{}, err
	} else if s.Full {
		return mnist.Train, nil
	}
	whole, half := mnist.Train, mnist.Train
	half.Height, half.Width, half.Pixels = whole.Height/2, whole.Width/2, make([]uint8, len(whole.Pixels)/4)
	for i := range half.Pixels {
		block := whole.Pixels[i/half.Width*2*whole.Width+i%half.Width*2:]
		half.Pixels[i] = uint8((int(block[0]) + int(block[1]) + int(block[whole.Width]) + int(block[whole.Width+1])) / 4)
	}
	return half, nil
}

func telescopeText(ctx context.Context, s Settings) ([]byte, error) {
	switch {
	case s.Data != "":
		return datasets.ReadText(s.Data)
	case s.Smoke:
		return slices.Repeat([]byte("the rays of light "), 100), nil
	}
	return datasets.Opticks(ctx)
}

// spacedRows is every so many rows of a source.
type spacedRows struct {
	datasets.Source
	every int
}

func (s spacedRows) Rows() int { return s.Source.Rows() / s.every }

func (s spacedRows) Read(dst *vec.Vector, field string, rows []int, key samplers.Key) error {
	spaced := make([]int, len(rows))
	for i, row := range rows {
		spaced[i] = row * s.every
	}
	return s.Source.Read(dst, field, spaced, key)
}

// lstmStudy is section 7.3, with the paper's solver, rate and penalty and a smaller LSTM.
func lstmStudy(ctx context.Context, s Settings, text []byte, findings *Findings) error {
	model := models.LanguageModel{Units: s.Size(4, 64, 128), Embedding: s.Size(2, 16, 32), Horizon: s.Size(9, 257, 257), Penalty: 1e-6}
	train, valid, err := model.Split(text)
	if err != nil {
		return err
	}
	valid = spacedRows{valid, max(valid.Rows()/s.Size(8, 128, 512), 1)}
	unpenalised, levels := model, model.Levels()
	unpenalised.Penalty = 0
	judge := func(r *quasigrad.Result) (float64, error) {
		loss, err := quasigrad.Loss(ctx, unpenalised.Loss, r.Params, quasigrad.WithData(valid), quasigrad.WithThreads(s.Threads))
		return loss / math.Ln2, err
	}
	methods := levelMethods(estimators.Pathwise{}, levels, 2, s.Size(1, 5, 5))
	checkpoints := doublingCheckpoints(slices.Max(levels) * float64(s.Size(8, 400, 1600)))

	traces := make([]seedTraces, len(methods))
	for i := range s.Size(1, 1, 3) {
		seed := s.Seed + uint64(i)
		for m, method := range methods {
			s.Log("LSTM, seed %d, %s", seed, method.name)
			t, err := traceByCost(ctx, s, model.Loss, checkpoints, judge, quasigrad.WithData(train), quasigrad.WithBatch(min(16, train.Rows())),
				quasigrad.WithSeed(seed), quasigrad.WithEstimator(method.estimator), quasigrad.WithSolver(solvers.SGD{Rate: 2.2}))
			if err != nil {
				return err
			}
			traces[m] = append(traces[m], t)
		}
	}

	findings.Tables = append(findings.Tables, checkpointTable("LSTM: validation bits a byte", checkpoints, methods, traces))
	levelsLeft := traces[singleSample].each(func(t costTrace) float64 { return t.last.Diagnostics["levels"] })
	findings.Claims = append(findings.Claims,
		lowerLoss("On the LSTM, the single-sample telescope is ahead of the un-truncated estimator early in training.", methods, traces, singleSample, untruncated, 0),
		Claim{
			Claim:    "Later it falls back on the un-truncated estimator.",
			Measured: "levels in use at the end: " + middleAndRange("%.0f", levelsLeft), Held: floats.Max(levelsLeft) == 1,
		})
	chart, err := costPicture("telescopes-lstm", picture.Chart{Title: "LSTM", Y: "validation bits a byte"}, methods, traces)
	findings.Pictures = append(findings.Pictures, chart)
	return err
}

func checkpointTable(title string, checkpoints []float64, methods []levelMethod, traces []seedTraces) Table {
	table := Table{Title: title + " after so many inner steps, as the mean over the seeds", Header: []string{"method"}}
	for _, cost := range checkpoints {
		table.Header = append(table.Header, fmt.Sprintf("%.0f", cost))
	}
	table.Header = append(table.Header, "seconds")
	for m, method := range methods {
		row := []string{method.name}
		for i := range checkpoints {
			row = append(row, fmt.Sprintf("%.3f", traces[m].meanAt(i)))
		}
		table.Rows = append(table.Rows, append(row, fmt.Sprintf("%.1f", middle(traces[m].each(func(t costTrace) float64 { return t.last.Elapsed.Seconds() })))))
	}
	return table
}

// lowerLoss is the claim that one method has a lower mean loss than another at a checkpoint.
func lowerLoss(claim string, methods []levelMethod, traces []seedTraces, better, worse, checkpoint int) Claim {
	low, high := traces[better].meanAt(checkpoint), traces[worse].meanAt(checkpoint)
	return Claim{Claim: claim, Held: low < high, Measured: fmt.Sprintf("%s %.3f, %s %.3f, at 1/%d of the budget",
		methods[better].name, low, methods[worse].name, high, 1<<(lastCheckpoint-checkpoint))}
}
