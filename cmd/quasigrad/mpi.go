package main

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/internal/describe"
	"github.com/quasigrad/quasigrad/internal/mpi"
)

// localFlags may differ between ranks. The data's contents are compared in place of its path.
var localFlags = []string{"threads", "workers", "timeout", "memory-limit", "data"}

// rank is the command's place in an MPI job. Without a job, the process runs alone.
type rank struct {
	job    *quasigrad.MPI
	team   *cluster.Team
	tried  bool      // to join
	stderr io.Writer // the real one, which a follower's command does not get
}

type rankKey struct{}

// rankOf returns the rank that run has put in the command's context.
func rankOf(cmd *cobra.Command) *rank { return cmd.Context().Value(rankKey{}).(*rank) }

func (r *rank) within(ctx context.Context) context.Context {
	return context.WithValue(ctx, rankKey{}, r)
}

// follows is true on the ranks that neither print nor save.
func (r *rank) follows() bool { return r.job != nil && r.job.Rank() > 0 }

// option is the zero option, which does nothing, without --mpi.
func (r *rank) option() quasigrad.Option {
	if r.job == nil {
		return quasigrad.Option{}
	}
	return quasigrad.WithMPI(r.job)
}

// addMPIFlag makes the command join the job first, if the flag is given.
func addMPIFlag(cmd *cobra.Command) {
	wanted := cmd.Flags().Bool("mpi", false, "share the run among the ranks that mpirun or srun starts")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if !*wanted {
			return nil
		}
		r := rankOf(cmd)
		if err := r.join(cmd.Root()); err != nil {
			return err
		}
		flags := describe.Options{"the command": cmd.CommandPath()}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !slices.Contains(localFlags, flag.Name) {
				flags.Add("--"+flag.Name, flagText(flag))
			}
		})
		return r.team.Compare("the flags", flags)
	}
}

func (r *rank) join(root *cobra.Command) (err error) {
	r.tried = true
	if r.job, err = quasigrad.JoinMPI(); err != nil {
		return err
	}
	if r.team = cluster.TeamOf((*cluster.Job)(r.job)); r.follows() {
		root.SetOut(io.Discard)
		root.SetErr(io.Discard)
	}
	return nil
}

// marked is an error that is also of some kind, with no more text.
type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }

// exit ends the command. Ranks first settle on one error, which rank 0 prints, and on one status.
func (r *rank) exit(root *cobra.Command, args []string, status statusError) int {
	stderr := r.stderr
	// A rank with a bad flag must turn up too, or the others may wait for it for ever.
	if !r.tried && status.error != nil && slices.Contains(args, "--mpi") && mpi.Launched() {
		_ = r.join(root) // the first error is the one to tell
	}
	if r.job != nil {
		if status = r.settle(status); r.follows() && errors.As(status.error, new(*cluster.SharedError)) {
			stderr = io.Discard
		}
		// This comes after the message, since a launcher may end rank 0 once any other has exited.
		defer func() { _ = r.team.Close() }() // all is said and saved by then
	}
	if status.error != nil {
		line(stderr, "quasigrad: %v", status.error)
	}
	return status.status
}

func (r *rank) settle(own statusError) statusError {
	kinds := map[int]error{statusFailed: cluster.ErrFailed, statusInterrupted: cluster.ErrInterrupted}
	if errors.Is(own.error, context.Canceled) { // the signal went to another rank
		own = statusError{statusInterrupted, cluster.ErrInterrupted}
	}
	reason := own.error
	if kind := kinds[own.status]; kind != nil {
		reason = marked{reason, kind}
	}
	switch err := r.team.Leave(reason); {
	case err == nil:
		return statusError{}
	case errors.Is(err, cluster.ErrInterrupted):
		return statusError{statusInterrupted, err}
	case errors.Is(err, cluster.ErrFailed) || !errors.As(err, new(*cluster.SharedError)):
		return statusError{statusFailed, err}
	default:
		return statusError{statusBadInput, err}
	}
}

// folderOptions is folder.options on rank 0, which alone needs to see the folder. The others take the
// flags of a resumed run from it.
func (r *rank) folderOptions(m *modelCommand, folder *folderFlags) (options []quasigrad.Option, err error) {
	if r.follows() {
		folder.dir = ""
	} else if options, err = folder.options(m); err != nil || r.job == nil {
		return options, err
	}
	labels, err := cluster.Collect(r.team, "the run's flags", m.labels())
	if err == nil && r.follows() {
		err = m.recall("the folder of rank 0", labels[0], func(flag string) bool { return !m.Flags().Changed(flag) })
	}
	return append(options, r.option()), err
}
