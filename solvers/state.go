package solvers

import (
	"fmt"
	"math"
	"unsafe"

	"github.com/quasigrad/quasigrad/vec"
)

// ledger lists all that a run remembers between steps, and so makes the run [vec.Stateful].
type ledger struct {
	like     *vec.Vector
	state    vec.State
	counters []string
}

func newLedger(theta *vec.Vector) *ledger { return &ledger{like: theta, state: vec.State{}} }

// vector returns a new zero vector like θ, which the state includes.
func (l *ledger) vector(name string) *vec.Vector {
	l.state[name] = l.like.Zeros()
	return l.state[name]
}

// number makes the state include *x.
func (l *ledger) number(name string, x *float64) { l.state[name] = vec.Of(unsafe.Slice(x, 1)) }

// counter is number for a whole number that may be used as an index or a size.
func (l *ledger) counter(name string, x *float64) {
	l.number(name, x)
	l.counters = append(l.counters, name)
}

func (l *ledger) State() vec.State { return l.state }

func (l *ledger) Restore(saved vec.State) error {
	for _, name := range l.counters {
		if v := saved[name]; v != nil && v.Len() == 1 {
			if x := v.At(0); x < 0 || x > 1<<53 || x != math.Floor(x) {
				return fmt.Errorf("%q is %v in the saved state, which is no count; resume from an undamaged checkpoint", name, x)
			}
		}
	}
	return l.state.Load(saved)
}
