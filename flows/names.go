package flows

import (
	"fmt"
	"strings"
)

// maxDepth bounds the time that a chain takes to compile.
const maxDepth = 1024

// Names lists the kinds of flow that [Named] knows.
func Names() []string { return []string{"planar", "radial", "sylvester", "coupling", "iaf"} }

// Named returns a chain of 1 to 1,024 layers of one kind, with every other one flipped where that applies.
func Named(kind string, depth int) (Chain, error) {
	if depth < 1 || depth > maxDepth {
		return nil, fmt.Errorf("the flow's depth is %d; it must be from 1 to %d", depth, maxDepth)
	}
	chain := make(Chain, depth)
	for i := range chain {
		switch flip := i%2 == 1; kind {
		case "planar":
			chain[i] = Planar{}
		case "radial":
			chain[i] = Radial{}
		case "sylvester":
			chain[i] = Sylvester{}
		case "coupling":
			chain[i] = Coupling{Flip: flip}
		case "iaf":
			chain[i] = InverseAutoregressive{Flip: flip}
		default:
			return nil, fmt.Errorf("no flow is named %q: use one of %s", kind, strings.Join(Names(), ", "))
		}
	}
	return chain, nil
}
