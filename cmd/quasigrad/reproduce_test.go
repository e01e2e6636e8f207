package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/experiments"
	"github.com/quasigrad/quasigrad/internal/picture"
)

func TestReproduceWritesWhatWasFound(t *testing.T) {
	paper := experiments.Paper{Name: "toy", Citation: "Toy", Run: func(_ context.Context, s experiments.Settings) (*experiments.Findings, error) {
		return &experiments.Findings{
			Claims:   []experiments.Claim{{Claim: "|x| is small", Measured: "7", Held: s.Full}},
			Tables:   []experiments.Table{{Title: "Sizes", Header: []string{"n", "size"}, Rows: [][]string{{"1000", "7"}}}},
			Pictures: []picture.Picture{{Name: "toy-sizes", PNG: []byte("png")}},
		}, nil
	}}
	var stdout bytes.Buffer
	cmd, dir := &cobra.Command{}, filepath.Join(t.TempDir(), "new")
	cmd.SetOut(&stdout)
	require.NoError(t, reproduce(cmd, paper, experiments.Settings{}, dir))
	require.Contains(t, stdout.String(), "| n    | size |\n| ---  | ---  |\n| 1000 | 7    |\n\nNOT HELD  |x| is small")
	markdown, err := os.ReadFile(filepath.Join(dir, "toy.md"))
	require.NoError(t, err)
	require.Contains(t, string(markdown), `| \|x\| is small | 7 | NOT HELD |`)
	require.Contains(t, string(markdown), "(toy-sizes.png)")
	require.FileExists(t, filepath.Join(dir, "toy-sizes.png"))

	refusedWith(t, "use one of anis, couplings, flows", "reproduce", "ains")
	refusedWith(t, "read no data", "reproduce", "anis", "--data", "x", "--out", dir)
	refusedWith(t, "choose another folder", "reproduce", "anis", "--out", filepath.Join(dir, "toy.md"))
}
