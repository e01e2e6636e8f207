// Package picture draws the images and plots of runs, as PNG.
package picture

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"math"
)

// Picture is a PNG with a name for its file and a caption.
type Picture struct {
	Name, Caption string
	PNG           []byte
}

// Grid draws bands of grey images of one size, that many to a row. Pixels go from 0 (black) to 1.
func Grid(height, width, columns int, bands ...[]float64) ([]byte, error) {
	const zoom, margin, bandGap = 2, 2, 10
	cellHeight, cellWidth, size := zoom*height+margin, zoom*width+margin, height*width
	total := margin - bandGap
	for _, band := range bands {
		total += (len(band)/size+columns-1)/columns*cellHeight + bandGap
	}
	canvas := image.NewGray(image.Rect(0, 0, margin+columns*cellWidth, total))
	draw.Draw(canvas, canvas.Bounds(), image.White, image.Point{}, draw.Src)
	top := margin
	for _, band := range bands {
		for i, value := range band {
			cell, pixel := i/size, i%size
			x, y := margin+cell%columns*cellWidth+pixel%width*zoom, top+cell/columns*cellHeight+pixel/width*zoom
			grey := color.Gray{Y: uint8(math.Round(255 * min(max(value, 0), 1)))}
			for k := range zoom * zoom {
				canvas.SetGray(x+k%zoom, y+k/zoom, grey)
			}
		}
		top += (len(band)/size+columns-1)/columns*cellHeight + bandGap
	}
	var encoded bytes.Buffer
	err := png.Encode(&encoded, canvas)
	return encoded.Bytes(), err
}
