package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
)

func smallVAE(t *testing.T) []string {
	return []string{"vae", "--data", barImages(t), "--encoder", "8,4", "--decoder", "8", "--latent", "2", "--batch", "32", "--seed", "5"}
}

func savedModel(t *testing.T, dir string) []byte {
	data, err := os.ReadFile(filepath.Join(dir, "model.safetensors"))
	require.NoError(t, err)
	return data
}

func refusedWith(t *testing.T, want string, args ...string) {
	t.Helper()
	status, _, stderr := execute(t, args...)
	require.Equal(t, statusBadInput, status, args)
	require.Contains(t, stderr, want, args)
}

func TestResumeTakesItsOptionsFromTheFolder(t *testing.T) {
	train := slices.Concat([]string{"train"}, smallVAE(t), []string{"--rate", "0.02", "--sampler", "sobol", "--out"})
	unbroken, broken := t.TempDir(), t.TempDir()
	want := executeJSON(t, append(train, unbroken, "--steps", "20", "--threads", "1")...)
	executeJSON(t, append(train, broken, "--epochs", "1")...)

	resume := []string{"train", "vae", "--out", broken, "--resume"}
	refusedWith(t, "give --resume to carry it on or --force", append(train, broken)...)
	refusedWith(t, `--rate was "0.02" and is now "0.5"`, append(resume, "--rate", "0.5")...)
	refusedWith(t, `--activation was "relu" and is now "tanh"`, append(resume, "--activation", "tanh")...)
	refusedWith(t, "solvers.Adam and is now solvers.SGD", append(resume, "--solver", "sgd")...)
	refusedWith(t, "give one", append(resume, "--force")...)
	refusedWith(t, `a run of "vae", not of "lad"`, "train", "lad", "--out", broken, "--resume")
	refusedWith(t, "--out DIR", "train", "lad", "--resume")
	refusedWith(t, "holds no saved run", "train", "lad", "--resume", "--out", filepath.Join(broken, "typo"))

	executeJSON(t, append(resume, "--steps", "20", "--threads", "3", "--activation", "relu", "--encoder", "8,4")...)
	got := executeJSON(t, resume...)
	require.Equal(t, savedModel(t, unbroken), savedModel(t, broken))
	require.Equal(t, []any{want["metrics"], 20.0, broken}, []any{got["metrics"], got["steps"], got["out"]})
	require.FileExists(t, got["pictures"].([]any)[0].(string))
	page, err := os.ReadFile(filepath.Join(broken, "report.html"))
	require.NoError(t, err)
	require.Regexp(t, "(?s)test_elbo.*data:image/png", string(page))

	require.NoError(t, os.Truncate(filepath.Join(broken, "state.safetensors"), 100))
	refusedWith(t, "state.safetensors is damaged: it is truncated", resume...)
	executeJSON(t, "train", "lad", "--out", broken, "--force", "--steps", "2")
}

func TestAnInterruptSavesAndExitsWith130(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "run")
	ctx, interrupt := context.WithCancel(t.Context())
	go func() {
		defer interrupt()
		for ctx.Err() == nil {
			if log, _ := os.ReadFile(filepath.Join(dir, "metrics.csv")); len(log) > 0 {
				return
			}
			time.Sleep(time.Millisecond)
		}
	}()
	var stdout, stderr bytes.Buffer
	status := run(ctx, []string{"train", "lad", "--steps", "1000000000", "--out", dir}, strings.NewReader(""), &stdout, &stderr)
	require.Equal(t, statusInterrupted, status)
	require.Contains(t, stderr.String(), "--resume carries it on")
	saved, err := quasigrad.Load(dir)
	require.NoError(t, err)
	require.True(t, saved.Steps > 0 && saved.Stop == "interrupted", saved)
}

func TestVarianceFromARunIsAtItsParameters(t *testing.T) {
	model, dir := smallVAE(t), t.TempDir()
	first := func(args ...string) float64 {
		rows := executeJSON(t, slices.Concat([]string{"variance"}, args, []string{"--repeats", "10"})...)["rows"]
		return rows.([]any)[0].(map[string]any)["variance"].(float64)
	}
	for rate, moved := range map[string]bool{"1e-12": false, "0.05": true} {
		executeJSON(t, slices.Concat([]string{"train"}, model, []string{"--out", dir, "--force", "--steps", "30", "--rate", rate})...)
		ratio := first("vae", "--from", dir, "--seed", "5") / first(model...)
		require.Equal(t, moved, ratio < 0.99 || ratio > 1.01, ratio)
	}
	refusedWith(t, `--latent was "2"`, "variance", "vae", "--from", dir, "--latent", "3")
}
