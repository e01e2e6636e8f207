// Command quasigrad trains the built-in models, fits tables, minimises other programs, and
// reproduces the papers that it implements. Run it with --help.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// The exit statuses.
const (
	statusFailed       = 1
	statusBadInput     = 2
	statusNotConverged = 3
	statusInterrupted  = 130
)

// statusError is an error with its exit status. Any other error is bad input.
type statusError struct {
	status int
	error
}

func (e statusError) Unwrap() error { return e.error }

// failed marks an error as that of a run that had begun.
func failed(err error) error {
	if err == nil {
		return nil
	}
	return statusError{statusFailed, err}
}

// commands makes the subcommands. Each adds itself from its own file.
var commands []func() *cobra.Command

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use: "quasigrad", Short: "Optimise anything that is measured with noise",
		SilenceErrors: true, SilenceUsage: true, CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Name() == "doctor" { // it reports these itself
				return nil
			}
			return cmp.Or(simd.Err(), lanes.Err())
		},
	}
	for _, command := range commands {
		root.AddCommand(command())
	}
	requireSubcommand(root, "command")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	place := &rank{stderr: stderr}
	err := root.ExecuteContext(place.within(ctx))
	status := statusError{statusBadInput, err}
	switch {
	case err == nil:
		status.status = 0
	case ctx.Err() != nil:
		status = statusError{statusInterrupted, errors.New("interrupted")}
	default:
		errors.As(err, &status)
	}
	return place.exit(root, args, status)
}
