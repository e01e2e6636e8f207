package catalog

import (
	"errors"
	"math"
	"strconv"

	"github.com/spf13/pflag"
)

// count is a flag that must be at least 1 if it is given, so that 0 can mean "not given".
type count int

// Positive returns a flag's value that refuses a whole number below 1.
func Positive(target *int) pflag.Value { return (*count)(target) }

// Count adds a flag for a whole number of at least 1.
func Count(flags *pflag.FlagSet, name string, value int, usage string) *int {
	flags.Var(Positive(&value), name, usage)
	return &value
}

func (c *count) Set(text string) error {
	value, err := strconv.Atoi(text)
	if err != nil || value < 1 {
		return errors.New("it must be a whole number, at least 1")
	}
	*c = count(value)
	return nil
}

func (c *count) String() string { return strconv.Itoa(int(*c)) }
func (*count) Type() string     { return "int" }

// amount is as count, for a finite number above 0.
type amount float64

// Amount returns a flag's value that refuses all but a finite number above 0.
func Amount(target *float64) pflag.Value { return (*amount)(target) }

func (a *amount) Set(text string) error {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || !(value > 0) || math.IsInf(value, 0) {
		return errors.New("it must be a finite number above 0")
	}
	*a = amount(value)
	return nil
}

func (a *amount) String() string { return strconv.FormatFloat(float64(*a), 'g', -1, 64) }
func (*amount) Type() string     { return "float" }

// mebibytes is a number of bytes that is given in MiB.
type mebibytes int64

// Mebibytes returns a flag's value that sets a number of bytes from one of MiB.
func Mebibytes(target *int64) pflag.Value { return (*mebibytes)(target) }

func (m *mebibytes) Set(text string) error {
	var value count
	err := value.Set(text)
	*m = mebibytes(min(int64(value), 1<<40) << 20)
	return err
}

func (m *mebibytes) String() string { return strconv.FormatInt(int64(*m)>>20, 10) }
func (*mebibytes) Type() string     { return "MiB" }
