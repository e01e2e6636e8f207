package catalog

import (
	"cmp"
	"context"
	"math"
	"strings"

	"github.com/spf13/pflag"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() {
	register(Entry{
		Name: "lstm", Summary: "LSTM language model of the bytes of a text",
		Data: "any text file (default: Newton's Opticks, from the Go installation)",
		Define: func(flags *pflag.FlagSet) Prepare {
			m := &models.LanguageModel{Units: 128, Embedding: 32, Horizon: 257}
			flags.Var(Positive(&m.Units), "units", "size of the LSTM's state; Beatson and Adams have 1000")
			flags.Var(Positive(&m.Embedding), "embedding", "size of a byte's embedding; Beatson and Adams have 400")
			flags.Var(Positive(&m.Horizon), "horizon", "bytes predicted in a window")
			flags.Float64Var(&m.Penalty, "penalty", 1e-6, "factor of the weights' sum of squares in the loss")
			flags.BoolVar(&m.Recompute, "recompute", false, "run the steps twice, to keep memory near the square root of the horizon")
			levels := addLevelFlags(flags)
			return func(ctx context.Context, choices Choices) (*Task, error) {
				return prepareLSTM(ctx, *m, levels, choices)
			}
		},
	})
}

func prepareLSTM(ctx context.Context, m models.LanguageModel, levels *levelFlags, choices Choices) (*Task, error) {
	text, err := readText(ctx, choices.Data)
	if err != nil {
		return nil, err
	}
	train, valid, err := m.Split(text)
	if err != nil {
		return nil, err
	}
	task := &Task{
		Model: m.Loss, Data: train, Defaults: Choices{Steps: 600, Batch: min(16, train.Rows())},
		Solvers: map[string]solvers.Solver{"adam": solvers.Adam{Rate: 0.01}, "sgd": solvers.SGD{Rate: 2.2}},
		Metrics: func(ctx context.Context, o Outcome) (map[string]float64, error) {
			unpenalised := m
			unpenalised.Penalty = 0
			loss, err := quasigrad.Loss(ctx, unpenalised.Loss, o.Params, o.Evaluation(quasigrad.WithData(valid))...)
			return map[string]float64{"valid_bpc": loss / math.Ln2}, err
		},
		Generate: func(ctx context.Context, o Outcome, r Request) (Generated, error) { return continueText(ctx, m, o, r) },
	}
	return task, levels.apply(task, choices, m.Levels())
}

// continueText returns the prompt, and the bytes that the model draws to follow it.
func continueText(ctx context.Context, m models.LanguageModel, o Outcome, r Request) (Generated, error) {
	drawn, err := predictElements(ctx, o, func(b *graph.Builder) *gorgonia.Node {
		return m.Continue(b, []byte(r.Prompt), cmp.Or(r.Count, 500), cmp.Or(r.Temperature, 1))
	}, quasigrad.WithSeed(r.Seed), quasigrad.WithNoise(r.Sampler, 1))
	text := []byte(r.Prompt)
	for _, c := range drawn {
		text = append(text, byte(c))
	}
	return Generated{Text: strings.ToValidUTF8(string(text), "\uFFFD")}, err
}

// readText reads the file, or the Opticks if there is none.
func readText(ctx context.Context, path string) ([]byte, error) {
	if path == "" {
		return datasets.Opticks(ctx)
	}
	return datasets.ReadText(path)
}
