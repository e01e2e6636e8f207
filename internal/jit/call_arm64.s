#include "textflag.h"

// func call(code *byte, frame *header, bases unsafe.Pointer)
TEXT ·call(SB), NOSPLIT, $16-24
	MOVD code+0(FP), R2
	MOVD frame+8(FP), R0
	MOVD bases+16(FP), R1
	CALL (R2)
	RET
