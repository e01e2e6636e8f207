// Package mirror lets a vec.Vector keep its elements on a device, without package vec saying so.
//
// A vector has a mirror only if a backend gave it one, or if it is the Clone or Zeros of one that
// has. Elements move when the other side asks for them. Once a vector has handed out its slice, the
// host's copy is the one that counts, for good, since the slice may be used at any time.
package mirror

// Access is what the host is about to do with a vector's elements.
type Access int

// The kinds of access.
const (
	Read      Access = iota
	Modify           // read and write
	Overwrite        // write all of them
	Expose           // hand out the slice
)

// Op is an operation on a vector v.
type Op int

// The operations, which give the same bits as package vec's.
const (
	Clear    Op = iota // v = 0
	Copy               // v = x
	Scale              // v = a·x
	Sum                // v = x + a·y
	Multiply           // v = x∘y
)

// Mirror is a vector's copy on a device. It is safe for concurrent use.
type Mirror interface {
	// Host readies the host's elements for an access.
	Host(Access)
	// Like returns a mirror on the same device for other elements, one of which is nil.
	Like(f32 []float32, f64 []float64) Mirror
	// Do computes on the device if the operands are there already, and reports whether it did.
	// Where the operation has no y, that is x; where it has no x, that is v. Either may be nil.
	Do(op Op, a float64, x, y Mirror) bool
	// Finite is vec's Finite. It is not done if the host's elements are up to date.
	Finite() (finite, done bool)
	// Sobol sets the elements to coordinates of Sobol' points, on the device.
	Sobol(*Points) error
}

// Open returns the place of a *vec.Vector's mirror, and its host elements whether or not they are
// up to date. Package vec sets it.
var Open func(vector any) (slot *Mirror, f32 []float32, f64 []float64)

// Of returns a *vec.Vector's mirror, or nil.
func Of(vector any) Mirror {
	slot, _, _ := Open(vector)
	return *slot
}

// Single reports whether a *vec.Vector holds float32s. Unlike Float32s, it leaves them where they are.
func Single(vector any) bool {
	_, f32, _ := Open(vector)
	return f32 != nil
}
