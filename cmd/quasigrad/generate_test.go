package main

import (
	"bytes"
	"image/png"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGenerateDrawsImages(t *testing.T) {
	t.Chdir(t.TempDir())
	executeJSON(t, slices.Concat([]string{"train"}, smallVAE(t), []string{"--steps", "2", "--out", "run"})...)
	drawn := func(args ...string) []byte {
		data, err := os.ReadFile(executeJSON(t, append([]string{"generate", "run", "-n", "4"}, args...)...)["out"].(string))
		require.NoError(t, err)
		_, err = png.Decode(bytes.NewReader(data))
		require.NoError(t, err)
		return data
	}
	require.Equal(t, drawn(), drawn("--out", "other.png", "--threads", "1"))
	require.NotEqual(t, drawn(), drawn("--seed", "1"))
	require.NotEqual(t, drawn(), drawn("--sampler", "sobol"))
	refusedWith(t, "are for text", "generate", "run", "--prompt", "x")
	refusedWith(t, "at most", "generate", "run", "-n", "2000000")
	refusedWith(t, "holds no saved run", "generate", "nowhere")
	refusedWith(t, "name one run's folder", "generate")
}

func TestGenerateDrawsPoints(t *testing.T) {
	t.Chdir(t.TempDir())
	executeJSON(t, "train", "flow", "--depth", "2", "--steps", "2", "--out", "run")
	status, stdout, stderr := execute(t, "generate", "run", "-n", "3")
	require.Zero(t, status, stderr)
	require.True(t, strings.HasPrefix(stdout, "z1,z2\n") && strings.Count(stdout, "\n") == 4, stdout)

	executeJSON(t, "train", "lad", "--steps", "2", "--out", "run", "--force")
	refusedWith(t, "nothing to draw", "generate", "run")
}
