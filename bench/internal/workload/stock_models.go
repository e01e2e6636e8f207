package workload

import (
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/vec"
)

var stockLosses = map[string]func(*stockModel) *G.Node{
	"vae": (*stockModel).vae, "lstm": (*stockModel).lstm, "planar": (*stockModel).planar, "logreg": (*stockModel).logreg,
}

var must = G.Must

func add(a, b *G.Node) *G.Node   { return must(G.Add(a, b)) }
func sub(a, b *G.Node) *G.Node   { return must(G.Sub(a, b)) }
func times(a, b *G.Node) *G.Node { return must(G.HadamardProd(a, b)) }
func square(a *G.Node) *G.Node   { return must(G.Square(a)) }
func sum(a *G.Node, axes ...int) *G.Node {
	return must(G.Sum(a, axes...))
}

func addRow(x, row *G.Node) *G.Node   { return must(G.BroadcastAdd(x, row, nil, []byte{0})) }
func timesRow(x, row *G.Node) *G.Node { return must(G.BroadcastHadamardProd(x, row, nil, []byte{0})) }

func (m *stockModel) scale(x *G.Node, factor float64) *G.Node {
	return must(G.Mul(x, m.number(factor)))
}
func (m *stockModel) shift(x *G.Node, offset float64) *G.Node { return add(x, m.number(offset)) }

func (m *stockModel) dense(name string, x *G.Node) *G.Node {
	return addRow(must(G.Mul(x, m.param(name+".weight"))), m.param(name+".bias"))
}

func (m *stockModel) standardKL(mean, scale, logScale *G.Node) *G.Node {
	return sum(sub(m.scale(m.shift(add(square(mean), square(scale)), -1), 0.5), logScale))
}

func (m *stockModel) vae() *G.Node {
	const pixels, latent = 784, 20
	x := m.input(func(dst *vec.Vector, rows []int) {
		for i, row := range rows {
			for j, pixel := range m.table[row*pixels:][:pixels] {
				dst.Float32s()[i*pixels+j] = float32(pixel) / 255
			}
		}
	}, m.Batch, pixels)
	h := must(G.Rectify(m.dense("encoder.0", x)))
	mean, logScale := m.dense("encoder.mean", h), m.dense("encoder.logScale", h)
	scale := must(G.Exp(logScale))
	loss := m.standardKL(mean, scale, logScale)
	for range m.Samples {
		z := add(mean, times(scale, m.normal(m.Batch, latent)))
		logits := m.dense("decoder.logits", must(G.Rectify(m.dense("decoder.0", z))))
		loss = add(loss, m.scale(sum(sub(must(G.Softplus(logits)), times(x, logits))), 1/float64(m.Samples)))
	}
	return m.scale(loss, 1/float64(m.Batch))
}

// lstm is unrolled, and looks bytes up by one-hot rows, as Gorgonia's own character model does. The
// gates lie along an axis of their own, since slices whose bounds agree modulo 256 would merge.
func (m *stockModel) lstm() *G.Node {
	const bytes = 256
	oneHot := func(step int) *G.Node {
		return m.input(func(dst *vec.Vector, rows []int) {
			dst.Clear()
			for i, row := range rows {
				dst.Set(i*bytes+int(m.table[row*(m.Length+1)+step]), 1)
			}
		}, m.Batch, bytes)
	}
	var hidden, cell *G.Node
	read, loss := oneHot(0), m.number(0)
	for step := range m.Length {
		gates := addRow(must(G.Mul(must(G.Mul(read, m.param("embedding.weight"))), m.param("lstm.input"))), m.param("lstm.bias"))
		if step > 0 {
			gates = add(gates, must(G.Mul(hidden, m.param("lstm.hidden"))))
		}
		gates = must(G.Reshape(gates, []int{m.Batch, 4, m.Units}))
		gate := func(i int) *G.Node { return must(G.Slice(gates, nil, G.S(i))) }
		written := times(must(G.Sigmoid(gate(0))), must(G.Tanh(gate(2))))
		if step > 0 {
			written = add(written, times(must(G.Sigmoid(gate(1))), cell))
		}
		cell, hidden = written, times(must(G.Sigmoid(gate(3))), must(G.Tanh(written)))
		logits := m.dense("logits", hidden)
		read = oneHot(step + 1)
		loss = add(loss, sub(sum(must(G.Log(sum(must(G.Exp(logits)), 1)))), sum(times(logits, read))))
	}
	return m.scale(loss, 1/float64(m.Batch*m.Length))
}

func (m *stockModel) planar() *G.Node {
	noise, logScale := m.normal(m.Samples, 2), m.param("flow.0.logScale")
	z := addRow(timesRow(noise, must(G.Exp(logScale))), m.param("flow.0.shift"))
	logDensity := sub(m.scale(sum(square(noise), 1), -0.5), m.shift(sum(logScale), math.Log(2*math.Pi)))
	for layer := range 32 {
		param := func(name string) *G.Node { return m.param(fmt.Sprintf("flow.1.%d.%s", layer, name)) }
		w, u := param("w"), param("u")
		wu := sum(times(w, u))
		negative := m.scale(sub(wu, must(G.Abs(wu))), 0.5)
		lift := sub(m.scale(must(G.Expm1(negative)), 1-1e-4), negative)
		u = add(u, must(G.Mul(w, must(G.Div(lift, sum(square(w)))))))
		tanh := must(G.Tanh(add(must(G.Mul(z, w)), sum(param("b")))))
		z = add(z, must(G.Mul(must(G.Reshape(tanh, []int{m.Samples, 1})), must(G.Reshape(u, []int{1, 2})))))
		slope := must(G.Mul(sub(m.number(1), square(tanh)), add(wu, lift)))
		logDensity = sub(logDensity, must(G.Log1p(slope)))
	}
	bump := func(x *G.Node, centre, width float64) *G.Node {
		return m.scale(square(m.shift(x, -centre)), -0.5/(width*width))
	}
	z1 := must(G.Slice(z, nil, G.S(0)))
	modes := must(G.Log(add(must(G.Exp(bump(z1, 2, 0.6))), must(G.Exp(bump(z1, -2, 0.6))))))
	return must(G.Mean(sub(logDensity, add(bump(must(G.Sqrt(sum(square(z), 1))), 2, 0.4), modes))))
}

func (m *stockModel) logreg() *G.Node {
	x, y := m.given["x"].values, m.given["y"].values
	against := m.input(func(dst *vec.Vector, _ []int) {
		for i, value := range x {
			dst.Set(i%logregDim*logregRows+i/logregDim, value*(1-2*y[i/logregDim]))
		}
	}, logregDim, logregRows)
	mean, sd := m.param("mean"), must(G.Abs(m.param("sd")))
	misfit := sum(must(G.Softplus(must(G.Mul(addRow(timesRow(m.normal(m.Samples, logregDim), sd), mean), against)))))
	return add(m.scale(misfit, 1/float64(m.Samples)), m.standardKL(mean, sd, must(G.Log(sd))))
}
