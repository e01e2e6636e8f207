package vec

import "github.com/quasigrad/quasigrad/internal/mirror"

func init() {
	mirror.Open = func(vector any) (*mirror.Mirror, []float32, []float64) {
		v := vector.(*Vector)
		return &v.mirror, v.f32, v.f64
	}
}

// host readies the host's elements for an access.
func (v *Vector) host(access mirror.Access) {
	if v.mirror != nil {
		v.mirror.Host(access)
	}
}

// besides returns a vector of the given elements, which may live on v's device.
func (v *Vector) besides(f32 []float32, f64 []float64) *Vector {
	made := &Vector{f32: f32, f64: f64}
	if v.mirror != nil {
		made.mirror = v.mirror.Like(f32, f64)
	}
	return made
}

// offload sets v from x and y on its device, or else readies all three for the host to do so.
func (v *Vector) offload(op mirror.Op, a float64, x, y *Vector) (done bool) {
	if v.mirror != nil && v.mirror.Do(op, a, x.mirror, y.mirror) {
		return true
	}
	x.host(mirror.Read)
	y.host(mirror.Read)
	v.host(mirror.Overwrite)
	return false
}

// mirrored reports whether any of three vectors has a mirror.
func mirrored(v, x, y *Vector) bool { return v.mirror != nil || x.mirror != nil || y.mirror != nil }
