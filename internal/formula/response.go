package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Family is the distribution of the response.
type Family string

// The families, by their names on the command line.
const (
	Gaussian  Family = "gaussian"
	Bernoulli Family = "bernoulli"
	Binomial  Family = "binomial"
	Poisson   Family = "poisson"
)

func (b *builder) response(f *Formula, family Family) (err error) {
	chosen := family != ""
	switch {
	case chosen && !slices.Contains([]Family{Gaussian, Bernoulli, Binomial, Poisson}, family):
		return fmt.Errorf("unknown family %.60q; use gaussian, bernoulli, binomial or poisson", family)
	case f.trials != nil && chosen && family != Binomial:
		return fmt.Errorf("trials() belongs to the binomial family, not %s; use --family binomial, or remove trials()", family)
	case f.trials != nil:
		family = Binomial
	case family == Binomial, !chosen && b.isCategorical(f.response): // R's binomial also means one trial a row
		family = Bernoulli
	case !chosen:
		family = Gaussian
	}
	if f.response.calls("factor") && family != Bernoulli {
		return errors.New("a factor() response needs --family bernoulli, with no trials()")
	}
	b.Description.Family = family
	switch family {
	case Bernoulli:
		return b.bernoulli(f.response)
	case Binomial:
		return b.binomial(f.response, f.trials)
	case Poisson:
		b.Y, err = b.counts(f.response, "a poisson response is a count")
		return err
	}
	if b.Y, err = b.numbers(f.response); err != nil {
		if b.isCategorical(f.response) {
			err = fmt.Errorf("%w; a response of two labels needs --family bernoulli", err)
		}
		return err
	}
	if isConstant(b.Y) {
		return fmt.Errorf("the response %s is constant: it is %v in every usable row, so there is nothing to fit", f.response, b.Y[0])
	}
	if !chosen && !slices.ContainsFunc(b.Y, notBinary) {
		b.warn("%s is always 0 or 1 but is fitted as gaussian; --family bernoulli gives a logistic regression", f.response)
	}
	return nil
}

func notBinary(y float64) bool { return y != 0 && y != 1 }

func (b *builder) counts(n *node, rule string) ([]float64, error) {
	values, err := b.numbers(n)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(values, func(y float64) bool { return y < 0 || y != math.Trunc(y) }); i >= 0 {
		return nil, fmt.Errorf("line %d: %s is %v, but %s (0, 1, 2, …); correct the row, or choose another --family", b.line(i), n, values[i], rule)
	}
	return values, nil
}

func (b *builder) binomial(successes, trials *node) (err error) {
	if b.Y, err = b.counts(successes, "a binomial response is a count of successes"); err != nil {
		return err
	}
	if b.Trials, err = b.counts(trials, "trials are counts"); err != nil {
		return err
	}
	for i, y := range b.Y {
		if y > b.Trials[i] {
			return fmt.Errorf("line %d: %s is %v, more than its %v trials; correct the row", b.line(i), successes, y, b.Trials[i])
		}
	}
	return nil
}

func (b *builder) bernoulli(n *node) error {
	const remedy = "a bernoulli response is 0 or 1, or one of two labels; correct the data, choose another --family, " +
		"or write successes | trials(n) for a binomial"
	if !b.isCategorical(n) {
		values, err := b.numbers(n)
		if err != nil {
			return err
		}
		bad := slices.IndexFunc(values, notBinary)
		if bad < 0 {
			b.Y, b.Description.Outcomes = values, []string{"0", "1"}
			return nil
		}
		if distinct := slices.Compact(slices.Sorted(slices.Values(values))); len(distinct) != 2 || n.kind != name {
			return fmt.Errorf("line %d: %s is %v, but %s", b.line(bad), n, values[bad], remedy)
		}
	}
	f, err := b.labels(n)
	if err != nil {
		return err
	}
	if len(f.levels) != 2 {
		counts := make([]int, len(f.levels))
		for _, code := range f.codes {
			counts[code]++
		}
		rarest := int32(slices.Index(counts, slices.Min(counts)))
		return fmt.Errorf("%s has the labels %s (the rarest is on line %d), but %s", n, quotedList(f.levels), b.line(slices.Index(f.codes, rarest)), remedy)
	}
	b.Y, b.Description.Outcomes = make([]float64, len(f.codes)), f.levels
	for i, code := range f.codes {
		b.Y[i] = float64(code)
	}
	return nil
}
