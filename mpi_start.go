package quasigrad

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/samplers"
)

// comparedNumbers is about the most numbers of a field of the data that ranks compare.
const comparedNumbers = 1 << 28

// takePlace adjusts the settings to this process's rank, if it has one.
func (s *settings) takePlace() {
	if s.team == nil {
		return
	}
	if s.threads = cmp.Or(s.threads, s.team.Threads()); s.team.Rank() > 0 {
		s.folderSettings = folderSettings{}
	}
}

// abandon tells the other ranks, if there are any, why a run cannot begin.
func (s *settings) abandon(err error) error {
	if s.team == nil || err == nil {
		return err
	}
	return s.team.Abandon(err)
}

// setUpRanks is setUp for a rank. It begins only if all ranks have the same run, and all can begin it.
func (t *Trainer) setUpRanks(traits estimators.Traits) error {
	if t.team.Running {
		return errors.New("the job's last run has not ended; close its Trainer first")
	}
	options, err := t.describeWithin(comparedNumbers)
	if err != nil {
		return err
	}
	options.Add("steps", t.steps)
	options.Add("epochs", t.epochs)
	options.Add("noise dimension", traits.Noise)
	options.Add("arithmetic (see QUASIGRAD_SIMD)", t.machine())
	options.Add("digest of the start values", fmt.Sprintf("%.8x", sha256.Sum256(checkpoint.LittleEndian(t.theta))))
	if err := t.team.Compare("the options", options); err != nil {
		return err
	}
	if err := t.compareLosses(traits); err != nil {
		return err
	}
	t.ranks = cluster.Divide(t.team, t.objective.Objective)
	t.objective.Objective = t.ranks
	if err := t.setUp(traits); err != nil {
		return err
	}
	err = t.team.Agree("the start", nil)
	t.team.Running = err == nil
	return err
}

// compareLosses finds ranks that differ in their model, or in the data that it holds. Only a graph or
// a Func is tried, since any other objective may be costly, and only one that gives the same loss twice.
func (t *Trainer) compareLosses(traits estimators.Traits) error {
	key := samplers.Key{Stream: probeStream}
	q := estimators.Query{Theta: cluster.Nudged(t.theta), Noise: key, Batch: key, Rows: min(traits.Batch, cluster.MostCheckedRows), Terms: probeTerms(traits)}
	_, isFunc := t.objective.Objective.(*estimators.Func)
	if isFunc {
		q.Rows = traits.Rows // its data has no digest
	}
	losses := [2]float64{math.NaN(), math.NaN()}
	for i := 0; i < len(losses) && (isFunc || t.model != nil); i++ {
		if estimate, err := t.objective.Objective.Evaluate(q); err == nil { // the run itself reports an error
			losses[i] = estimate.Loss
		}
	}
	var loss string
	if losses[0] == losses[1] {
		loss = fmt.Sprint(losses[0])
	}
	all, err := cluster.Collect(t.team, "the test loss", loss)
	for rank, loss := range all {
		if loss != all[0] && loss != "" && all[0] != "" {
			return cluster.Differ(fmt.Sprintf("on the same parameters, rows and noise the loss is %s on rank 0 and %s on rank %d", all[0], loss, rank))
		}
	}
	return err
}

// spread gives all ranks the checkpoint that rank 0 has read, if any, so that they need not see its folder.
func (t *Trainer) spread(saved *savedRun) (_ *savedRun, err error) {
	if t.team == nil {
		return saved, nil
	}
	var message bytes.Buffer
	if saved != nil {
		state := maps.Clone(saved.state)
		state[iterateTensor] = flat(saved.iterate)
		if err := cmp.Or(json.NewEncoder(&message).Encode(saved.runDetails), checkpoint.Tensors(state)(&message)); err != nil {
			return nil, err
		}
	}
	data, err := t.team.Send("the checkpoint", message.Bytes(), 0)
	if err != nil || saved != nil || len(data) == 0 {
		return saved, err
	}
	details, tensors, _ := bytes.Cut(data, []byte("\n"))
	saved = &savedRun{}
	if saved.state, err = checkpoint.DecodeTensors(tensors); err != nil {
		return nil, err
	}
	saved.iterate = saved.state[iterateTensor].Values
	return saved, json.Unmarshal(details, &saved.runDetails)
}

// follow restores a run on a rank that has no folder. Rank 0 checks that it is the same run.
func (t *Trainer) follow(saved *savedRun) error {
	if saved == nil {
		return nil
	}
	return (&keeper{Trainer: t, options: saved.Options}).restore(saved)
}
