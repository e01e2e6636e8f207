package layers

import (
	"fmt"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Tableau is the Butcher tableau of an explicit Runge-Kutta method. A step of length h from (t, y) is
//
//	kᵢ = f(t + h·Σⱼ Aᵢⱼ, y + h·Σⱼ Aᵢⱼ·kⱼ)
//	y′ = y + h·Σᵢ Bᵢ·kᵢ
//
// Row i of A has at most i entries, so the first row is empty.
type Tableau struct {
	A [][]float64
	B []float64
}

// Euler returns Euler's method, of order 1.
func Euler() Tableau { return Tableau{A: [][]float64{{}}, B: []float64{1}} }

// Midpoint returns the explicit midpoint method, of order 2.
func Midpoint() Tableau { return Tableau{A: [][]float64{{}, {0.5}}, B: []float64{0, 1}} }

// RK4 returns the classical Runge-Kutta method, of order 4.
func RK4() Tableau {
	return Tableau{A: [][]float64{{}, {0.5}, {0, 0.5}, {0, 0, 1}}, B: []float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}}
}

func (m Tableau) check() error {
	if len(m.A) != len(m.B) {
		return fmt.Errorf("the tableau has %d rows in A and %d weights in B; it needs one of each for every stage", len(m.A), len(m.B))
	}
	for i, row := range m.A {
		if len(row) > i || !finite(total(row)) {
			return fmt.Errorf("row %d of the tableau's A is %v; an explicit method has at most %d finite entries there", i, row, i)
		}
	}
	if !(math.Abs(total(m.B)-1) < 1e-6) {
		return fmt.Errorf("the tableau's B sums to %v; it must sum to 1 for the method to converge", total(m.B))
	}
	return nil
}

// step returns y after one step of length h from time t.
func (m Tableau) step(field func(t, y *gorgonia.Node) *gorgonia.Node, t, y, h *gorgonia.Node) *gorgonia.Node {
	var slopes []*gorgonia.Node
	move := func(weights []float64) *gorgonia.Node {
		moved := y
		for i, weight := range weights {
			if weight != 0 { // h·weight is the same at every step, so each term is one multiply-add
				moved = graph.Add(moved, graph.Mul(graph.Scale(h, weight), slopes[i]))
			}
		}
		return moved
	}
	for _, row := range m.A {
		slopes = append(slopes, field(graph.Add(t, graph.Scale(h, total(row))), move(row)))
	}
	return move(m.B)
}

func total(terms []float64) (sum float64) {
	for _, term := range terms {
		sum += term
	}
	return sum
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
