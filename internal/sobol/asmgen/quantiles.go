package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The places of the coefficients in normal.vectorTable, after leastProduct.
const (
	logarithmStart   = 1
	numeratorStart   = logarithmStart + 7
	denominatorStart = numeratorStart + 10
	tableEnd         = denominatorStart + 10
)

// vectors are registers that go through the same steps side by side, to hide each other's latency.
type vectors []reg.VecVirtual

// each makes a new register for each of these, and has step compute it.
func (vs vectors) each(step func(i int, result reg.VecVirtual)) vectors {
	results := make(vectors, len(vs))
	for i := range results {
		results[i] = build.YMM()
		step(i, results[i])
	}
	return results
}

type quantileKernel struct {
	values, table                                        reg.Register
	one, half, toRootHalf, rootHalf, fraction, big, bias operand.Mem
}

// quantiles is the twin of normal.quantilesPortable.
func quantiles() {
	rootHalf := math.Float64bits(math.Sqrt2 / 2)
	k := quantileKernel{
		one:        constant("one", math.Float64bits(1)),
		half:       constant("half", math.Float64bits(0.5)),
		toRootHalf: constant("toRootHalf", math.Float64bits(1)-rootHalf),
		rootHalf:   constant("rootHalf", rootHalf),
		fraction:   constant("fraction", 1<<52-1),
		big:        constant("big", math.Float64bits(1<<52)),
		bias:       constant("bias", math.Float64bits(1<<52+1021)),
	}
	build.TEXT("quantilesAVX2", build.NOSPLIT, "func(values []float64, table *[4]float64) int")
	k.values = build.Load(build.Param("values").Base(), build.GP64())
	k.table = build.Load(build.Param("table"), build.GP64())
	left := build.Load(build.Param("values").Len(), build.GP64())
	for _, loop := range []struct {
		vectors    int
		name, next string
	}{{4, "four", "one"}, {1, "one", "done"}} {
		build.Label(loop.name)
		build.CMPQ(left, operand.U8(4*loop.vectors))
		build.JL(operand.LabelRef(loop.next))
		k.group(make(vectors, loop.vectors))
		build.ADDQ(operand.U32(32*loop.vectors), k.values)
		build.SUBQ(operand.U8(4*loop.vectors), left)
		build.JMP(operand.LabelRef(loop.name))
	}
	build.Label("done")
	replaced := build.Load(build.Param("values").Len(), build.GP64())
	build.SUBQ(left, replaced)
	build.Store(replaced, build.ReturnIndex(0))
	build.VZEROUPPER()
	build.RET()
}

func (k quantileKernel) group(group vectors) {
	value := func(i int) operand.Mem { return operand.Mem{Base: k.values, Disp: 32 * i} }
	product := group.each(func(i int, p reg.VecVirtual) {
		build.VMOVUPD(k.one, p)
		build.VSUBPD(value(i), p, p)
		build.VMULPD(value(i), p, p)
	})

	build.Comment("Leave the group to the caller if a lane is far out in a tail, or NaN.")
	const notGreaterOrEqual = operand.U8(0x19)
	outside := group.each(func(i int, mask reg.VecVirtual) {
		build.VCMPPD(notGreaterOrEqual, operand.Mem{Base: k.table}, product[i], mask)
	})
	for _, mask := range outside[1:] {
		build.VORPD(mask, outside[0], outside[0])
	}
	build.VTESTPD(outside[0], outside[0])
	build.JNZ(operand.LabelRef("done"))

	build.Comment("v = -log2(4 * product)")
	s := group.each(func(i int, m reg.VecVirtual) {
		sum := build.YMM()
		build.VPADDQ(k.toRootHalf, product[i], product[i])
		build.VPAND(k.fraction, product[i], m)
		build.VPADDQ(k.rootHalf, m, m)
		build.VADDPD(k.one, m, sum)
		build.VSUBPD(k.one, m, m)
		build.VDIVPD(sum, m, m)
	})
	square := group.each(func(i int, z reg.VecVirtual) { build.VMULPD(s[i], s[i], z) })
	series := k.horner(square, logarithmStart, numeratorStart)[0]
	v := group.each(func(i int, v reg.VecVirtual) {
		build.VPSRLQ(operand.U8(52), product[i], product[i])
		build.VPOR(k.big, product[i], product[i])
		build.VMOVUPD(k.bias, v)
		build.VSUBPD(product[i], v, v)
		build.VFNMADD231PD(s[i], series[i], v)
	})

	build.Comment("(u - 1/2) * numerator(v) / denominator(v)")
	ratio := k.horner(v, numeratorStart, denominatorStart, tableEnd)
	group.each(func(i int, z reg.VecVirtual) {
		build.VDIVPD(ratio[1][i], ratio[0][i], ratio[0][i])
		build.VMOVUPD(value(i), z)
		build.VSUBPD(k.half, z, z)
		build.VMULPD(ratio[0][i], z, z)
		build.VMOVUPD(z, value(i))
	})
}

// horner evaluates, side by side, the polynomials of one degree that lie between the given places.
func (k quantileKernel) horner(x vectors, places ...int) []vectors {
	coefficient := func(place int) operand.Mem { return operand.Mem{Base: k.table, Disp: 32 * place} }
	sums := make([]vectors, len(places)-1)
	for p := range sums {
		sums[p] = x.each(func(_ int, sum reg.VecVirtual) { build.VMOVUPD(coefficient(places[p]), sum) })
	}
	for term := 1; term < places[1]-places[0]; term++ {
		for p := range sums {
			for i, sum := range sums[p] {
				build.VFMADD213PD(coefficient(places[p]+term), x[i], sum)
			}
		}
	}
	return sums
}
