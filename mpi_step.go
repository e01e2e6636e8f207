package quasigrad

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/quasigrad/quasigrad/internal/cluster"
)

// interruption returns the context's error. Ranks see theirs at different times, so they return only
// one that all have heard of.
func (t *Trainer) interruption(ctx context.Context) error {
	if t.ranks == nil {
		return ctx.Err()
	}
	t.ranks.Context = ctx
	return t.interrupt
}

// announceOnRanks is announce for a rank, which may not stop alone. Its wish travels with the next
// step's all-reduce, and all ranks stop after that step.
func (t *Trainer) announceOnRanks(now time.Time) error {
	t.addWarning(t.ranks.Warning())
	stop, converged := t.stop, t.converged
	err := t.announce(now)
	if err == nil && t.stop != stop {
		err = cluster.ErrStopped
	}
	if t.stop, t.converged = stop, converged; err != nil {
		t.ranks.AskToStop(err)
		t.callbacks = nil
	}
	if !t.Done() && !t.ranks.Stopping() {
		return nil
	}
	switch err = t.ranks.StopReason(); {
	case errors.Is(err, cluster.ErrStopped):
		t.stop = cmp.Or(t.stop, ErrStop.Error())
	case errors.Is(err, cluster.ErrInterrupted):
		if t.interrupt = context.Canceled; errors.Is(err, context.DeadlineExceeded) {
			t.interrupt = context.DeadlineExceeded
		}
	case err != nil:
		t.stop, t.converged = err.Error(), false
		return err
	}
	return nil
}

// closeOnRanks is close for a rank. All return rank 0's error, if it cannot save the run.
func (t *Trainer) closeOnRanks(review bool) error {
	if t.closed {
		return nil
	}
	t.closed, t.stop = true, cmp.Or(t.stop, interrupted)
	alone := t.team.EndRun()
	unsaved := t.closeFolder(review)
	if alone != nil {
		return errors.Join(unsaved, alone)
	}
	return t.team.Agree("the end", unsaved)
}
