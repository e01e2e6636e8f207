package engine

import (
	"math"
	"math/bits"

	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/sobol"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// hostElements returns a vector that shares v's host memory, behind its mirror's back.
func hostElements(v *vec.Vector) *vec.Vector {
	_, f32, f64 := mirror.Open(v)
	if f32 != nil {
		return vec.Of(f32)
	}
	return vec.Of(f64)
}

// fillOnDevice makes Sobol' points where the program reads them. It leaves other samplers, a share
// of a query, and the padding past Sobol's dimensions to the host.
func (f *noiseFeed) fillOnDevice() (done bool, err error) {
	sampler, ok := f.sampler.(samplers.Sobol)
	if len(f.mirrors) == 0 || !ok || f.place != (place{}) || max(f.shared.dim, f.perItem.dim) > sobol.Dimensions {
		for _, m := range f.mirrors {
			m.Host(mirror.Overwrite)
		}
		return false, nil
	}
	if err := f.drawOnDevice(sampler, &f.shared); err != nil {
		return true, err
	}
	return true, f.drawOnDevice(sampler, &f.perItem)
}

func (f *noiseFeed) drawOnDevice(sampler samplers.Sobol, layout *pointLayout) error {
	if layout.dim == 0 {
		return nil
	}
	n := f.setSize()
	if err := sampler.Fill(nil, samplers.Block{Key: f.key, N: n, D: layout.dim}); err != nil {
		return err
	}
	points := mirror.Points{
		Seed: f.key.Seed, Step: f.key.Step, Stream: f.key.Stream,
		Items: 1, Sets: f.samples / n, SetSize: n, Scramble: int(sampler.Scramble),
	}
	if layout == &f.perItem {
		points.Items, points.ItemStream = f.rows, itemStream
	}
	if f.shuffles(layout) {
		points.OrderSalt = orderSalt
	}
	if f.score > 1 {
		points.SetStream = groupStream
	}
	if sampler.Deeper {
		points.Step, points.First = 0, uint32(f.key.Step*uint64(n))
	}
	if layout.normal {
		points.Shift = math.Ldexp(0.5, -bits.Len32(points.First+uint32(n-1)))
	}
	for _, part := range layout.parts {
		points.Width, points.Normal = part.width, part.normal
		points.RowStride, points.ColumnStride = f.strides(part)
		if err := part.mirror.Sobol(&points); err != nil {
			return err
		}
		points.Column += part.width
	}
	return nil
}
