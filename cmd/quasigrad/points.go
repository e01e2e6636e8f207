package main

import (
	"bufio"
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() { commands = append(commands, pointsCommand) }

func pointsCommand() *cobra.Command {
	block := samplers.Block{N: 16, D: 2}
	var name, dtype string
	var unscrambled bool
	cmd := &cobra.Command{Use: "points", Short: "Print a point set as CSV", Args: cobra.NoArgs}
	flags := cmd.Flags()
	flags.VarP(catalog.Positive(&block.N), "samples", "n", "number of points")
	flags.VarP(catalog.Positive(&block.D), "dim", "d", "their dimension")
	flags.StringVar(&name, "sampler", "sobol", strings.Join(samplers.Names(), ", "))
	flags.BoolVar(&block.Normal, "normal", false, "standard normal coordinates, in place of uniform ones")
	flags.BoolVar(&unscrambled, "no-scramble", false, "the deterministic sequence, which starts at the origin")
	flags.StringVar(&dtype, "dtype", "float64", "float32 or float64")
	flags.Uint64Var(&block.Key.Seed, "seed", 0, "decides the scramble")
	cmd.RunE = func(*cobra.Command, []string) error {
		sampler, err := samplers.Named(name)
		if err == nil && unscrambled {
			sampler, err = samplers.Unscrambled(sampler)
		}
		if err == nil {
			err = sampler.Fill(nil, block)
		}
		if err != nil {
			return err
		}
		if w, ok := sampler.(samplers.Warner); ok && w.Warning(block.N, block.D) != "" {
			warner(cmd)(w.Warning(block.N, block.D))
		}
		switch dtype {
		case "float32":
			return failed(printPoints[float32](cmd, sampler, block, 32))
		case "float64":
			return failed(printPoints[float64](cmd, sampler, block, 64))
		}
		return fmt.Errorf("no dtype is named %q: use one of float32, float64", dtype)
	}
	return cmd
}

// printPoints makes the set a few rows at a time, so that memory does not grow with their number.
func printPoints[T float32 | float64](cmd *cobra.Command, sampler samplers.Sampler, block samplers.Block, bits int) error {
	const numbersAtOnce = 1 << 20
	out, rows := bufio.NewWriter(cmd.OutOrStdout()), min(max(numbersAtOnce/block.D, 1), block.N)
	points := make([]T, rows*block.D)
	for ; block.First < block.N; block.First += rows {
		points = points[:min(rows, block.N-block.First)*block.D]
		if err := cmp.Or(cmd.Context().Err(), samplers.Fill(sampler, points, block)); err != nil {
			return err
		}
		for i, x := range points {
			separator := byte(',')
			if (i+1)%block.D == 0 {
				separator = '\n'
			}
			if _, err := out.Write(append(strconv.AppendFloat(out.AvailableBuffer(), float64(x), 'g', -1, bits), separator)); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}
