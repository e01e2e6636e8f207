package samplers

import "sync"

// spare holds the scratch vectors that are not in use. A sync.Pool would drop them at each garbage
// collection, and a later step would then allocate.
var spare struct {
	sync.Mutex
	vectors [][]float64
}

// borrow returns n numbers of scratch space, to hand to giveBack afterwards.
func borrow(n int) []float64 {
	var vector []float64
	spare.Lock()
	if last := len(spare.vectors) - 1; last >= 0 {
		vector, spare.vectors[last] = spare.vectors[last], nil
		spare.vectors = spare.vectors[:last]
	}
	spare.Unlock()
	if cap(vector) < n {
		// Whole cache lines, so that no two threads write to the same one.
		return make([]float64, n, max(n, 256))
	}
	return vector[:n]
}

func giveBack(vector []float64) {
	spare.Lock()
	spare.vectors = append(spare.vectors, vector)
	spare.Unlock()
}
