// Package sobol holds Joe and Kuo's direction numbers, and the kernel of the nested scramble.
//
// Digits are kept in reverse: bit 0 of a word is the first binary digit after the point. Carries
// then run from early digits to late ones, so that arithmetic on a word is a nested permutation.
package sobol

import (
	_ "embed"
	"math/bits"
	"sync"
	"sync/atomic"
)

//go:generate python3 generate.py

const (
	// Dimensions is how many dimensions have direction numbers.
	Dimensions = 21201
	// Digits is the number of binary digits of a point, so the sequence has 2^Digits points.
	Digits = 32

	recordBytes    = 22
	polynomialBits = 19
)

//go:embed joe-kuo.bin
var records string

// Table holds the direction numbers of the first dimensions.
type Table struct {
	width   int
	numbers []uint32 // Digits rows of width numbers
}

var (
	widest  atomic.Pointer[Table]
	growing sync.Mutex
)

// Directions returns a table of at least d ≤ Dimensions dimensions. Only what has been asked for
// is ever decoded.
func Directions(d int) *Table {
	if t := widest.Load(); t != nil && t.width >= d {
		return t
	}
	growing.Lock()
	defer growing.Unlock()
	if t := widest.Load(); t != nil && t.width >= d {
		return t
	}
	t := &Table{width: min(d+d/2+lanes, Dimensions)}
	t.numbers = make([]uint32, Digits*t.width)
	for j := range t.width {
		for k, m := range directionIntegers(j) {
			t.numbers[k*t.width+j] = bits.Reverse32(m << (Digits - 1 - k))
		}
	}
	widest.Store(t)
	return t
}

// Direction returns the k-th direction number of dimension j, reversed.
func (t *Table) Direction(k, j int) uint32 { return t.numbers[k*t.width+j] }

// Point returns the reversed digits of coordinate j of a point. Points are in Gray code order:
// point i is point i-1 with direction number TrailingZeros(i) added.
func (t *Table) Point(index uint32, j int) uint32 {
	var x uint32
	for gray := index ^ index>>1; gray != 0; gray &= gray - 1 {
		x ^= t.Direction(bits.TrailingZeros32(gray), j)
	}
	return x
}

// directionIntegers extends the initial numbers of dimension j by the recurrence of its primitive
// polynomial (Bratley and Fox, 1988).
func directionIntegers(j int) (m [Digits]uint32) {
	record := bitReader{rest: records[j*recordBytes:][:recordBytes]}
	polynomial := record.take(polynomialBits)
	degree := bits.Len32(polynomial) - 1
	for k := range m {
		switch {
		case degree == 0:
			m[k] = 1
		case k < degree:
			m[k] = record.take(k)<<1 | 1
		default:
			m[k] = m[k-degree]
			for back := 1; back <= degree; back++ {
				m[k] ^= (polynomial >> (degree - back) & 1) * m[k-back] << back
			}
		}
	}
	return m
}

type bitReader struct {
	rest  string
	held  uint32
	count int
}

func (r *bitReader) take(n int) uint32 {
	for ; r.count < n; r.count += 8 {
		r.held |= uint32(r.rest[0]) << r.count
		r.rest = r.rest[1:]
	}
	taken := r.held & (1<<n - 1)
	r.held >>= n
	r.count -= n
	return taken
}
