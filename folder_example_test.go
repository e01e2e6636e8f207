package quasigrad_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/solvers"
)

func ExampleWithFolder() {
	dir, err := os.MkdirTemp("", "run")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	model := func(b *graph.Builder) *gorgonia.Node {
		return graph.Square(graph.Sub(b.Param("x", nil), b.Scalar(8)))
	}
	// The first call begins the run, since the folder is empty. The second carries it on.
	for _, total := range []int{1, 3} {
		_, err := quasigrad.Fit(context.Background(), model, quasigrad.WithSolver(solvers.SGD{Rate: 0.25}),
			quasigrad.WithFolder(dir), quasigrad.WithResume(), quasigrad.WithSteps(total))
		if err != nil {
			log.Fatal(err)
		}
		saved, err := quasigrad.Load(dir)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("step", saved.Steps, "x", saved.Params["x"])
	}
	// Output:
	// step 1 x 4
	// step 3 x 7
}
