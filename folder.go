package quasigrad

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"time"

	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/describe"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/report"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

const (
	defaultSaveEvery = 10 * time.Second
	saveCostShare    = 200 // by default, at most one part in this many of the time goes on saving
	// everyStepUntil is the last step up to which each has a row of metrics. Then one in ten has, and so on.
	everyStepUntil = 100_000
)

// keeper keeps a trainer's run in its folder.
type keeper struct {
	*Trainer
	folder  *checkpoint.Folder
	options describe.Options
	log     *checkpoint.Log
	logged  checkpoint.Mark
	curve   report.Curve
	row     []byte

	nextSave, nextFlush time.Time
}

// openFolder locks the run's folder. If the run is resumed, it returns the checkpoint.
func (t *Trainer) openFolder() (*savedRun, error) {
	mode := checkpoint.Create
	if t.resume {
		mode = checkpoint.Resume
	} else if t.overwrite {
		mode = checkpoint.Overwrite
	}
	options, err := t.describe()
	if err != nil {
		return nil, err
	}
	folder, err := checkpoint.Open(t.dir, mode, modelFile, stateFile, metricsFile, report.Name)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%w; give WithResume or WithOverwrite, or choose another folder", err)
	} else if err != nil {
		return nil, err
	}
	t.keeper = &keeper{Trainer: t, folder: folder, options: options, curve: report.NewCurve(nil)}
	if !t.resume {
		return nil, nil
	}
	if !folder.HasRun() {
		t.addWarning(t.dir + " has no checkpoint yet, so the run starts from its beginning")
		return nil, nil
	}
	return readSavedRun(t.dir)
}

// begin restores the saved run, or saves the new one, so that a disk too full for it shows at once.
func (k *keeper) begin(saved *savedRun) (err error) {
	if saved != nil {
		err = k.restore(saved)
	} else if err = k.save(k.Result()); err == nil && k.overwrite {
		k.removePictures()
	}
	if err != nil {
		return err
	}
	var aside string
	if k.log, aside, err = k.folder.OpenLog(metricsFile, k.logged); err != nil {
		return err
	}
	if aside != "" {
		k.addWarning(fmt.Sprintf("%s was changed since the last checkpoint; it is kept as %s, and a new one begins", metricsFile, aside))
	}
	if k.log.Empty() {
		_, _ = k.log.WriteString("step,seconds,loss,cost\n") // the buffer keeps an error for the next flush
	}
	k.nextSave = time.Now().Add(cmp.Or(k.saveEvery, defaultSaveEvery))
	return k.writeReport(k.Result(), Review{})
}

// record logs the step that ended at the given time, and saves the run if that is due.
func (k *keeper) record(now time.Time) error {
	p := k.progress
	k.curve.Add(p.Step, p.Elapsed.Seconds(), p.Loss)
	stride := 1
	for p.Step/stride > everyStepUntil {
		stride *= 10
	}
	if p.Step%stride == 0 || k.Done() {
		k.row = append(strconv.AppendInt(k.row[:0], int64(p.Step), 10), ',')
		k.row = append(strconv.AppendFloat(k.row, float64(p.Elapsed.Microseconds())/1e6, 'f', -1, 64), ',')
		k.row = append(strconv.AppendFloat(k.row, p.Loss, 'g', -1, 64), ',')
		k.row = append(strconv.AppendFloat(k.row, p.Cost, 'f', -1, 64), '\n')
		_, _ = k.log.Write(k.row) // the buffer keeps an error for the next flush
	}
	if now.After(k.nextFlush) {
		k.nextFlush = now.Add(time.Second)
		if err := k.log.Flush(); err != nil {
			return k.notLogged(err)
		}
	}
	// After an overflow the next step fails, and the last checkpoint is then the one to keep.
	if k.Done() || now.Before(k.nextSave) || !k.theta.Finite() {
		return nil
	}
	result := k.Result()
	if err := k.save(result); err != nil {
		return err
	}
	err := k.writeReport(result, Review{})
	k.nextSave = time.Now().Add(cmp.Or(k.saveEvery, max(defaultSaveEvery, saveCostShare*time.Since(now))))
	return err
}

func (k *keeper) notLogged(cause error) error {
	return fmt.Errorf("the metrics could not be saved: %w; the last checkpoint is whole", cause)
}

// save commits a checkpoint of the run, whose result so far is given.
func (k *keeper) save(r *Result) (err error) {
	if k.log != nil {
		if k.logged, err = k.log.Sync(); err != nil {
			return k.notLogged(err)
		}
	}
	details := runDetails{
		Labels: k.labels, Options: k.options, Length: k.progress.Steps,
		Step: r.Steps, Loss: jsonNumber(r.Loss), Cost: jsonNumber(r.Cost), Seconds: r.Elapsed.Seconds(), StepSeconds: r.StepTime.Seconds(),
		Stop: r.Stop, Finished: k.finished, Converged: r.Converged, Warnings: r.Warnings, Diagnostics: convertValues[jsonNumber](r.Diagnostics),
		Probe: jsonNumber(k.probe()), Machine: k.machine(), Metrics: k.logged,
	}
	model := map[string]checkpoint.Tensor{thetaTensor: flat(r.Theta)}
	if k.model != nil {
		clear(model)
		for _, p := range k.model.engine.Base.Params {
			details.Parameters = append(details.Parameters, p.Name)
			model[p.Name] = checkpoint.Tensor{Shape: p.Shape, Values: values.Range(r.Theta, p.Offset, p.Offset+p.Shape.Size())}
		}
	}
	state := map[string]checkpoint.Tensor{curveTensor: flat(vec.Of([]float64(k.curve)))}
	if !bytes.Equal(checkpoint.LittleEndian(flat(k.theta).Values), checkpoint.LittleEndian(r.Theta)) {
		state[iterateTensor] = flat(k.theta)
	}
	if r.Steps > 0 { // before that, the plugins are as they start
		for prefix, plugin := range k.statefulPlugins() {
			for name, v := range plugin.State() {
				state[prefix+name] = flat(v)
			}
		}
	}
	return k.folder.Commit(runKind, details, map[string]checkpoint.Content{
		modelFile: checkpoint.Tensors(model), stateFile: checkpoint.Tensors(state),
	})
}

func flat(v *vec.Vector) checkpoint.Tensor {
	if mirror.Of(v) != nil {
		v = v.Clone() // v itself stays on its device
	}
	return checkpoint.Tensor{Shape: []int{v.Len()}, Values: v}
}

// statefulPlugins returns the plugins that remember anything, by the prefix of their tensors.
func (t *Trainer) statefulPlugins() map[string]vec.Stateful {
	plugins := map[string]vec.Stateful{}
	for prefix, plugin := range map[string]any{solverPrefix: t.run, estimatorPrefix: t.source} {
		if stateful, ok := plugin.(vec.Stateful); ok {
			plugins[prefix] = stateful
		}
	}
	return plugins
}

// end saves the run, unless a step failed and may have left its state half changed, and reports on it.
func (k *keeper) end(review bool) error {
	result := k.Result()
	if !k.failed && k.theta.Finite() {
		if err := k.save(result); err != nil {
			return err
		}
	}
	if err := k.writeReport(result, Review{}); err != nil || !review || k.review == nil {
		return err
	}
	found, err := k.review(k.Result())
	if err != nil {
		return fmt.Errorf("the run is saved, but its review failed: %w", err)
	}
	return cmp.Or(k.writeReport(result, found), k.writePictures(found.Pictures))
}

// release unlocks the folder, if the trainer holds one.
func (t *Trainer) release() (err error) {
	k := t.keeper
	if k == nil {
		return nil
	}
	if t.keeper = nil; k.log != nil {
		err = k.log.Close()
	}
	return cmp.Or(err, k.folder.Close())
}
