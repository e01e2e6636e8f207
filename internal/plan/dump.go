package plan

import (
	"fmt"
	"strings"
)

// String lists the steps, one a line.
func (p *Plan) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "arena of %d\n", p.Arena)
	for _, step := range p.Steps {
		switch s := step.(type) {
		case *Kernel:
			fmt.Fprintf(&text, "kernel over %v, %d instructions\n", s.Dims, len(s.Code))
		case *MatMul:
			fmt.Fprintf(&text, "matmul %+v\n", s.Spec)
		case *Index:
			fmt.Fprintf(&text, "index %d rows of %d, scatter=%t\n", s.Indices.Size, s.Width(), s.Scatter)
		case *Loop:
			body := strings.ReplaceAll(strings.TrimSpace(s.Body.String()), "\n", "\n    ")
			fmt.Fprintf(&text, "loop of %d, %d carries, %d stacks, %d totals, %s\n", s.Length, len(s.Carries), len(s.Stacks), len(s.Totals), body)
		case *Call:
			fmt.Fprintf(&text, "call %s\n", s.Foreign.Name())
		}
	}
	return text.String()
}
