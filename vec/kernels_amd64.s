#include "textflag.h"

// Every kernel takes a positive multiple of 16 elements. AX is the offset in bytes, and CX its end.

// LOOP runs STEP on each 32 bytes of CX elements of 1<<SHIFT bytes.
#define LOOP(SHIFT, STEP) \
	SHLQ $SHIFT, CX \
	XORL AX, AX \
	PCALIGN $32 \
loop: \
	STEP(0) \
	STEP(32) \
	ADDQ $64, AX \
	CMPQ AX, CX \
	JB   loop

#define SCALE32(o) VMULPS o(DI)(AX*1), Y0, Y1; VMOVUPS Y1, o(DI)(AX*1);
#define SCALE64(o) VMULPD o(DI)(AX*1), Y0, Y1; VMOVUPD Y1, o(DI)(AX*1);
#define SUM32(o) VMULPS o(DX)(AX*1), Y0, Y1; VADDPS o(SI)(AX*1), Y1, Y1; VMOVUPS Y1, o(DI)(AX*1);
#define SUM64(o) VMULPD o(DX)(AX*1), Y0, Y1; VADDPD o(SI)(AX*1), Y1, Y1; VMOVUPD Y1, o(DI)(AX*1);
#define MULTIPLY32(o) VMOVUPS o(SI)(AX*1), Y0; SCALE32(o)
#define MULTIPLY64(o) VMOVUPD o(SI)(AX*1), Y0; SCALE64(o)
#define EXPONENT(o) VPAND o(DI)(AX*1), Y0, Y2; VPMAXUD Y2, Y1, Y1;

// A product of two float32s is exact in float64, so fusing it changes nothing.
#define DOT32(o, SUM) VCVTPS2PD o(SI)(AX*4), Y4; VCVTPS2PD o(DX)(AX*4), Y5; VFMADD231PD Y4, Y5, SUM;
#define DOT64(o, SUM) VMOVUPD (2*o)(SI)(AX*8), Y4; VMULPD (2*o)(DX)(AX*8), Y4, Y4; VADDPD Y4, SUM, SUM;

// DOT leaves the inner product in X0. Here AX and CX count elements.
#define DOT(STEP) \
	VXORPD Y0, Y0, Y0 \
	VXORPD Y1, Y1, Y1 \
	VXORPD Y2, Y2, Y2 \
	VXORPD Y3, Y3, Y3 \
	XORL   AX, AX \
	PCALIGN $32 \
loop: \
	STEP(0, Y0) \
	STEP(16, Y1) \
	STEP(32, Y2) \
	STEP(48, Y3) \
	ADDQ $16, AX \
	CMPQ AX, CX \
	JB   loop \
	VADDPD Y2, Y0, Y0 \
	VADDPD Y3, Y1, Y1 \
	VADDPD Y1, Y0, Y0 \
	VEXTRACTF128 $1, Y0, X1 \
	VADDPD  X1, X0, X0 \
	VHADDPD X0, X0, X0

TEXT ·scale32AVX2(SB), NOSPLIT, $0-20
	MOVQ v+0(FP), DI
	MOVQ n+8(FP), CX
	VBROADCASTSS a+16(FP), Y0
	LOOP(2, SCALE32)
	VZEROUPPER
	RET

TEXT ·sum32AVX2(SB), NOSPLIT, $0-36
	MOVQ v+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	MOVQ n+24(FP), CX
	VBROADCASTSS a+32(FP), Y0
	LOOP(2, SUM32)
	VZEROUPPER
	RET

TEXT ·multiply32AVX2(SB), NOSPLIT, $0-24
	MOVQ v+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	LOOP(2, MULTIPLY32)
	VZEROUPPER
	RET

TEXT ·dot32AVX2(SB), NOSPLIT, $0-32
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), DX
	MOVQ n+16(FP), CX
	DOT(DOT32)
	VZEROUPPER
	MOVSD X0, ret+24(FP)
	RET

TEXT ·scale64AVX2(SB), NOSPLIT, $0-24
	MOVQ v+0(FP), DI
	MOVQ n+8(FP), CX
	VBROADCASTSD a+16(FP), Y0
	LOOP(3, SCALE64)
	VZEROUPPER
	RET

TEXT ·sum64AVX2(SB), NOSPLIT, $0-40
	MOVQ v+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	MOVQ n+24(FP), CX
	VBROADCASTSD a+32(FP), Y0
	LOOP(3, SUM64)
	VZEROUPPER
	RET

TEXT ·multiply64AVX2(SB), NOSPLIT, $0-24
	MOVQ v+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	LOOP(3, MULTIPLY64)
	VZEROUPPER
	RET

TEXT ·dot64AVX2(SB), NOSPLIT, $0-32
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), DX
	MOVQ n+16(FP), CX
	DOT(DOT64)
	VZEROUPPER
	MOVSD X0, ret+24(FP)
	RET

// A number is not finite when its exponent bits are all ones, the largest that they can be.
TEXT ·finiteAVX2(SB), NOSPLIT, $0-25
	MOVQ v+0(FP), DI
	MOVQ bytes+8(FP), CX
	VBROADCASTSD exponent+16(FP), Y0
	VPXOR Y1, Y1, Y1
	LOOP(0, EXPONENT)
	VPCMPEQD Y0, Y1, Y1
	VPTEST   Y0, Y1
	SETEQ    ret+24(FP)
	VZEROUPPER
	RET
