package samplers

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// StarDiscrepancy returns the exact star discrepancy of points in [0, 1]: the largest gap between
// t and the fraction of the points below t.
func StarDiscrepancy(points []float64) (float64, error) {
	if err := checkUnitPoints(points, 1); err != nil {
		return 0, err
	}
	sorted, n := slices.Clone(points), float64(len(points))
	slices.Sort(sorted)
	var gap float64
	for i, x := range sorted {
		gap = max(gap, x-float64(i)/n, float64(i+1)/n-x)
	}
	return gap, nil
}

// L2StarDiscrepancy returns the root mean square, over boxes [0, t), of the gap between a box's
// volume and the fraction of the points in it. The points are rows of d coordinates in [0, 1].
// Warnock's formula takes O(n²d) time for n points.
func L2StarDiscrepancy(points []float64, d int) (float64, error) {
	if err := checkUnitPoints(points, d); err != nil {
		return 0, err
	}
	// Beyond this the squared discrepancy, about e^-d, underflows.
	const limit = 600
	if d > limit {
		return 0, fmt.Errorf("the L2-star discrepancy is too small for a float64 in %d dimensions: measure at most %d of the coordinates", d, limit)
	}
	n := float64(len(points) / d)
	volumes := math.Pow(3, -float64(d))
	var square float64
	for at := 0; at < len(points); at += d {
		x := points[at : at+d]
		single, pairs := 1.0, overlap(x, x)
		for _, u := range x {
			single *= (1 - u*u) / 2
		}
		for other := 0; other < at; other += d {
			pairs += 2 * overlap(x, points[other:other+d])
		}
		square += volumes - 2*single + pairs/n
	}
	return math.Sqrt(max(square/n, 0)), nil
}

// overlap is the volume of the corners t whose box [0, t) holds both x and y.
func overlap(x, y []float64) float64 {
	volume := 1.0
	for j, u := range x {
		volume *= 1 - max(u, y[j])
	}
	return volume
}

func checkUnitPoints(points []float64, d int) error {
	switch {
	case d < 1:
		return fmt.Errorf("the number of dimensions is %d: give at least 1", d)
	case len(points) == 0:
		return errors.New("there are no points: give at least 1")
	case len(points)%d != 0:
		return fmt.Errorf("%d numbers are no whole number of rows of %d: give whole points", len(points), d)
	}
	for i, u := range points {
		if inside := u >= 0 && u <= 1; !inside {
			return fmt.Errorf("coordinate %d of point %d is %v: discrepancy needs uniform points, in [0, 1]", i%d, i/d, u)
		}
	}
	return nil
}
