#include "textflag.h"

// Go keeps MXCSR at its default, so there is nothing to save. Bit 15 flushes to zero. The flags that
// record exceptions are set, since raising one that was clear is slow.
DATA modes<>+0(SB)/4, $0x9fbf
DATA modes<>+4(SB)/4, $0x1fbf
GLOBL modes<>(SB), RODATA|NOPTR, $8

// func call(code *byte, frame *header, bases unsafe.Pointer)
TEXT ·call(SB), NOSPLIT, $8-24
	MOVQ    code+0(FP), AX
	MOVQ    frame+8(FP), DI
	MOVQ    bases+16(FP), SI
	LDMXCSR modes<>+0(SB)
	CALL    AX
	LDMXCSR modes<>+4(SB)
	VZEROUPPER
	RET
