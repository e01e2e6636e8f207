//go:build !amd64 && !arm64

package gemm

func (k *kernels) tile(t *block)       { k.tilePortable(t) }
func (k *kernels) dots(t *block)       { k.dotsPortable(t) }
func (k *kernels) transpose(t *block)  { k.transposePortable(t) }
func (k *kernels) copyPanels(t *block) { copyPanelsPortable(t) }
