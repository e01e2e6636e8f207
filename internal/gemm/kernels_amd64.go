package gemm

func (k *kernels) tile(t *block) {
	switch {
	case k.set == avx2 && k.size == 4:
		tileAVX2F32(t)
	case k.set == avx2:
		tileAVX2F64(t)
	case k.set == avx512 && k.size == 4:
		tileAVX512F32(t)
	case k.set == avx512:
		tileAVX512F64(t)
	default:
		k.tilePortable(t)
	}
}

func (k *kernels) dots(t *block) {
	switch {
	case k.set == avx2 && k.size == 4:
		dotsAVX2F32(t)
	case k.set == avx2:
		dotsAVX2F64(t)
	case k.set == avx512 && k.size == 4:
		dotsAVX512F32(t)
	case k.set == avx512:
		dotsAVX512F64(t)
	default:
		k.dotsPortable(t)
	}
}

func (k *kernels) transpose(t *block) {
	switch {
	case k.set != portable && k.size == 4:
		transposeAVX2F32(t)
	case k.set != portable:
		transposeAVX2F64(t)
	default:
		k.transposePortable(t)
	}
}

func (k *kernels) copyPanels(t *block) {
	if k.set == portable {
		copyPanelsPortable(t)
	} else {
		copyPanelsAVX2(t)
	}
}

//go:noescape
func tileAVX2F32(t *block)

//go:noescape
func tileAVX2F64(t *block)

//go:noescape
func tileAVX512F32(t *block)

//go:noescape
func tileAVX512F64(t *block)

//go:noescape
func dotsAVX2F32(t *block)

//go:noescape
func dotsAVX2F64(t *block)

//go:noescape
func dotsAVX512F32(t *block)

//go:noescape
func dotsAVX512F64(t *block)

//go:noescape
func transposeAVX2F32(t *block)

//go:noescape
func transposeAVX2F64(t *block)

//go:noescape
func copyPanelsAVX2(t *block)
