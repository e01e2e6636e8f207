package formula

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// mistakes are formulas with ▶ where the error must point.
var mistakes = map[string]string{
	"▶":                      "the response",
	"▶~ x":                   "the response",
	"y▶":                     "expected ~",
	"y ▶= x":                 "response ~ terms",
	"y ~ x +▶":               "the formula ends",
	"y ~ x + ▶* z":           "not *",
	"y ~ (x + z▶":            "expected )",
	"y ~ x▶)":                "not )",
	"y ~ x ▶~ z":             "not ~",
	"größe ~ unit ▶price":    "backquotes",
	"y ~ ▶`unit price":       "closing backquote",
	"y ~ a▶$b":               "backquotes",
	"y ~ ▶2nd":               "backquotes",
	"y ~ x + ▶2":             "inside I()",
	"y ~ x:▶1":               "inside I()",
	"y ~ x▶^2":               "I(x^2)",
	"y ~ (x + z)^▶1.5":       "whole number",
	"y ~ ▶ln(x)":             "unknown function",
	"y ~ log(x▶, 2)":         "one argument",
	"y ~ log(▶factor(x))":    "a number is needed",
	"y ~ ▶log(2)":            "no column",
	"y ~ factor(▶log(x))":    "name of a column",
	"y ~ 1▶|g":               "in brackets",
	"y ~ x:(1▶|g)":           "only be added",
	"y ~ x - ▶offset(z)":     "only be added",
	"y ~ (0▶|g)":             "needs an effect",
	"y ~ (1|▶log(g))":        "given by columns",
	"y ~ (▶.|g)":             "must name",
	"y ▶+ z ~ x":             "one column",
	"▶cbind(k, n) ~ x":       "trials(n)",
	"k | ▶n ~ x":             "expected trials",
	"y ~ a:b:c:d:e:f:g:h▶:i": "limit of 8",
	"y ~ " + strings.Repeat("(", maxDepth) + "▶(x": "limit of 100",
}

func TestErrorsPointAtThePlace(t *testing.T) {
	for marked, want := range mistakes {
		_, err := Parse(strings.Replace(marked, "▶", "", 1))
		var syntax *SyntaxError
		require.ErrorAs(t, err, &syntax, marked)
		require.Equal(t, strings.Index(marked, "▶"), syntax.Offset, marked)
		require.ErrorContains(t, err, want)
	}
	_, err := Parse("größe ~ x + * z")
	require.EqualError(t, err, `formula, at character 13 of "größe ~ x + ▶* z": expected a column, a function or (, not *`)
}

func TestLimits(t *testing.T) {
	sum := "(" + strings.Join(strings.Split("abcdefghijklmnopqrstuvwx", ""), "+") + ")"
	for _, source := range []string{
		"y ~ x" + strings.Repeat(" + x", 3000), "y ~ " + sum + "^8", "y ~ " + sum + "^2" + strings.Repeat("+a", 4000), "y ~ (1|" + sum + "^2)",
	} {
		_, err := Parse(source)
		require.ErrorContains(t, err, "limit")
	}
}

// FuzzFormula checks that whatever is accepted can be rebuilt from its saved description.
func FuzzFormula(f *testing.F) {
	for marked := range mistakes {
		f.Add(strings.Replace(marked, "▶", "", 1))
	}
	for source := range columnNames {
		f.Add("y ~ " + source)
	}
	f.Add("k | trials(n) ~ . + offset(log(n)) + (x + a||g/b)")
	table := exampleTable(f)
	f.Fuzz(func(t *testing.T, source string) {
		d, err := build(table, source, "")
		if err != nil {
			require.NotEmpty(t, err.Error())
			return
		}
		again, err := saved(t, d).Rebuild(table)
		require.NoError(t, err)
		require.Equal(t, d.X, again.X)
		require.Equal(t, d.Groups, again.Groups)
		require.Equal(t, d.Offset, again.Offset)
	})
}
