package samplers

import (
	"fmt"
	"strings"
)

type namedSampler interface {
	Sampler
	fmt.Stringer
}

var builtIn = []namedSampler{
	MC{}, Sobol{}, Sobol{Scramble: LinearScramble}, Lattice{}, Halton{}, LatinHypercube{},
	Antithetic{}, InverseLength{},
	Orthogonal{}, OrthogonalAntithetic{}, OrthogonalCoupled{}, OrthogonalFixed{}, Hadamard{},
}

// Names lists the names that [Named] knows. A sampler's String method gives its name.
func Names() []string {
	names := make([]string, len(builtIn))
	for i, s := range builtIn {
		names[i] = s.String()
	}
	return names
}

// Named returns the sampler with the given name.
func Named(name string) (Sampler, error) {
	for _, s := range builtIn {
		if s.String() == name {
			return s, nil
		}
	}
	return nil, fmt.Errorf("no sampler is named %q: use one of %s", name, strings.Join(Names(), ", "))
}

// Unscrambled returns the deterministic sequence that s randomises. Its first point is the origin.
// It is for looking at points: an average over it is biased, and has no standard error.
func Unscrambled(s Sampler) (Sampler, error) {
	switch s := s.(type) {
	case Sobol:
		s.Scramble = NoScramble
		return s, nil
	case Lattice:
		s.Unshifted = true
		return s, nil
	case Halton:
		s.Unscrambled = true
		return s, nil
	}
	return nil, fmt.Errorf("%v has no unscrambled form: use sobol, lattice or halton", s)
}
