package formula

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

var arithmetic = map[string]func(x, y float64) float64{
	"+": func(x, y float64) float64 { return x + y },
	"-": func(x, y float64) float64 { return x - y },
	"*": func(x, y float64) float64 { return x * y },
	"/": func(x, y float64) float64 { return x / y },
	"^": math.Pow,
}

// numbers evaluates n on the rows in use. The caller owns the result.
func (b *builder) numbers(n *node) ([]float64, error) {
	switch n.kind {
	case name:
		if b.parsed[n.text] == nil {
			values, err := b.table.Numbers(n.text)
			if err != nil {
				return nil, err
			}
			b.parsed[n.text] = onRows(values, b.Rows)
		}
		return slices.Clone(b.parsed[n.text]), nil
	case number:
		v, err := strconv.ParseFloat(n.text, 64)
		if err != nil {
			return nil, &SyntaxError{b.Description.Formula, n.at, "this number is too large"}
		}
		return slices.Repeat([]float64{v}, len(b.Rows)), nil
	}
	values, err := b.numbers(n.args[0])
	if err != nil {
		return nil, err
	}
	switch {
	case len(n.args) == 2:
		right, err := b.numbers(n.args[1])
		if err != nil {
			return nil, err
		}
		operator := arithmetic[n.text]
		for i := range values {
			values[i] = operator(values[i], right[i])
		}
	case n.is("-"):
		floats.Scale(-1, values)
	case n.calls("scale"):
		if err := b.scale(n, values); err != nil {
			return nil, err
		}
	case n.kind == call:
		function := functions[n.text]
		for i, x := range values {
			if values[i] = function(x); !finite(values[i]) {
				return nil, fmt.Errorf("line %d: %s is not finite, since %s is %v; correct the row, or change the formula", b.line(i), n, n.args[0], x)
			}
		}
	}
	return values, b.requireFinite(n, values)
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

func (b *builder) requireFinite(what any, values []float64) error {
	if i := slices.IndexFunc(values, func(x float64) bool { return !finite(x) }); i >= 0 {
		return fmt.Errorf("line %d: %v is %v; correct the row, or change the formula", b.line(i), what, values[i])
	}
	return nil
}

func (b *builder) scale(n *node, values []float64) error {
	if b.fitting {
		if isConstant(values) {
			return fmt.Errorf("%s is constant, so it cannot be scaled; remove it from the formula", n.args[0])
		}
		mean, sd := stat.MeanStdDev(values, nil)
		if !finite(sd) || sd == 0 {
			return fmt.Errorf("%s is too large or too small to be scaled; change its unit", n.args[0])
		}
		b.Description.Scales[n.String()] = Scale{mean, sd}
	}
	s := b.Description.Scales[n.String()]
	if !(s.SD > 0) {
		return errDamaged
	}
	for i, x := range values {
		values[i] = (x - s.Centre) / s.SD
	}
	return nil
}

// rounding is the relative error of a number that was saved with 15 digits.
const rounding = 1e-14

// isConstant tells whether values differ by no more than rounding.
func isConstant(values []float64) bool {
	low, high := floats.Min(values), floats.Max(values)
	return high-low <= rounding*max(-low, high)
}
