package quasigrad

import (
	"fmt"
	"math"
	"reflect"
	"strings"

	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/report"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// savedRun is a checkpoint in memory.
type savedRun struct {
	runDetails
	iterate *vec.Vector
	state   map[string]checkpoint.Tensor
}

func readSavedRun(dir string) (*savedRun, error) {
	s := &savedRun{}
	files, err := checkpoint.Read(dir, runKind, &s.runDetails, modelFile, stateFile)
	if err != nil {
		return nil, err
	}
	result, err := s.result(files[modelFile])
	if err != nil {
		return nil, unreadable(dir, modelFile, err)
	}
	if s.state, err = checkpoint.DecodeTensors(files[stateFile]); err != nil {
		return nil, unreadable(dir, stateFile, err)
	}
	if s.Step < 0 || s.Length < 0 {
		return nil, unreadable(dir, "", fmt.Errorf("it is at step %d of %d", s.Step, s.Length))
	}
	if s.iterate = result.Theta; s.state[iterateTensor].Values != nil {
		s.iterate = s.state[iterateTensor].Values
	}
	return s, nil
}

// restore puts the trainer where the saved run was, or says how the two differ.
func (k *keeper) restore(saved *savedRun) error {
	if err := k.adopt(saved); err != nil {
		return fmt.Errorf("the run in %s cannot be resumed: %w", k.dir, err)
	}
	if k.labels == nil {
		k.labels = saved.Labels
	}
	if curve := saved.state[curveTensor].Values; curve != nil {
		k.curve = report.NewCurve(curve.Float64s())
	}
	k.logged, k.objective.cost = saved.Metrics, float64(saved.Cost)
	p := &k.progress
	p.Step, p.Loss, p.Cost, p.Elapsed = saved.Step, float64(saved.Loss), float64(saved.Cost), duration(saved.Seconds)
	if saved.Step > 0 {
		k.times.add(duration(saved.StepSeconds))
	}
	if k.finished = saved.Finished; k.finished {
		k.stop, k.converged = saved.Stop, saved.Converged
	}
	k.stopAtLimit()
	return nil
}

func (k *keeper) adopt(saved *savedRun) error {
	if differences := k.options.Differences(saved.Options); differences != "" {
		return fmt.Errorf("%s; give the model, data and options that it began with", differences)
	}
	if k.limit < saved.Step {
		return fmt.Errorf("it has already taken %d steps, and the length asked for, which is the total, is %d; ask for more", saved.Step, k.limit)
	}
	if err := k.checkLength(saved); err != nil {
		return err
	}
	if err := (vec.State{iterateTensor: k.theta}).Load(vec.State{iterateTensor: saved.iterate}); err != nil {
		return err
	}
	k.fallback.Copy(k.theta)
	if err := k.checkProbe(saved); err != nil || saved.Step == 0 {
		return err
	}
	for prefix, plugin := range k.statefulPlugins() {
		state := vec.State{}
		for name, tensor := range saved.state {
			if own, ok := strings.CutPrefix(name, prefix); ok {
				state[own] = tensor.Values
			}
		}
		if err := plugin.Restore(state); err != nil {
			return fmt.Errorf("in the %s, %w", strings.TrimSuffix(prefix, "."), err)
		}
	}
	return nil
}

// checkLength refuses a new length under which the steps already taken would have been other steps.
func (k *keeper) checkLength(saved *savedRun) error {
	before, now := saved.Length, k.progress.Steps
	if before == now {
		return nil
	}
	solver := reflect.Indirect(reflect.ValueOf(k.solver))
	if !strings.HasPrefix(solver.Type().PkgPath(), reflect.TypeFor[solvers.Problem]().PkgPath()) {
		k.addWarning(fmt.Sprintf("the run's length has changed from %d to %d steps; if %T plans by it, the result will differ from an unbroken run's", before, now, k.solver))
	}
	if solver.Kind() != reflect.Struct {
		return nil
	}
	for field, value := range solver.Fields() {
		if !field.IsExported() {
			continue
		}
		schedule, ok := value.Interface().(solvers.Schedule)
		for step := saved.Step - 1; ok && step >= 0; step -= 1 + saved.Step/100_000 {
			was, _ := schedule.Factor(step, before)
			if is, _ := schedule.Factor(step, now); is != was {
				return fmt.Errorf("its rate's schedule depends on its length, which was %d steps and is now %d; keep the length, or start a new run", before, now)
			}
		}
	}
	return nil
}

// checkProbe finds a model that has the saved one's parameters, but computes something else with them.
func (k *keeper) checkProbe(saved *savedRun) error {
	was, is := float64(saved.Probe), k.probe()
	relative, absolute := 1e-4, 1e-6
	if !mirror.Single(k.theta) {
		relative, absolute = 1e-8, 1e-12
	}
	if math.IsNaN(was) || math.Abs(is-was) <= relative*math.Abs(was)+absolute {
		return nil
	}
	if saved.Machine != k.machine() {
		// Rounding differs between machines, and some models magnify it.
		k.addWarning(fmt.Sprintf("a test loss was %.8g on %s and is %.8g on %s; check that the model is the same", was, saved.Machine, is, k.machine()))
		return nil
	}
	return fmt.Errorf("the model has changed: on the same parameters, rows and noise its loss was %.8g and is now %.8g; give the model that it began with", was, is)
}
