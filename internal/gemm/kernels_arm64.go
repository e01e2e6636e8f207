package gemm

import "unsafe"

// tile cuts a ragged width into whole vectors and single parts of one, as NEON has no masks.
func (k *kernels) tile(t *block) {
	rest := t.cols & (k.lanes - 1)
	if rest == 0 {
		k.evenTile(t)
		return
	}
	part, done := *t, 0
	for _, cols := range [...]int{t.cols - rest, rest & 2, rest & 1} {
		if cols > 0 {
			part.b, part.c, part.cols = unsafe.Add(t.b, done), unsafe.Add(t.c, done), cols
			k.evenTile(&part)
			done += cols * k.size
		}
	}
}

func (k *kernels) evenTile(t *block) {
	switch {
	case k.set == neon && k.size == 4:
		tileNEONF32(t)
	case k.set == neon:
		tileNEONF64(t)
	default:
		k.tilePortable(t)
	}
}

func (k *kernels) dots(t *block) {
	switch {
	case k.set == neon && k.size == 4:
		dotsNEONF32(t)
	case k.set == neon:
		dotsNEONF64(t)
	default:
		k.dotsPortable(t)
	}
}

func (k *kernels) transpose(t *block) {
	switch {
	case k.set == neon && k.size == 4:
		transposeNEONF32(t)
	case k.set == neon:
		transposeNEONF64(t)
	default:
		k.transposePortable(t)
	}
}

func (k *kernels) copyPanels(t *block) {
	if k.set == portable {
		copyPanelsPortable(t)
	} else {
		copyPanelsNEON(t)
	}
}

//go:noescape
func tileNEONF32(t *block)

//go:noescape
func tileNEONF64(t *block)

//go:noescape
func dotsNEONF32(t *block)

//go:noescape
func dotsNEONF64(t *block)

//go:noescape
func transposeNEONF32(t *block)

//go:noescape
func transposeNEONF64(t *block)

//go:noescape
func copyPanelsNEON(t *block)
