package gemm

import "unsafe"

// panels locates a matrix as strips of tileCols columns, whether packed or in place.
type panels struct {
	first            unsafe.Pointer
	row, next, batch int // strides in bytes
}

// panelBytes is the distance between packed panels of the given depth. The extra line keeps them
// from sharing cache sets.
func (k *kernels) panelBytes(depth int) int { return depth*k.panelRow() + cacheLine }

// pack copies depth × cols elements, whose strides are l.Row and l.Col bytes, into panels.
func (k *kernels) pack(to panels, from unsafe.Pointer, l Layout, depth, cols int) {
	done := 0
	if l.Col == k.size && cols >= k.tileCols {
		t := block{b: from, c: to.first, k: depth, bRow: l.Row, cRow: to.row, count: cols / k.tileCols, cNext: to.next}
		k.copyPanels(&t)
		done = t.count
	}
	for n := done; n*k.tileCols < cols; n++ {
		j := n * k.tileCols
		k.packPanel(unsafe.Add(to.first, n*to.next), unsafe.Add(from, j*l.Col), l, depth, min(k.tileCols, cols-j))
	}
}

func (k *kernels) packPanel(to, from unsafe.Pointer, l Layout, depth, cols int) {
	toRow := k.panelRow()
	if l.Col == k.size {
		copyRows(to, toRow, from, l.Row, depth, cols*k.size)
		return
	}
	done := 0
	if l.Row == k.size && cols >= k.strip && depth*k.size >= 16 {
		t := block{bCol: l.Col, cRow: toRow, count: depth * k.size / 16}
		for j := 0; j < cols; j += k.strip {
			j := min(j, cols-k.strip) // the last strip may overlap the one before
			t.b, t.c = unsafe.Add(from, j*l.Col), unsafe.Add(to, j*k.size)
			k.transpose(&t)
		}
		done = depth - depth*k.size%16/k.size
	}
	if done < depth {
		k.gather(unsafe.Add(to, done*toRow), toRow, unsafe.Add(from, done*l.Row), l.Row, l.Col, depth-done, cols)
	}
}
