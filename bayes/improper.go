package bayes

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ErrImproper is wrapped by the error about a posterior whose mass is not finite.
var ErrImproper = errors.New("the posterior seems to be improper")

// improper looks at a fit that did not converge for an unknown that nothing holds in, and names it in an error.
func (q *approximation) improper(ctx context.Context) error {
	_, spread, err := q.spread(ctx)
	if err != nil {
		return err
	}
	growth := make([]float64, q.dim())
	for i, scale := range q.frame.scale {
		growth[i] = spread.scale[i] / max(scale, 1)
	}
	loose := floats.MaxIdx(growth)
	if !(growth[loose] > 1e4) {
		// A solver that finds no minimum may go back to where it began.
		if !strings.Contains(q.result.Stop, "improper") || q.dim() > maxDense {
			return nil
		}
		if loose, err = q.openCoordinate(ctx); err != nil || loose < 0 {
			return err
		}
	}
	return fmt.Errorf("%w: the ELBO keeps rising as %q runs off or spreads out; give it a proper prior, or check that the data identify it", ErrImproper, q.owner(loose))
}

// openCoordinate returns a coordinate along which the density is no lower far from the frame's centre, or −1.
func (q *approximation) openCoordinate(ctx context.Context) (int, error) {
	d := q.dim()
	points := mat.NewDense(2*d+1, d, nil)
	for i := range 2*d + 1 {
		if points.SetRow(i, q.frame.centre); i < 2*d {
			points.RawRowView(i)[i/2] += float64(100-200*(i%2)) * max(q.frame.scale[i/2], 1)
		}
	}
	heights, err := q.logDensities(ctx, points)
	if err != nil {
		return -1, err
	}
	for i := range 2 * d {
		if heights.At(i, 0) >= heights.At(2*d, 0)-1 {
			return i / 2, nil
		}
	}
	return -1, nil
}
