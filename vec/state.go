package vec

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
