package regression

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"
)

// prior is a distribution as the user wrote it. On a scale, it is cut off at 0.
type prior struct {
	name string
	args []float64
}

// distribution is a kind of prior. All its arguments but a location must be positive.
type distribution struct {
	args     []string
	positive bool // it suits only a scale
	logProb  func(a []float64, x float64) float64
}

var distributions = map[string]distribution{
	"flat": {logProb: func([]float64, float64) float64 { return 0 }},
	"normal": {[]string{"location", "scale"}, false, func(a []float64, x float64) float64 {
		return distuv.Normal{Mu: a[0], Sigma: a[1]}.LogProb(x)
	}},
	"student_t": {[]string{"df", "location", "scale"}, false, func(a []float64, x float64) float64 {
		return distuv.StudentsT{Nu: a[0], Mu: a[1], Sigma: a[2]}.LogProb(x)
	}},
	"cauchy": {[]string{"location", "scale"}, false, func(a []float64, x float64) float64 {
		return distuv.StudentsT{Nu: 1, Mu: a[0], Sigma: a[1]}.LogProb(x)
	}},
	"exponential": {[]string{"rate"}, true, func(a []float64, x float64) float64 { return -a[0] * x }},
	"lognormal": {[]string{"location", "scale"}, true, func(a []float64, x float64) float64 {
		return distuv.LogNormal{Mu: a[0], Sigma: a[1]}.LogProb(x)
	}},
	"gamma": {[]string{"shape", "rate"}, true, func(a []float64, x float64) float64 { return (a[0]-1)*math.Log(x) - a[1]*x }},
}

var flat = prior{name: "flat"}

func (p prior) String() string {
	if len(p.args) == 0 {
		return p.name
	}
	args := make([]string, len(p.args))
	for i, arg := range p.args {
		args[i] = strconv.FormatFloat(arg, 'g', -1, 64)
	}
	return p.name + "(" + strings.Join(args, ", ") + ")"
}

// shown rounds a default prior to the figures that are worth printing.
func (p prior) shown() prior {
	p.args = slices.Clone(p.args)
	for i, arg := range p.args {
		p.args[i], _ = strconv.ParseFloat(strconv.FormatFloat(arg, 'g', 3, 64), 64)
	}
	return p
}

// ofScale returns the log prior of a scale that is measured in the given unit.
func (p prior) ofScale(unit float64) func(float64) float64 {
	logProb := distributions[p.name].logProb
	return func(x float64) float64 { return logProb(p.args, unit*x) }
}

// asStudent describes a coefficient's prior, with 0 degrees of freedom for a normal.
func (p prior) asStudent() (nu, location, scale float64) {
	switch p.name {
	case "student_t":
		nu = p.args[0]
	case "cauchy":
		nu = 1
	}
	return nu, p.args[len(p.args)-2], p.args[len(p.args)-1]
}

var priorSyntax = regexp.MustCompile(`^\s*([A-Za-z_-]+)\s*(?:\((.*)\))?\s*$`)

func parsePrior(text string) (prior, error) {
	parts := priorSyntax.FindStringSubmatch(text)
	if parts == nil {
		parts = make([]string, 3)
	}
	p := prior{name: strings.ReplaceAll(strings.ToLower(parts[1]), "-", "_")}
	d, known := distributions[p.name]
	if !known {
		return p, fmt.Errorf("%q is no distribution; use normal, student_t, cauchy or flat, or for a scale also exponential, lognormal or gamma", strings.TrimSpace(text))
	}
	var args []string
	if strings.TrimSpace(parts[2]) != "" {
		args = strings.Split(parts[2], ",")
	}
	if len(args) != len(d.args) {
		return p, fmt.Errorf("it has %d numbers; write %s(%s), with decimal points", len(args), p.name, strings.Join(d.args, ", "))
	}
	for i, arg := range args {
		value, err := strconv.ParseFloat(strings.TrimSpace(arg), 64)
		if err != nil || !(math.Abs(value) < 1e100) {
			return p, fmt.Errorf("its %s, %q, is not a number below 1e100", d.args[i], strings.TrimSpace(arg))
		} else if d.args[i] != "location" && value < 1e-100 {
			return p, fmt.Errorf("its %s is %v; it must be above 0", d.args[i], value)
		}
		p.args = append(p.args, value)
	}
	return p, nil
}

// choosePriors reads the options, and returns the user's prior for each parameter that has one.
func choosePriors(options, coefficients, scales []string) (map[string]prior, error) {
	chosen, names := map[string]prior{}, slices.Concat(coefficients, scales)
	allFlat := false
	for _, option := range options {
		if strings.EqualFold(strings.TrimSpace(option), "flat") {
			allFlat = true
			continue
		}
		cut := strings.LastIndex(option, "=")
		if cut < 0 {
			return nil, fmt.Errorf("the prior %q names no parameter; write flat, or as in 'x=normal(0,1)'", option)
		}
		name := strings.TrimSpace(option[:cut])
		if !slices.Contains(names, name) && name == "Intercept" {
			name = "(Intercept)"
		}
		p, err := parsePrior(option[cut+1:])
		_, repeated := chosen[name]
		switch {
		case !slices.Contains(names, name):
			return nil, fmt.Errorf("the prior %q is for no coefficient or scale of this model; use one of %s", option, listed(names))
		case err != nil:
			return nil, fmt.Errorf("the prior of %s: %w", name, err)
		case repeated:
			return nil, fmt.Errorf("%s is given two priors; keep one", name)
		case distributions[p.name].positive && slices.Contains(coefficients, name):
			return nil, fmt.Errorf("the prior of %s: %s suits only sigma or an sd; for a coefficient use normal, student_t, cauchy or flat", name, p.name)
		}
		chosen[name] = p
	}
	for _, name := range names {
		if _, own := chosen[name]; allFlat && !own && (name == sigmaName || slices.Contains(coefficients, name)) {
			chosen[name] = flat
		}
	}
	return chosen, nil
}

func listed(names []string) string {
	const most = 20
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
