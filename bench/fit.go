package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/quasigrad/quasigrad/bench/internal/harness"
)

// fitTable is a regression with a known answer.
type fitTable struct {
	name, file, formula string
	flags               []string
	reference           map[string]posterior
	// The targets, in reference sds and as a share of them.
	meanError, sdError float64
}

type posterior struct{ Mean, SD float64 }

var fitTables = []fitTable{
	{ // posteriordb's reference draws
		name: "kidiq", file: "posteriors/kidiq/data.csv", formula: "kid_score ~ mom_hs * mom_iq", flags: []string{"--prior", "flat"},
		meanError: 0.1, sdError: 0.05, reference: map[string]posterior{
			"(Intercept)": {-11.35865, 13.687931}, "mom_hs": {51.032764, 15.248248}, "mom_iq": {0.96741259, 0.14761162},
			"mom_hs:mom_iq": {-0.48158625, 0.1612771}, "sigma": {17.981089, 0.61403611},
		},
	},
	{ // maximum likelihood and its standard errors, on the data of Gelman and Hill (2007)
		name: "wells", file: "tables/wells.csv", formula: "switch ~ distance + arsenic + education + association",
		flags: []string{"--family", "bernoulli", "--prior", "flat"}, meanError: 0.3, sdError: 0.1, reference: map[string]posterior{
			"(Intercept)": {-0.156712, 0.099601}, "distance": {-0.0089611, 0.00104576}, "arsenic": {0.467022, 0.041602},
			"education": {0.0424465, 0.00958775}, "associationyes": {-0.1243, 0.076966},
		},
	},
	{ // lme4's published REML fit
		name: "sleepstudy", file: "tables/sleepstudy.csv", formula: "Reaction ~ Days + (Days|Subject)",
		meanError: 0.3, sdError: 0.25, reference: map[string]posterior{"(Intercept)": {251.405, 6.825}, "Days": {10.467, 1.546}},
	},
}

func fits() (list []comparison) {
	for _, table := range fitTables {
		list = append(list, comparison{
			name: "fit-" + table.name, title: "`quasigrad fit` on " + table.name + ", whole process", table: &table,
			entrants: []entrant{{name: ours}, {name: nuts}},
			claims: []claim{
				{text: "our time", measure: seconds, of: []string{ours}, most: 1},
				faster("NumPyro's NUTS", 0, nuts),
				{text: "our worst mean, in reference sds", measure: meanError, of: []string{ours}, most: table.meanError},
				{text: "NUTS's worst mean", measure: meanError, of: []string{nuts}},
				{text: "our worst sd, as a relative error", measure: sdError, of: []string{ours}, most: table.sdError},
				{text: "NUTS's worst sd", measure: sdError, of: []string{nuts}},
			},
		})
	}
	return list
}

func (b *bench) timeFits(ctx context.Context, table *fitTable, contests []*contest) {
	path := filepath.Join(b.data, table.file)
	if _, err := os.Stat(path); err != nil {
		for _, c := range contests {
			c.Absent = fmt.Sprintf("%s is not there; give -data", path)
		}
		return
	}
	for round := range min(b.rounds, processRounds) {
		for _, c := range contests {
			if c.Failure == "" && (c.System == ours || round == 0) { // NUTS takes many seconds
				c.ok(b.fit(ctx, table, path, c.measurement))
			}
		}
	}
}

func (b *bench) fit(ctx context.Context, table *fitTable, path string, m *measurement) (err error) {
	var process harness.Process
	if m.System == nuts {
		process, err = b.script(nuts, table.name, path)
	} else {
		var command string
		command, err = b.command()
		process = b.process(append([]string{command, "fit", path, table.formula, "--json"}, table.flags...)...)
	}
	if err != nil {
		return err
	}
	output, took, err := process.Output(ctx)
	if err != nil {
		return err
	}
	m.Times = append(m.Times, took.Seconds())
	return table.score(output, m)
}

// score reads a fit's JSON, and records its largest errors.
func (t *fitTable) score(output []byte, m *measurement) error {
	var fit struct {
		Parameters map[string]posterior
		Seconds    float64
	}
	if err := json.Unmarshal(output, &fit); err != nil {
		return err
	}
	var mean, sd float64
	for name, want := range t.reference {
		got, ok := fit.Parameters[name]
		if !ok {
			return fmt.Errorf("the fit has no parameter %s", name)
		}
		mean, sd = max(mean, math.Abs(got.Mean-want.Mean)/want.SD), max(sd, math.Abs(got.SD/want.SD-1))
	}
	m.MeanError, m.SDError, m.Note = &mean, &sd, duration(fit.Seconds)+" of it in the fit itself"
	return nil
}
