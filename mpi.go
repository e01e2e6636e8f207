package quasigrad

import (
	"cmp"
	"errors"

	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/internal/mpi"
)

// MPI is this process's place in a job that mpirun or Slurm started.
type MPI cluster.Job

// JoinMPI loads Open MPI or MPICH, whichever suits the launcher, and joins the job. Without a launcher
// the job has one rank. The variable QUASIGRAD_MPI may name the library. It needs Linux.
//
// A process joins once. The calling goroutine is locked to its thread, and must make all of the job's
// runs and then call [MPI.Close].
func JoinMPI() (*MPI, error) {
	world, err := mpi.Join()
	if err != nil {
		return nil, err
	}
	return (*MPI)(cluster.NewJob(world)), nil
}

func (m *MPI) team() *cluster.Team { return cluster.TeamOf((*cluster.Job)(m)) }

// Rank is this process's number, from 0.
func (m *MPI) Rank() int { return m.team().Rank() }

// Size is the number of ranks.
func (m *MPI) Size() int { return m.team().Size() }

// Close waits for the other ranks and ends MPI. Any that are starting a run get an error. It may be
// deferred: in the middle of a run it returns at once, and the launcher ends the job when this process exits.
func (m *MPI) Close() error {
	if m.team().Closed {
		return nil
	}
	return cmp.Or(m.team().Leave(nil), m.team().Close())
}

// WithMPI shares the run among the job's ranks, which all make the same call and get the same result:
// that of one process, up to rounding. They divide the samples, or else the minibatch's rows, or the
// population. Ranks whose options, model or data differ are refused.
//
// Rank 0 alone keeps the folder, and the others' folder options count for nothing. Callbacks run on
// every rank. When one ends the run, all ranks take one more step, which carries the news. Each rank's
// threads default to its share of the cores. Call [Trainer.Close] unless the run is taken to its end.
func WithMPI(job *MPI) Option {
	return Option{"WithMPI", training, func(s *settings) error {
		if job == nil || job.team() == nil {
			return errors.New("WithMPI needs the job that JoinMPI returns")
		}
		s.team = job.team()
		return nil
	}}
}
