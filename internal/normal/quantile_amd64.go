package normal

const (
	lanes = 4
	// group is the most values that the kernel takes or refuses together.
	group = 4 * lanes
)

// vectorTable holds leastProduct and then the three polynomials, with each number in every lane.
var vectorTable = func() (table [1 + len(logarithm) + len(numerator) + len(denominator)][lanes]float64) {
	rest := table[:]
	for _, part := range [][]float64{{leastProduct}, logarithm[:], numerator[:], denominator[:]} {
		for _, c := range part {
			rest[0], rest = [lanes]float64{c, c, c, c}, rest[1:]
		}
	}
	return table
}()

// quantilesAVX2 works through whole vectors until it meets a group with a value that the
// approximation does not cover, and returns how many values it has replaced.
//
//go:noescape
func quantilesAVX2(values []float64, table *[4]float64) int

func quantilesVector(values []float64) {
	for {
		values = values[quantilesAVX2(values, &vectorTable[0]):]
		if len(values) < lanes {
			break
		}
		refused := min(len(values), group)
		quantilesPortable(values[:refused])
		values = values[refused:]
	}
	if len(values) == 0 {
		return
	}
	padded := [lanes]float64{0.5, 0.5, 0.5, 0.5}
	copy(padded[:], values)
	if quantilesAVX2(padded[:], &vectorTable[0]) == 0 {
		quantilesPortable(padded[:])
	}
	copy(values, padded[:])
}
