package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad/internal/catalog"
)

// requireSubcommand makes a command answer a missing or mistyped subcommand with the valid ones.
func requireSubcommand(parent *cobra.Command, kind string) {
	parent.Args, parent.FParseErrWhitelist.UnknownFlags = cobra.ArbitraryArgs, true
	parent.RunE = func(cmd *cobra.Command, args []string) error {
		var names []string
		for _, sub := range cmd.Commands() {
			if sub.IsAvailableCommand() {
				names = append(names, sub.Name())
			}
		}
		if len(args) == 0 {
			return fmt.Errorf("name a %s: one of %s", kind, strings.Join(names, ", "))
		}
		return fmt.Errorf("no %s is named %q: use one of %s", kind, args[0], strings.Join(names, ", "))
	}
}

// modelCommand is a subcommand for one built-in model.
type modelCommand struct {
	*cobra.Command
	entry   catalog.Entry
	own     *pflag.FlagSet // the model's own flags
	prepare catalog.Prepare
	choices catalog.Choices
}

// perModel returns a command with a subcommand for each model. Those have the model's own flags and
// the ones that say what is compiled and how; finish adds the rest, and what to run.
func perModel(use, short string, finish func(*modelCommand)) *cobra.Command {
	parent := &cobra.Command{Use: use + " MODEL", Short: short}
	for _, entry := range catalog.Models() {
		m := &modelCommand{
			Command: &cobra.Command{Use: entry.Name, Short: entry.Summary, Args: cobra.NoArgs},
			entry:   entry, own: pflag.NewFlagSet(entry.Name, pflag.ContinueOnError),
		}
		m.prepare = entry.Define(m.own)
		flags, c := m.Flags(), &m.choices
		flags.AddFlagSet(m.own)
		if entry.Data != "" {
			flags.StringVar(&c.Data, "data", "", entry.Data)
		}
		flags.Var(catalog.Positive(&c.Batch), "batch", "size of a minibatch")
		flags.Uint64Var(&c.Seed, "seed", 0, "decides start values, data order and noise")
		flags.IntVar(&c.Threads, "threads", 0, "most threads to use (default: every core)")
		flags.StringVar(&c.Backend, "backend", "", "where the model runs: "+strings.Join(catalog.Backends, ", "))
		flags.StringVar(&c.Dtype, "dtype", "", "float32 or float64")
		flags.Var(catalog.Mebibytes(&c.MemoryLimit), "memory-limit", "most memory that a compiled model may need (default 8192)")
		finish(m)
		parent.AddCommand(m.Command)
	}
	requireSubcommand(parent, "model")
	return parent
}
