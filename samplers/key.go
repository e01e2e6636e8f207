package samplers

import "github.com/quasigrad/quasigrad/internal/keyed"

// Key decides all randomness: equal keys give equal noise, and different keys independent noise.
type Key struct {
	Seed, Step, Stream uint64
}

// Sub returns the key of the i-th stream below k, with the same seed and step.
func (k Key) Sub(i uint64) Key {
	k.Stream = keyed.Mix(keyed.Mix(k.Stream+keyed.Golden) + (i+1)*keyed.Golden)
	return k
}

// Hash returns 64 random bits that depend on the whole key, to seed a generator with.
func (k Key) Hash() uint64 {
	return keyed.Mix(keyed.Mix(keyed.Mix(k.Seed+keyed.Golden)+k.Step+keyed.Golden) + k.Stream + keyed.Golden)
}
