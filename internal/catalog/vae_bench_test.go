package catalog

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
)

// BenchmarkVAESteps takes turns among the runs of docs/vae.md, and reports each one's median step.
func BenchmarkVAESteps(b *testing.B) {
	runs := []struct {
		name, flags string
		choices     Choices
		trainer     *quasigrad.Trainer
	}{
		{name: "mc-1", choices: Choices{Sampler: "mc", Samples: 1}},
		{name: "mc-2", choices: Choices{Sampler: "mc", Samples: 2}},
		{name: "sobol-2", choices: Choices{Sampler: "sobol", Samples: 2}},
		{name: "antithetic-2", choices: Choices{Sampler: "antithetic", Samples: 2}},
		{name: "mc-8", choices: Choices{Sampler: "mc", Samples: 8}},
		{name: "sqn", choices: Choices{Solver: "sqn"}},
		{name: "iaf", flags: "--flow iaf"},
		{name: "sylvester", flags: "--flow sylvester"},
		{name: "long", choices: Choices{Samples: 4}, flags: "--encoder 256,256 --decoder 128,256,256 --latent 32 " +
			"--activation silu --he-init --mean-image --bound iwae --gradient dreg --cosine"},
	}
	for i, run := range runs {
		run.choices.Epochs = 1000
		task, err := Load(b.Context(), "vae", run.choices, strings.Fields(run.flags)...)
		if err != nil {
			b.Skip("it needs MNIST: ", err)
		}
		options, err := task.Options(run.choices)
		require.NoError(b, err)
		runs[i].trainer, err = quasigrad.Start(task.Model, options...)
		require.NoError(b, err)
	}
	for b.Loop() {
		for _, run := range runs {
			for range 10 {
				_, err := run.trainer.Step()
				require.NoError(b, err)
			}
		}
	}
	for _, run := range runs {
		b.ReportMetric(run.trainer.Result().StepTime.Seconds()*1000, run.name+"-ms")
	}
}
