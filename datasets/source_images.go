package datasets

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Grey returns the images as a source. Its field "images" has each image as one row of numbers from
// 0 to 1, and its field "labels", if there are any, has each class as a number.
func (im Images) Grey() Source { return imageSource{Images: im} }

// Binarized is [Images.Grey] with each pixel drawn anew as 0 or 1 whenever it is read, with its grey
// level as the probability of 1.
func (im Images) Binarized() Source { return imageSource{Images: im, binary: true, fresh: true} }

// BinarizedOnce is [Images.Binarized] with one fixed draw, whatever the seed, as a test set needs.
func (im Images) BinarizedOnce() Source { return imageSource{Images: im, binary: true} }

// Range returns the images numbered from start up to end, which share their pixels with these.
func (im Images) Range(start, end int) (Images, error) {
	if start < 0 || end > im.Count || start >= end {
		return Images{}, fmt.Errorf("[%d:%d] is no range of %d images", start, end, im.Count)
	}
	size := im.Height * im.Width
	im.Count, im.Pixels = end-start, im.Pixels[start*size:end*size]
	if im.Labels != nil {
		im.Labels = im.Labels[start:end]
	}
	return im, nil
}

type imageSource struct {
	Images
	binary, fresh bool
}

func (s imageSource) Rows() int { return s.Count }

func (s imageSource) Fields() map[string][]int {
	fields := map[string][]int{"images": {s.Height * s.Width}}
	if s.Labels != nil {
		fields["labels"] = nil
	}
	return fields
}

func (s imageSource) Read(dst *vec.Vector, field string, rows []int, key samplers.Key) error {
	size := s.Height * s.Width
	switch {
	case s.Count < 1 || len(s.Pixels) != s.Count*size:
		return fmt.Errorf("%d pixels are not %d images of %d×%d", len(s.Pixels), s.Count, s.Height, s.Width)
	case field == "labels" && len(s.Labels) == s.Count:
		return readRows(dst, s.Labels, s.Count, rows, 1)
	case field != "images":
		return fmt.Errorf("the images have no field %q", field)
	case !s.binary:
		return readRows(dst, s.Pixels, s.Count, rows, 255)
	}
	if err := checkRead(dst, s.Count, size, rows); err != nil {
		return err
	}
	if !s.fresh {
		key = samplers.Key{}
	}
	for i, row := range rows {
		pixels, seed := s.Pixels[row*size:][:size], key.Sub(uint64(row)).Hash()
		if dst.Float32s() != nil {
			binarize(dst.Float32s()[i*size:][:size], pixels, seed)
		} else {
			binarize(dst.Float64s()[i*size:][:size], pixels, seed)
		}
	}
	return nil
}

// binarize compares each pixel with 16 random bits, four pixels to a draw. Black runs need no draw.
func binarize[T float32 | float64](dst []T, pixels []uint8, seed uint64) {
	clear(dst)
	var random rand.PCG
	random.Seed(seed, seed)
	whole := len(pixels) &^ 3
	for i := 0; i < whole; i += 4 {
		if four := binary.LittleEndian.Uint32(pixels[i:]); four != 0 {
			bits, out := random.Uint64(), dst[i:i+4:i+4]
			out[0], out[1] = lit[T](uint8(four), uint16(bits)), lit[T](uint8(four>>8), uint16(bits>>16))
			out[2], out[3] = lit[T](uint8(four>>16), uint16(bits>>32)), lit[T](uint8(four>>24), uint16(bits>>48))
		}
	}
	for i := whole; i < len(pixels); i++ {
		dst[i] = lit[T](pixels[i], uint16(random.Uint64()))
	}
}

// lit is 1 if 255·bits/2¹⁶ < pixel, without a branch.
func lit[T float32 | float64](pixel uint8, bits uint16) T {
	return [2]T{0, 1}[(uint32(bits)*255-uint32(pixel)<<16)>>31]
}
