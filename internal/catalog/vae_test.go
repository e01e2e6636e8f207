package catalog

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
)

// stripeFolder holds 40 training and 40 test images of 2 × 3, of two kinds.
func stripeFolder(t *testing.T) string {
	file, err := binary.Append(nil, binary.BigEndian, []uint32{0x803, 40, 2, 3})
	require.NoError(t, err)
	for range 20 {
		file = append(file, 255, 255, 255, 0, 0, 0, 0, 0, 0, 255, 255, 255)
	}
	folder := t.TempDir()
	for _, name := range []string{"train-images-idx3-ubyte", "t10k-images-idx3-ubyte"} {
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), file, 0o600))
	}
	return folder
}

func TestVAEOptionsLearnAndAreJudged(t *testing.T) {
	choices := Choices{Data: stripeFolder(t), Steps: 500, Rate: 0.02, Threads: 1}
	for flags, split := range map[string]string{
		"--bound iwae --gradient dreg --activation silu --he-init --mean-image --cosine": "test",
		"--flow coupling --depth 1 --gradient stl --validation 10":                       "valid",
		"--likelihood gaussian --activation tanh":                                        "test",
	} {
		task, err := Load(t.Context(), "vae", choices, strings.Fields("--encoder 8 --decoder 8 --latent 2 --eval-samples 64 "+flags)...)
		require.NoError(t, err)
		outcome, err := task.Train(t.Context(), choices)
		require.NoError(t, err)
		metrics, err := task.Metrics(t.Context(), outcome)
		require.NoError(t, err)
		require.Len(t, metrics, 2)
		// Independent pixels get −4.2.
		assert.Greater(t, metrics[split+"_log_likelihood"], max(-2, metrics[split+"_elbo"]), flags)
		pictures, err := task.Pictures(t.Context(), outcome)
		require.NoError(t, err)
		assert.NotEmpty(t, pictures[0].PNG)
		drawn, err := task.Generate(t.Context(), outcome, Request{Count: 5, Sampler: samplers.MC{}})
		require.NoError(t, err)
		assert.Equal(t, 2+3*(2*3+2), drawn.Image.Bounds().Dx(), "3 columns")
	}
}

func TestVAERefusesWhatWouldBeWrongOrIgnored(t *testing.T) {
	folder := stripeFolder(t)
	for _, c := range []struct {
		flags, message string
		choices        Choices
	}{
		{flags: "--activation gelu", message: "relu, silu"},
		{flags: "--flow spline", message: "none, planar"},
		{flags: "--depth 3", message: "give --flow too"},
		{flags: "--decoder 8,0", message: "at least 1"},
		{flags: "--validation 40", message: "less than the 40"},
		{flags: "--bound iwae --gradient stl", message: "use --gradient dreg"},
		{flags: "--flow planar --gradient stl", message: "no closed-form inverse"},
		{"--bound iwae --gradient dreg", "use --sampler mc", Choices{Sampler: "sobol"}},
		{"--gradient stl", "needs the pathwise estimator", Choices{Solver: "sqn"}},
		{"--cosine", "sgd, adagrad or adam", Choices{Solver: "sqn"}},
	} {
		c.choices.Data, c.choices.Steps = folder, 1
		task, err := Load(t.Context(), "vae", c.choices, strings.Fields(c.flags)...)
		if err == nil {
			_, err = task.Train(t.Context(), c.choices)
		}
		assert.ErrorContains(t, err, c.message, c.flags)
	}
}
