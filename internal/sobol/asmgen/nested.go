package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// nested is the twin of sobol.Table.nestedPortable, with one dimension in each of 8 lanes.
func nested() {
	const bothHalves, everyByte = 1<<32 | 1, 0x0101010101010101
	var (
		laneNumbers = constant("laneNumbers", 1<<32, 3<<32|2, 5<<32|4, 7<<32|6)
		lastBit     = constant("lastBit", bothHalves)
		mixFirst    = constant("mixFirst", 0x85ebca6b*bothHalves)
		mixSecond   = constant("mixSecond", 0xc2b2ae35*bothHalves)
		lastEven    = constant("lastEven", 0x9e3779b6*bothHalves)
		byteSwap    = constant("byteSwap", 0x0405060700010203, 0x0c0d0e0f08090a0b)
		lowNibbles  = constant("lowNibbles", 0x0f*everyByte)
		reversed    = constant("reversedNibbles", 0x0e060a020c040800, 0x0f070b030d050901)
		one         = constant("one", math.Float64bits(1))
		almostOne   = constant("almostOne", math.Float64bits(1-0x1p-53))
	)
	var thisDigit, earlierDigits [5]operand.Mem
	for digit := 2; digit <= 4; digit++ {
		thisDigit[digit] = constant(fmt.Sprint("digit", digit), bothHalves<<digit)
		earlierDigits[digit] = constant(fmt.Sprint("before", digit), (1<<digit-1)*bothHalves)
	}
	xorShift := func(x reg.VecVirtual, by uint8) {
		shifted := build.YMM()
		build.VPSRLD(operand.U8(by), x, shifted)
		build.VPXOR(shifted, x, x)
	}
	mix := func(x reg.VecVirtual) reg.VecVirtual {
		xorShift(x, 16)
		build.VPMULLD(mixFirst, x, x)
		xorShift(x, 13)
		build.VPMULLD(mixSecond, x, x)
		xorShift(x, 16)
		return x
	}
	xorProduct := func(x reg.VecVirtual, factor operand.Op) {
		product := build.YMM()
		build.VPMULLD(factor, x, product)
		build.VPXOR(product, x, x)
	}

	build.TEXT("nestedAVX2", build.NOSPLIT,
		"func(dst *float64, stride, rows int, directions *uint32, width int, column, first uint32, seed *[6]uint32)")
	pointer := func(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }
	dst, stride, rows := pointer("dst"), pointer("stride"), pointer("rows")
	directions, width, seed := pointer("directions"), pointer("width"), pointer("seed")
	column, index := build.Load(build.Param("column"), build.GP32()), build.Load(build.Param("first"), build.GP32())
	seedWord := func(k int) reg.VecVirtual {
		word := build.YMM()
		build.VPBROADCASTD(operand.Mem{Base: seed, Disp: 4 * k}, word)
		return word
	}

	build.Comment("The scramble of each dimension.")
	salt := build.YMM()
	build.VMOVD(column, salt.AsX())
	build.VPBROADCASTD(salt.AsX(), salt)
	build.VPADDD(laneNumbers, salt, salt)
	build.VPXOR(seedWord(0), salt, salt)
	mix(salt)
	salted := func(k int) reg.VecVirtual {
		word := seedWord(k)
		build.VPADDD(salt, word, word)
		return word
	}
	odd, add, even, addAgain := mix(salted(1)), mix(salted(2)), mix(salted(3)), mix(salted(4))
	build.VPOR(lastBit, odd, odd)
	build.VPOR(lastBit, even, even)
	build.VPXOR(lastBit, even, even)
	tree := mix(salted(5))
	toLow, toHigh := build.YMM(), build.YMM()
	build.VMOVDQU(reversed, toLow)
	build.VPSLLD(operand.U8(4), toLow, toHigh)

	build.Comment("The first point, from the bits of its Gray code.")
	x, gray, next := build.YMM(), build.GP32(), build.GP32()
	addDirection := func(lowestBitOf reg.Register) {
		k := build.GP64()
		build.TZCNTL(lowestBitOf, k.As32())
		build.IMULQ(width, k)
		build.VPXOR(operand.Mem{Base: directions, Index: k, Scale: 4}, x, x)
	}
	build.VPXOR(x, x, x)
	build.MOVL(index, gray)
	build.SHRL(operand.U8(1), gray)
	build.XORL(index, gray)
	build.JZ(operand.LabelRef("row"))
	build.Label("bit")
	addDirection(gray)
	build.MOVL(gray, next)
	build.DECL(next)
	build.ANDL(next, gray)
	build.JNZ(operand.LabelRef("bit"))

	build.Label("row")
	y, tail := build.YMM(), build.YMM()
	build.VPMULLD(odd, x, y)
	build.VPADDD(add, y, y)
	xorProduct(y, even)
	build.VPMULLD(mixFirst, y, y)
	build.VPADDD(addAgain, y, y)
	xorProduct(y, lastEven)
	for digit := uint8(2); digit <= 4; digit++ {
		flip := build.YMM()
		build.VPAND(earlierDigits[digit], x, flip)
		build.VPOR(thisDigit[digit], flip, flip)
		build.VPSRLVD(flip, tree, flip)
		build.VPSLLD(operand.U8(digit), flip, flip)
		build.VPAND(thisDigit[digit], flip, flip)
		build.VPXOR(flip, y, y)
	}
	build.VPADDD(tree, x, tail)
	mix(tail)

	build.Comment("Reverse the bits: the bytes, then each nibble by table.")
	low, high := build.YMM(), build.YMM()
	build.VPSHUFB(byteSwap, y, y)
	build.VPSRLD(operand.U8(4), y, high)
	build.VPAND(lowNibbles, y, low)
	build.VPAND(lowNibbles, high, high)
	build.VPSHUFB(low, toHigh, low)
	build.VPSHUFB(high, toLow, high)
	build.VPOR(low, high, y)

	build.Comment("Join the digits into floats. Unpacking gives lanes 0 1 4 5, and 2 3 6 7.")
	build.VPUNPCKLDQ(y, tail, low)
	build.VPUNPCKHDQ(y, tail, high)
	for i, half := range []reg.VecVirtual{low, high} {
		build.VPSRLQ(operand.U8(12), half, half)
		build.VPOR(one, half, half)
		build.VSUBPD(almostOne, half, half)
		build.VMOVUPD(half.AsX(), operand.Mem{Base: dst, Disp: 16 * i})
		build.VEXTRACTF128(operand.U8(1), half, operand.Mem{Base: dst, Disp: 16*i + 32})
	}
	build.DECQ(rows)
	build.JZ(operand.LabelRef("done"))
	build.LEAQ(operand.Mem{Base: dst, Index: stride, Scale: 8}, dst)
	build.INCL(index)
	addDirection(index)
	build.JMP(operand.LabelRef("row"))

	build.Label("done")
	build.VZEROUPPER()
	build.RET()
}
