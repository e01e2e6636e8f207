package samplers

// Key decides all randomness: equal keys give equal noise, and different keys independent noise.
type Key struct {
	Seed, Step, Stream uint64
}

// Sub returns the key of the i-th stream below k, with the same seed and step.
func (k Key) Sub(i uint64) Key {
	k.Stream = mix(mix(k.Stream+golden) + (i+1)*golden)
	return k
}

// Hash returns 64 random bits that depend on the whole key, to seed a generator with.
func (k Key) Hash() uint64 {
	return mix(mix(mix(k.Seed+golden)+k.Step+golden) + k.Stream + golden)
}

const golden = 0x9e3779b97f4a7c15

// mix is the output function of SplitMix64 (Steele, Lea and Flood, 2014).
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
