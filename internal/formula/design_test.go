package formula

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/datasets"
)

func tableOf(t testing.TB, text string) *datasets.Table {
	t.Helper()
	table, err := datasets.ReadTableFrom(strings.NewReader(text), datasets.TableOptions{})
	require.NoError(t, err)
	return table
}

func exampleTable(t testing.TB) *datasets.Table {
	random := rand.New(rand.NewPCG(1, 2))
	text := "y,x,z,unit price,a,b,g,k,n\n"
	for i := range 48 {
		text += fmt.Sprintf("%v,%v,%v,%v,%c,%c,%d,%d,%d\n", random.NormFloat64(), 1+random.Float64(), random.NormFloat64(),
			random.Float64(), "pq"[i%2], "LMH"[i%3], 8+i/12, random.IntN(5), 5+random.IntN(5))
	}
	return tableOf(t, text)
}

func build(table *datasets.Table, source string, family Family) (*Design, error) {
	f, err := Parse(source)
	if err != nil {
		return nil, err
	}
	return f.Build(table, family)
}

func mustBuild(t testing.TB, table *datasets.Table, source string, family Family) *Design {
	t.Helper()
	d, err := build(table, source, family)
	require.NoError(t, err, source)
	return d
}

func saved(t *testing.T, d *Design) (description *Description) {
	text, err := json.Marshal(d.Description)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &description))
	return description
}

// columnNames follow the rules of R's model.matrix; 1 is short for (Intercept).
var columnNames = map[string]string{
	"1":                             "1",
	"x * z":                         "1, x, z, x:z",
	"z:x + x":                       "1, x, z:x",
	"x + x + X":                     "1, x",
	"a * b":                         "1, aq, bL, bM, aq:bL, aq:bM",
	"a + a:b":                       "1, aq, ap:bL, aq:bL, ap:bM, aq:bM",
	"a/x":                           "1, aq, ap:x, aq:x",
	"a * b - a":                     "1, bL, bM, aq:bH, aq:bL, aq:bM",
	"x:a":                           "1, x:ap, x:aq",
	"x + x:a":                       "1, x, x:aq",
	"0 + a + b":                     "ap, aq, bL, bM",
	"x + a - 1":                     "x, ap, aq",
	"-1 + a * b":                    "ap, aq, bL, bM, aq:bL, aq:bM",
	"0 + a:b":                       "ap:bH, aq:bH, ap:bL, aq:bL, ap:bM, aq:bM",
	"0 + x + 1":                     "1, x",
	"(x + z + a)^2":                 "1, x, z, aq, x:z, x:aq, z:aq",
	"x * z * a - x:z:a":             "1, x, z, aq, x:z, x:aq, z:aq",
	"factor(g)":                     "1, factor(g)9, factor(g)10, factor(g)11",
	"log(x+1) + I(x ^ 2/3)":         "1, log(x + 1), I(x^2/3)",
	"scale(sqrt(x)):`z`":            "1, scale(sqrt(x)):z",
	". - b - K + offset(n) + (1|g)": "1, x, z, `unit price`, aq",
	"0 + (1|g)":                     "",
}

func TestColumnNames(t *testing.T) {
	table := exampleTable(t)
	for source, want := range columnNames {
		names := strings.Join(mustBuild(t, table, "y ~ "+source, "").X.Names, ", ")
		require.Equal(t, want, strings.Replace(names, Intercept, "1", 1), source)
	}
}

func TestNamesHaveNoControlCharacters(t *testing.T) {
	d := mustBuild(t, tableOf(t, "y,a\n1,p\n2,\"q\n\x1b[0m\"\n"), "y ~ a", "")
	require.Equal(t, `aq\n\x1b[0m`, d.X.Names[1])
}

func TestEachColumnHoldsWhatItsNameSays(t *testing.T) {
	table := exampleTable(t)
	x, err := table.Numbers("x")
	require.NoError(t, err)
	for _, source := range []string{"a * b * x", "0 + b:a:x", "b + a:b + x:a"} {
		d := mustBuild(t, table, "y ~ "+source, "")
		for row := range d.Rows {
			meaning := map[string]float64{Intercept: 1, "x": x[row], "a" + string("pq"[row%2]): 1, "b" + string("LMH"[row%3]): 1}
			for j, name := range d.X.Names {
				want := 1.0
				for part := range strings.SplitSeq(name, ":") {
					want *= meaning[part]
				}
				require.Equal(t, want, d.X.At(row, j), name)
			}
		}
	}
}

func TestArithmeticAndMissingRows(t *testing.T) {
	table := tableOf(t, "y,x,t,a,unused\n1,1,2,p,\n2,NA,2,r,\n3,2,4,q,\n,9,1,p,\n5,3,8,p,\n")
	d := mustBuild(t, table, "log(y) ~ scale(x) + a + offset(log2(t)) + offset(-x^2 + 2^-1 * (t - 1))", "")
	require.Equal(t, []int{0, 2, 4}, d.Rows)
	require.Equal(t, 2, d.Dropped)
	require.Equal(t, []string{`dropped 2 of 5 rows for empty or NA cells (1 in "x", 1 in "y"), the first on line 3`}, d.Warnings)
	require.Equal(t, []float64{0, math.Log(3), math.Log(5)}, d.Y)
	require.Equal(t, Matrix{[]string{Intercept, "scale(x)", "aq"}, []float64{1, -1, 0, 1, 0, 1, 1, 1, 0}}, d.X)
	require.Equal(t, []float64{0.5, -0.5, -2.5}, d.Offset)
}

func TestResponses(t *testing.T) {
	table := tableOf(t, "word,bit,two,k,n\nYes,1,10,0,3\nno,0,9,2,2\nYes,1,10,1,4\n")
	for source, family := range map[string]Family{"word": "", "bit": Binomial, "two": Bernoulli, "factor(two)": ""} {
		d := mustBuild(t, table, source+" ~ 1", family)
		require.Equal(t, []float64{1, 0, 1}, d.Y)
		require.Equal(t, Bernoulli, d.Description.Family)
	}
	require.Equal(t, []string{"no", "Yes"}, mustBuild(t, table, "word ~ 1", "").Description.Outcomes)
	require.Contains(t, mustBuild(t, table, "bit ~ 1", "").Warnings[0], "--family bernoulli")
	d := mustBuild(t, table, "k | trials(n + k) ~ 1", "")
	require.Equal(t, [][]float64{{0, 2, 1}, {3, 4, 5}}, [][]float64{d.Y, d.Trials})
	for text, want := range map[string][]float64{"n,k\n7,1\n": {8}, "bit\n1\n": nil} {
		again, err := saved(t, d).Rebuild(tableOf(t, text))
		require.NoError(t, err)
		require.Equal(t, want, again.Trials)
	}
}

func TestGroupTerms(t *testing.T) {
	table := tableOf(t, "y,x,s,c\n1,2,10,u\n2,3,9,u\n3,5,10,v\n4,7,10,u\n")
	ones := Matrix{[]string{Intercept}, []float64{1, 1, 1, 1}}
	require.Equal(t, []Group{
		{"s", ones, []string{"9", "10"}, 2, []int32{1, 0, 1, 1}},
		{"s:c", ones, []string{"9:u", "10:u", "10:v"}, 3, []int32{1, 0, 2, 1}},
		{"c", Matrix{[]string{Intercept, "x"}, []float64{1, 2, 1, 3, 1, 5, 1, 7}}, []string{"u", "v"}, 2, []int32{0, 0, 1, 0}},
	}, mustBuild(t, table, "y ~ (1|s/c) + (x|c)", "").Groups)
	split := mustBuild(t, table, "y ~ (1|s) + (0 + x|s)", "").Groups
	require.Equal(t, split, mustBuild(t, table, "y ~ (x||factor(s))", "").Groups)
	require.Equal(t, []string{"sd(s)", "sd(x|s)"}, []string{split[0].SDName(0), split[1].SDName(0)})

	d := mustBuild(t, tableOf(t, "y,s,c\n1,a:b,c\n2,a,b:c\n"), "y ~ (1|s:c)", "")
	require.Equal(t, []string{`a:"b:c"`, `"a:b":c`}, d.Groups[0].Levels)
}

func TestRebuild(t *testing.T) {
	fit := tableOf(t, "y,x,a,g\n1,1,1.0,7\n2,2,none,8\n4,3,few,8\n4,2,few,7\n3,2,none,7\n")
	description := saved(t, mustBuild(t, fit, "y ~ . - x + scale(x) + (1|g)", ""))
	d, err := description.Rebuild(tableOf(t, "g,extra,a,x\n99,1,1.0,2\n8.0,1,1.0,3\n8,1,,3\n99,1,1.0,2\n1,1,1.0,2\n"))
	require.NoError(t, err)
	require.Equal(t, []int{0, 1, 3, 4}, d.Rows)
	require.InDeltaSlice(t, []float64{1, 0, 0, 0, 1, 0, 0, math.Sqrt2}, d.X.Data[:8], 1e-15)
	require.Equal(t, Group{"g", d.Groups[0].Z, []string{"7", "8", "1", "99"}, 2, []int32{3, 1, 3, 2}}, d.Groups[0])
	require.Equal(t, []string{"7", "8"}, description.Groups["g"])

	for text, want := range map[string]string{
		"g,a,x\n7,few,1\n7,many,1\n": `line 3: a is "many", which the fit did not see`,
		"g,a,x\n7,few,high\n":        `"high" in column "x"`,
		"g,a\n7,few\n":               `no column "x"`,
	} {
		_, err = description.Rebuild(tableOf(t, text))
		require.ErrorContains(t, err, want)
	}
	for _, damage := range []func(*Description){
		func(d *Description) { d.Scales = nil }, func(d *Description) { d.Groups = nil }, func(d *Description) { d.Dot = nil },
	} {
		damaged := *description
		damage(&damaged)
		_, err = damaged.Rebuild(fit)
		require.ErrorIs(t, err, errDamaged)
	}
}

func TestBadInput(t *testing.T) {
	table := tableOf(t, `y,price,typo,one,same,a,b,aq,none
1,0,1,5,s,p,u,1,
2.5,1,2,5,s,q,u,3,
-1,2,x3,5,s,p,v,2,
4,3,4,5,s,r,v,7,
2,5,4,5,s,q,v,7,
0,4,4,5,s,p,u,1,
`)
	for _, c := range [][3]string{
		{"y ~ prise", "", `did you mean "price"`},
		{"y ~ price - prise", "", `did you mean "price"`},
		{"y ~ typo", "", `line 4 (row 3 of the data): "x3"`},
		{"y ~ log(price)", "", "line 2: log(price) is not finite, since price is 0"},
		{"y ~ I(1/price)", "", "line 2: 1/price is +Inf"},
		{"y ~ one", "", "one is constant"},
		{"y ~ scale(one)", "", "one is constant"},
		{"y ~ same", "", "same is constant"},
		{"one ~ price", "", "response one is constant"},
		{"y ~ 0 + a:b", "", `"ar:bu" is constant`},
		{"y ~ b + price + I(3 * price - 1)", "", `"I(3 * price - 1)" is collinear with "price", so`},
		{"y ~ a * b + price", "", "too few"},
		{"y ~ a + aq", "", `named "aq"`},
		{"y ~ none", "", `no usable rows: each has an empty or NA cell (6 in "none")`},
		{"y ~ Y", "", "both the response"},
		{"y ~ 0", "", "nothing to estimate"},
		{"y ~ (1|same)", "", "only one group"},
		{"y ~ (one|a)", "", "one is constant"},
		{"y ~ (1|a) + (price|a)", "", "both give sd(a)"},
		{"y ~ 1", "normal", "gaussian, bernoulli"},
		{"y ~ 1", "poisson", "line 3: y is 2.5"},
		{"price ~ 1", "bernoulli", "line 4: price is 2"},
		{"a ~ 1", "", "rarest is on line 5"},
		{"b ~ 1", "gaussian", "--family bernoulli"},
		{"factor(price) ~ 1", "poisson", "--family bernoulli"},
		{"price | trials(aq) ~ 1", "", "line 7: price is 4, more than its 1 trials"},
		{"price | trials(9) ~ 1", "poisson", "--family binomial"},
	} {
		_, err := build(table, c[0], Family(c[1]))
		require.ErrorContains(t, err, c[2], c[0])
	}
	_, err := build(exampleTable(t), "y ~ a:b", "")
	require.ErrorContains(t, err, "0 + a:b")
	require.Contains(t, mustBuild(t, tableOf(t, "y,a\n1,North\n2,north\n"), "y ~ a", "").Warnings[0], "spell them alike")
}

func TestRankIsIndependentOfUnitsAndOrigins(t *testing.T) {
	for _, c := range [][2]float64{{1, 0}, {1e6, 0}, {1e-6, 0}, {1, 1e6}, {1e-3, 1e6}, {1e6, 1e6}, {1, 1.7e9}, {1e100, 0}} {
		random := rand.New(rand.NewPCG(3, 4))
		text := "y,x,z,w,sum,near,a,same\n"
		for i := range 600 {
			x, z, w := random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
			text += fmt.Sprint(i)
			for _, v := range []float64{x, z, w, x/3 + z, x + 1e-3*random.NormFloat64()} {
				text += fmt.Sprintf(",%.15g", v*c[0]+c[1])
			}
			text += fmt.Sprintf(",%c,%v\n", "pqr"[i%3], 0.1*c[0]+c[1])
		}
		table := tableOf(t, text)
		for _, source := range []string{"x * z * w * a", "x + near", "0 + x + z", "0 + x + a", "a/x", "x:z + w", "x:a", "0 + same + x"} {
			_, err := build(table, "y ~ "+source, "")
			require.NoError(t, err, "%s, %v", source, c)
		}
		for source, want := range map[string]string{
			"x + w + z + sum":     `"sum" is collinear with "x", "z", so`,
			"0 + x * z + a + sum": "collinear",
			"x + same":            "same is constant",
			"0 + x + I(x * 7)":    `"I(x * 7)" is collinear with "x", so`,
		} {
			_, err := build(table, "y ~ "+source, "")
			require.ErrorContains(t, err, want, "%s, %v", source, c)
		}
	}
}

func TestNearlyCollinearIsAccepted(t *testing.T) {
	table := exampleTable(t)
	mustBuild(t, table, "y ~ x + I(x + z * 1e-6)", "")
	_, err := build(table, "y ~ x + I(x + z * 1e-9)", "")
	require.ErrorContains(t, err, "collinear")
}

func sharedTable(t testing.TB, name string) string {
	text, err := os.ReadFile("../../../shared/data/tables/" + name + ".csv")
	if err != nil {
		t.Skip("needs ../shared/data:", err)
	}
	return string(text)
}

// The design is balanced, so least squares gives the fixed effects that lme4 publishes.
func TestSleepStudy(t *testing.T) {
	d := mustBuild(t, tableOf(t, sharedTable(t, "sleepstudy")), "Reaction ~ Days + (Days|Subject)", "")
	var beta mat.VecDense
	require.NoError(t, beta.SolveVec(mat.NewDense(180, 2, d.X.Data), mat.NewVecDense(180, d.Y)))
	require.InDeltaSlice(t, []float64{251.405, 10.467}, beta.RawVector().Data, 1e-3)
	require.Len(t, d.Groups[0].Levels, 18)
}

// BenchmarkBuild makes 28 fixed columns and two group terms from 734,000 rows.
func BenchmarkBuild(b *testing.B) {
	text := []byte("s,d,service,dept,y\n")
	for i := range 734_000 {
		text = fmt.Appendf(text, "%d,%d,%d,%d,%d\n", i/25, i*7%1128, i/14%2, i%14, i%5)
	}
	table := tableOf(b, string(text))
	b.ReportAllocs()
	for b.Loop() {
		require.Len(b, mustBuild(b, table, "y ~ service * factor(dept) + (1|s) + (1|d)", "").X.Names, 28)
	}
}
