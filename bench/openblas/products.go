package openblas

import "github.com/quasigrad/quasigrad/internal/gemm"

// Dense describes a product of whole arrays. The form is "NN", "NT", "TN" or "TT", as in BLAS.
func Dense(form string, m, n, k int) gemm.Spec {
	layout := func(letter byte, rows, cols int) gemm.Layout {
		if letter == 'T' {
			return gemm.Layout{Batch: rows * cols, Row: 1, Col: rows}
		}
		return gemm.Layout{Batch: rows * cols, Row: cols, Col: 1}
	}
	return gemm.Spec{Batch: 1, M: m, N: n, K: k, A: layout(form[0], m, k), B: layout(form[1], k, n), C: layout('N', m, n)}
}

// VAEStep lists the products of a step of the 784-800-20, 20-400-784 VAE.
func VAEStep(batch, samples int) (products []gemm.Spec) {
	for i, layer := range [][3]int{{batch, 784, 800}, {batch, 800, 40}, {batch * samples, 20, 400}, {batch * samples, 400, 784}} {
		rows, in, out := layer[0], layer[1], layer[2]
		products = append(products, Dense("NN", rows, out, in), Dense("TN", in, out, rows))
		if i > 0 { // the images need no gradient
			products = append(products, Dense("NT", rows, in, out))
		}
	}
	return products
}
