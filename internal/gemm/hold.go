package gemm

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/parallel"
)

// heldJob is a job whose B is packed beforehand. It is of use only if packB is set.
type heldJob struct {
	job
	storage  buffer
	source   unsafe.Pointer
	matrices int
}

// holdPanels is how many panels one piece of the packing covers.
const holdPanels = 8

func newHeldJob(loose *plan, threads int) *heldJob {
	task := loose.problem
	if task.swapped {
		task.swap()
	}
	h := &heldJob{job: job{plan: newPlan(task, loose.kernels, threads, true)}, matrices: 1}
	if h.packB = h.packB && !h.swapped; !h.packB {
		return h
	}
	h.packed = panels{row: h.panelRow(), next: h.panelBytes(h.K)}
	bytes := ceilDiv(h.N, h.tileCols) * h.packed.next
	if h.B.Batch != 0 {
		h.matrices, h.packed.batch = h.Batch, bytes
	}
	h.storage.reserve(h.matrices * bytes)
	h.packed.first = h.storage.first
	scratch.reserve(h.scratchBytes())
	return h
}

func (h *heldJob) piecesPerMatrix() int { return ceilDiv(h.N, holdPanels*h.tileCols) }

func (h *heldJob) hold(b unsafe.Pointer) {
	h.source = b
	parallel.For(h.threads, h.matrices*h.piecesPerMatrix(), (*holding)(h))
	h.source = nil
}

// holding is the task of packing all of B.
type holding heldJob

// Do packs a few panels of one matrix.
func (task *holding) Do(piece, _ int) {
	h := (*heldJob)(task)
	n, panel := piece/h.piecesPerMatrix(), piece%h.piecesPerMatrix()*holdPanels
	to, col := h.packed, panel*h.tileCols
	to.first = unsafe.Add(to.first, n*to.batch+panel*to.next)
	h.pack(to, unsafe.Add(h.source, n*h.B.Batch+col*h.B.Col), h.B, h.K, min(holdPanels*h.tileCols, h.N-col))
}
