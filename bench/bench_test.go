package main

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/bench/internal/workload"
)

// TestMain lets the test binary stand in for the command as a worker.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "-worker" {
		main()
		return
	}
	os.Exit(m.Run())
}

// BenchmarkWorkload runs our side of each workload, for profiling:
//
//	go test ./bench -run '^$' -bench 'Workload/^ode$' -cpu 2 -cpuprofile cpu.prof
func BenchmarkWorkload(b *testing.B) {
	for _, c := range comparisons() {
		for _, e := range c.entrants {
			if e.system != ours && e.system != workload.Precompiled || e.busy {
				continue
			}
			b.Run(c.name+"/"+e.name, func(b *testing.B) {
				start := func() *workload.Runner {
					runner, err := workload.Start(e.spec, e.system, 0)
					require.NoError(b, err)
					_, err = runner.Run(1)
					require.NoError(b, err)
					return runner
				}
				runner := start()
				b.ReportAllocs()
				for b.Loop() {
					if c.startup {
						start()
					} else if _, err := runner.Operate(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func TestRunSurvivesMissingPeersAndData(t *testing.T) {
	cache := t.TempDir()
	s, err := parse([]string{
		"-only", "^gradient-8$|fit-wells", "-rounds", "3", "-turn", "2ms",
		"-cache", cache, "-python", filepath.Join(cache, "no-python"), "-data", cache, "-skip", "compile",
	}, io.Discard)
	require.NoError(t, err)
	var tables bytes.Buffer
	require.NoError(t, run(s, &tables))
	for _, want := range []string{"| jax | **failed** |", "the peers are not installed", "left out by -skip", "wells.csv is not there", "0 of 5 targets"} {
		assert.Contains(t, tables.String(), want)
	}

	saved, err := os.ReadFile(filepath.Join(cache, "results.json"))
	require.NoError(t, err)
	var r report
	require.NoError(t, json.Unmarshal(saved, &r))
	systems := r.Workloads[0].Systems
	assert.Len(t, systems[0].Times, 3)
	stock := systems[len(systems)-1]
	require.Empty(t, stock.Failure)
	assert.Positive(t, stock.Median)
	assert.Less(t, *stock.Difference, 1e-6)
	assert.Nil(t, r.Workloads[0].Claims[0].Met)
}

func TestVerdictsTakeTheBestPeerAndNameTheMissing(t *testing.T) {
	o := judge(race("r", "a | b", workload.Spec{}, 2).with(slower("JAX's", jax, 0.3)), []*measurement{
		{System: ours, Median: 1, PeakBytes: 10e6}, {System: jax, Median: 5, PeakBytes: 40e6}, {System: jaxLoop, Median: 1.5, PeakBytes: 50e6},
		{System: torch, Median: 3, PeakBytes: 90e6}, {System: torchCompile, Failure: "no compiler"},
	})
	text := report{Workloads: []outcome{o}}.markdown()
	assert.Contains(t, text, `| a \| b | speed against JAX and PyTorch | 1.5× (jax-loop) | ≥ 2× | **no**; no figure from torch-compile |`)
	assert.Contains(t, text, "| 4× (jax) | ≥ 3× | yes; no figure from torch-compile |")
	assert.Contains(t, text, "| 0.2× | ≤ 0.3× | yes |")
	assert.Contains(t, text, "2 of 3 targets")
}

func TestEveryClaimNamesEntrantsOfItsWorkload(t *testing.T) {
	for _, c := range comparisons() {
		var systems []*measurement
		for _, e := range c.entrants {
			systems = append(systems, &measurement{System: e.name})
		}
		assert.Equal(t, ours, c.entrants[0].name)
		assert.NotPanics(t, func() { judge(c, systems) }, c.name)
	}
}

func TestFitIsScoredByItsWorstParameter(t *testing.T) {
	table, m := fitTable{reference: map[string]posterior{"a": {1, 2}, "b": {0, 4}}}, &measurement{}
	require.NoError(t, table.score([]byte(`{"parameters": {"a": {"mean": 0, "sd": 2}, "b": {"mean": 1, "sd": 3}}}`), m))
	assert.Equal(t, []float64{0.5, 0.25}, []float64{*m.MeanError, *m.SDError})
	assert.ErrorContains(t, table.score([]byte(`{"parameters": {"a": {}}}`), m), "no parameter b")
}

func TestBadFlagsAreRefused(t *testing.T) {
	for want, args := range map[string][]string{
		"-list prints them": {"-only", "nothing"}, "missing closing": {"-skip", "("}, "-threads is 0": {"-threads", "0"},
		"must be positive": {"-rounds", "0"}, "with -only": {"vae"},
	} {
		_, err := parse(args, io.Discard)
		assert.ErrorContains(t, err, want)
	}
}
