package lower

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// stock lowers an operation that is not ours.
func (l *Lowerer) stock(n *gorgonia.Node) *ir.Node {
	ir.Failf("%v cannot be lowered", n.Op())
	return nil
}
