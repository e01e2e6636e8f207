package codegen

import (
	_ "embed"
	"math"

	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/sobol"
)

//go:embed sobol.cuh
var sobolKernel string

// SobolSource is the source whose kernel 0 makes Sobol' points.
func SobolSource(single bool) string { return header(single) + "\n" + sobolKernel }

// SobolDirections returns the direction numbers of the points' columns, as the kernel reads them.
func SobolDirections(p *mirror.Points) []uint32 {
	table, numbers := sobol.Directions(p.Column+p.Width), make([]uint32, sobol.Digits*p.Width)
	for i := range numbers {
		numbers[i] = table.Direction(i/p.Width, p.Column+i%p.Width)
	}
	return numbers
}

// SobolArguments appends the kernel's parameter to words, and returns the blocks to launch.
func SobolArguments(words []uint64, p *mirror.Points, out, directions uint64) (_ []uint64, blocks int) {
	normal := 0
	if p.Normal {
		normal = 1
	}
	words = append(words, out, directions, p.Seed, p.Step, p.Stream, p.ItemStream, p.SetStream, p.OrderSalt)
	for _, count := range [...]int{p.Items, p.Sets, p.SetSize, p.Column, p.Width, p.RowStride, p.ColumnStride, p.Scramble, int(p.First), normal} {
		words = append(words, uint64(count))
	}
	return append(words, math.Float64bits(p.Shift)), min(ceiling(p.Items*p.Sets*p.SetSize*p.Width, Threads), mostBlocks)
}
