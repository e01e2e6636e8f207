package vec

import (
	"fmt"
	"maps"
	"slices"
)

// State is what a running solver or estimator remembers between steps, by name. Counters and other
// single numbers go into float64 vectors.
type State map[string]*Vector

// Stateful is a running solver or estimator that a checkpoint can hold. After Restore of what State
// returned, it carries on bit for bit as the original does.
type Stateful interface {
	// State may return live vectors, which are valid until the next step.
	State() State
	// Restore copies from the state, and refuses one with missing or mismatched entries.
	Restore(State) error
}

// Load copies each vector of saved into the one of the same name in s. If the names, lengths or
// element types differ, it names the first difference and copies nothing.
func (s State) Load(saved State) error {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		have, want := saved[name], s[name]
		if have == nil {
			return fmt.Errorf("the saved state has no %q; resume with the options that it was saved with", name)
		}
		if len(have.f32) != len(want.f32) || len(have.f64) != len(want.f64) {
			return fmt.Errorf("%q is %s in the saved state and %s in this run; resume with the model and options that it was saved with",
				name, have.describe(), want.describe())
		}
	}
	for _, name := range slices.Sorted(maps.Keys(saved)) {
		if s[name] == nil {
			return fmt.Errorf("the saved state has %q, which this run does not use; resume with the options that it was saved with", name)
		}
	}
	for name, v := range s {
		v.Copy(saved[name])
	}
	return nil
}

// Clone returns a copy that shares no elements with s.
func (s State) Clone() State {
	clone := make(State, len(s))
	for name, v := range s {
		clone[name] = v.Clone()
	}
	return clone
}

func (v *Vector) describe() string {
	if v.f32 != nil {
		return fmt.Sprintf("%d float32s", len(v.f32))
	}
	return fmt.Sprintf("%d float64s", len(v.f64))
}
