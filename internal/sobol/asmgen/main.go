// Command asmgen writes the AVX2 kernels that make scrambled Sobol' normals. Each follows its
// portable twin step by step, and gives the same bits. Run it with go generate.
package main

import (
	"flag"
	"log"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

func main() {
	kernel := flag.String("kernel", "", "nested or quantiles")
	flag.Parse()
	switch *kernel {
	case "nested":
		nested()
	case "quantiles":
		quantiles()
	default:
		log.Fatalf("no kernel is named %q: use nested or quantiles", *kernel)
	}
	build.Generate()
}

// constant is a vector in memory that repeats the given words.
func constant(name string, words ...uint64) operand.Mem {
	vector := build.GLOBL(name, build.RODATA|build.NOPTR)
	for i := range 4 {
		build.DATA(8*i, operand.U64(words[i%len(words)]))
	}
	return vector
}
