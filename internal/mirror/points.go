package mirror

// Points describes some columns of independent Sobol' point sets, and where they go in a vector.
type Points struct {
	Seed, Step, Stream uint64 // the samplers.Key
	// ItemStream and SetStream, unless 0, give item i the key Sub(ItemStream + i), and its set s the
	// key Sub(SetStream + s) below that.
	ItemStream, SetStream uint64
	// OrderSalt, unless 0, puts each set in the keyed.Permutation whose seed is its key's hash plus this.
	OrderSalt uint64

	Items, Sets, SetSize int
	Column, Width        int
	// Coordinate j of an item's sample goes to sample·RowStride + (item·Width + j)·ColumnStride.
	RowStride, ColumnStride int

	Scramble int     // a samplers.Scramble
	First    uint32  // the index of a set's first point
	Shift    float64 // is added to unscrambled points
	Normal   bool
}
