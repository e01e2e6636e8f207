package graph_test

import (
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// A graph from Gorgonia's own calls, with its first and second derivative.
func ExampleCompile() {
	x := gorgonia.NewScalar(gorgonia.NewGraph(), gorgonia.Float64, gorgonia.WithName("x"))
	y := gorgonia.Must(gorgonia.Cube(x))
	slope := graph.Grad(y, x)[0]

	program, err := graph.Compile([]*gorgonia.Node{x}, []*gorgonia.Node{y, slope, graph.Grad(slope, x)[0]})
	if err != nil {
		log.Fatal(err)
	}
	results, err := program.Run(gorgonia.NewF64(3))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(results)
	// Output: [27 27 18]
}

// Newton's method for √a, with the number of steps set at run time, and its derivative by a.
func ExampleLoop() {
	g := gorgonia.NewGraph()
	a := gorgonia.NewScalar(g, gorgonia.Float64, gorgonia.WithName("a"))
	trips := gorgonia.NewScalar(g, gorgonia.Float64, gorgonia.WithName("trips"))
	final, _ := graph.Loop{
		Length: 100, Trips: trips, State: []*gorgonia.Node{a},
		Body: func(_ *gorgonia.Node, state, _ []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
			return []*gorgonia.Node{graph.Scale(graph.Add(state[0], graph.Div(a, state[0])), 0.5)}, nil
		},
	}.Run()

	program, err := graph.Compile([]*gorgonia.Node{a, trips}, []*gorgonia.Node{final[0], graph.Grad(final[0], a)[0]})
	if err != nil {
		log.Fatal(err)
	}
	for _, steps := range []float64{1, 10} {
		results, err := program.Run(gorgonia.NewF64(4), gorgonia.NewF64(steps))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.3f %.3f\n", results[0].Data(), results[1].Data())
	}
	// Output:
	// 2.500 0.500
	// 2.000 0.250
}
