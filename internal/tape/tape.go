// Package tape runs a model on Gorgonia's own TapeMachine.
package tape

import (
	"errors"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/model"
)

// Outputs returns a program for the model's outputs. It takes over the model's graph.
//
// Its inputs are those of m.Func, except that noise which is not stacked holds m.Samples samples
// along a leading axis. Each of its outputs has such an axis too, even if it is the same for all.
func Outputs(m *model.Model) (backend.Program, error) { return nil, errors.New("no tape") }

// Loss returns a program for the mean loss over the samples. It takes over the model's graph.
//
// Its inputs are those of [Outputs], and then, if the model's levels are prefixes, the weight of each
// level's loss. Its outputs are the loss, and then its gradient by θ if that is asked for.
func Loss(m *model.Model, gradient bool) (backend.Program, error) { return nil, errors.New("no tape") }
