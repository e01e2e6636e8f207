package main

import (
	"strconv"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/safecsv"
	"github.com/quasigrad/quasigrad/regression"
)

func init() { commands = append(commands, predictCommand) }

func predictCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "predict RUN FILE", Short: "Predict a table's rows from a saved fit, as CSV",
		Long: `Predict a table's rows from the folder that fit --out wrote. FILE may be - for standard input.
The columns are the row's number, the expected response (mean) with its interval (mean_lower, mean_upper),
and the interval of a new observation (lower, upper).`,
		Example: "  quasigrad predict sales-fit next-week.csv > predictions.csv",
		Args:    exactly(2, "the folder of a fit and a table, as in: quasigrad predict sales-fit new.csv"),
	}
	options, flags, read := regression.PredictOptions{Level: 0.9}, cmd.Flags(), addTableFlags(cmd)
	flags.Var(catalog.Amount(&options.Level), "level", "probability inside each interval")
	flags.Uint64Var(&options.Seed, "seed", 0, "decides the new observations, and the effects of unseen groups")
	flags.IntVar(&options.Threads, "threads", 0, "most threads to use (default: every core)")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		result, err := regression.Load(args[0])
		if err != nil {
			return err
		}
		table, err := read(args[1])
		if err != nil {
			return err
		}
		predictions, warnings, err := result.Predict(cmd.Context(), table, options)
		if err != nil {
			return err
		}
		for _, warning := range warnings {
			warner(cmd)(warning)
		}
		out := safecsv.NewWriter(cmd.OutOrStdout())
		out.Text("row", "mean", "mean_lower", "mean_upper", "lower", "upper")
		out.EndRow()
		for i, p := range predictions {
			out.Text(strconv.Itoa(i + 1))
			out.Numbers(p.Mean, p.MeanLower, p.MeanUpper, p.Lower, p.Upper)
			out.EndRow()
		}
		return failed(out.Flush())
	}
	return cmd
}
