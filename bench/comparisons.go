package main

import (
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/bench/internal/workload"
)

// The systems that run outside Go, and a process that only keeps a core busy.
const (
	jax          = "jax"
	jaxLoop      = "jax-loop"
	torch        = "torch"
	torchCompile = "torch-compile"
	serialTorch  = "torch-serial"
	numpyro      = "numpyro"
	nuts         = "numpyro-nuts"
	fusedC       = "c"
	serialC      = "c-serial"
	hog          = "hog"

	ours = workload.Ours
)

var frameworks = []string{jax, jaxLoop, torch, torchCompile}

// comparison is a workload, the systems that take turns at it, and what should come out.
type comparison struct {
	name, title string
	entrants    []entrant
	claims      []claim
	startup     bool      // it times new processes up to their first answer
	table       *fitTable // it times whole processes that fit this table
}

// entrant is one system on one form of the workload.
type entrant struct {
	name, system string
	spec         workload.Spec
	busy         bool   // another process keeps a core busy during its turns
	absent       string // why it cannot run
}

// claim is a figure and its target: the least measure among of, divided by that of per if there is one.
type claim struct {
	text        string
	measure     measure
	of          []string
	per         string
	least, most float64 // 0 means no such bound
}

func entrants(spec workload.Spec, systems ...string) (list []entrant) {
	for _, system := range systems {
		list = append(list, entrant{name: system, system: system, spec: spec})
	}
	return list
}

// race sets us against JAX, PyTorch and other systems, with a target for our speed.
func race(name, title string, spec workload.Spec, speed float64, others ...string) comparison {
	return comparison{name: name, title: title, entrants: entrants(spec, slices.Concat([]string{ours}, frameworks, others)...), claims: []claim{
		{text: "speed against JAX and PyTorch", measure: seconds, of: frameworks, per: ours, least: speed},
		{text: "their peak memory over ours", measure: megabytes, of: frameworks, per: ours, least: 3},
	}}
}

func (c comparison) with(claims ...claim) comparison {
	c.claims = append(c.claims, claims...)
	return c
}

func (c comparison) without(system, reason string) comparison {
	c.entrants = slices.DeleteFunc(c.entrants, func(e entrant) bool { return e.name == system })
	c.entrants = append(c.entrants, entrant{name: system, absent: reason})
	return c
}

func faster(text string, least float64, systems ...string) claim {
	return claim{text: "speed against " + text, measure: seconds, of: systems, per: ours, least: least}
}

func slower(text, system string, most float64) claim {
	return claim{text: "our time over " + text, measure: seconds, of: []string{ours}, per: system, most: most}
}

func vae(samples, batch, rows int) workload.Spec {
	return workload.Spec{Model: "vae", Task: workload.Step, Samples: samples, Batch: batch, Rows: rows}
}

func lstm(units, embedding, length int) workload.Spec {
	return workload.Spec{Model: "lstm", Task: workload.Step, Batch: 16, Rows: 1024, Units: units, Embedding: embedding, Length: length}
}

func ode(samples, steps int) workload.Spec {
	return workload.Spec{Model: "ode", Task: workload.Gradient, Samples: samples, Length: steps}
}

var (
	usualVAE = vae(1, 128, 60_000)
	planar   = workload.Spec{Model: "planar", Task: workload.Step, Samples: 64}
)

func comparisons() []comparison {
	attention := workload.Spec{Model: "attention", Task: workload.Step, Batch: 16, Rows: 1024, Units: 128, Length: 64}
	return slices.Concat([]comparison{
		race("vae-1", "VAE step, 1 sample", usualVAE, 1, workload.Gorgonia, workload.Tape, workload.OpenBLAS).with(
			slower("that of its products in OpenBLAS", workload.OpenBLAS, 1.6), faster("the tape backend", 12, workload.Tape),
			claim{text: "our allocations a step", measure: allocations, of: []string{ours}, most: 0.5},
			claim{text: "our peak memory", measure: megabytes, of: []string{ours}, most: 300}),
		race("vae-8", "VAE step, 8 samples", vae(8, 128, 60_000), 1, workload.Gorgonia),
		race("lstm-256", "LSTM step, 256 units", lstm(256, 64, 65), 1, workload.Gorgonia),
		race("lstm-1000", "LSTM step, 1,000 units", lstm(1000, 400, 65), 1, workload.Gorgonia),
		race("planar", "32 planar layers, 64 samples, step", planar, 2, workload.Gorgonia),
		race("ode", "Lotka-Volterra gradient, 513 steps, 64 samples", ode(64, 513), 2, serialTorch, serialC, fusedC).with(
			slower("hand-fused C on one thread", serialC, 3), slower("hand-fused C on all threads", fusedC, 3), faster("PyTorch eager", 100, torch, serialTorch),
		).without(workload.Gorgonia, "it has no loop, and takes minutes to prepare the unrolled graph"),
	}, logisticRegressions(), []comparison{
		race("attention", "Transformer block step (not tuned on)", attention, 0, workload.Tape),
		{
			name: "sobol", title: "Freshly scrambled Sobol' normals, 8 × 100", claims: []claim{faster("PyTorch's SobolEngine", 100, torch, serialTorch)},
			entrants: entrants(workload.Spec{Model: "sobol", Task: workload.Points, Samples: 8, Units: 100}, ours, torch, serialTorch),
		},
		startup("start-vae", "VAE", usualVAE), startup("start-planar", "planar flow", planar),
	}, stresses(), fits())
}

func logisticRegressions() (list []comparison) {
	for _, samples := range []int{8, 1024} {
		spec := workload.Spec{Model: "logreg", Task: workload.Gradient, Samples: samples}
		list = append(list, race(fmt.Sprint("gradient-", samples), fmt.Sprintf("Logistic regression gradient, %d samples", samples), spec, 2, workload.Gorgonia))
		spec.Task = workload.HVP
		list = append(list, race(fmt.Sprint("hvp-", samples), fmt.Sprintf("Logistic regression Hessian-vector product, %d samples", samples), spec, 2).
			without(workload.Gorgonia, "its second derivatives are wrong"))
	}
	fixed := workload.Spec{Model: "logreg", Task: workload.Gradient, Samples: 1024, FixedNoise: true}
	return append(list,
		race("gradient-fixed", "Logistic regression gradient, 1024 samples drawn beforehand", fixed, 2).
			without(jaxLoop, "every pass of its loop would be the same, and may be hoisted out"),
		comparison{
			name: "solve", title: "Logistic regression to 0.1 nat of the best ELBO, five seeds",
			entrants: entrants(workload.Spec{Model: "logreg", Task: workload.Solve, Samples: 32}, ours, workload.Precompiled, numpyro),
			claims: []claim{
				faster("tuned NumPyro, with only our compiling counted", 10, numpyro),
				{text: "the same, with neither's compiling counted", measure: seconds, of: []string{numpyro}, per: workload.Precompiled},
			},
		})
}

func startup(name, model string, spec workload.Spec) comparison {
	return comparison{
		name: name, title: "Process start to the end of the first step, " + model, startup: true, entrants: entrants(spec, ours, jax, torch),
		claims: []claim{{text: "speed against JAX and PyTorch", measure: seconds, of: []string{jax, torch}, per: ours, least: 20}},
	}.without(torchCompile, "it does all that eager PyTorch does to start, and more")
}

// stresses set us against ourselves. Where the target is "no worse than the work", a tenth is allowed for noise.
func stresses() []comparison {
	versus := func(name, title string, usual workload.Spec, other entrant, most float64) comparison {
		other.system = ours
		return comparison{name: name, title: title, entrants: append(entrants(usual, ours), other), claims: []claim{
			{text: "time over the usual", measure: seconds, of: []string{other.name}, per: ours, most: most},
		}}
	}
	tenfold := func(name, title string, usual, larger workload.Spec, most float64) comparison {
		return versus("scale-"+name, title, usual, entrant{name: "tenfold", spec: larger}, most).with(
			claim{text: "peak memory over the usual", measure: megabytes, of: []string{"tenfold"}, per: ours, most: 10})
	}
	trained := usualVAE
	trained.Trained = 19
	return []comparison{
		versus("busy", "VAE step with one core hogged", usualVAE, entrant{name: "hogged", spec: usualVAE, busy: true}, 2.5),
		versus("epoch-20", "VAE step at epoch 20 against epoch 1", usualVAE, entrant{name: "trained", spec: trained}, 1.1),
		tenfold("batch", "VAE step, batch 1,280 against 128", usualVAE, vae(1, 1280, 1280*46), 11),
		tenfold("samples", "VAE step, 80 samples against 8", vae(8, 128, 60_000), vae(80, 128, 60_000), 11),
		tenfold("data", "VAE step, 60,000 images against 6,000", vae(1, 128, 6000), usualVAE, 1.1),
		tenfold("ode-samples", "Lotka-Volterra gradient, 640 samples against 64", ode(64, 513), ode(640, 513), 11),
		tenfold("ode-steps", "Lotka-Volterra gradient, 5,130 steps against 513", ode(64, 513), ode(64, 5130), 11),
		tenfold("lstm-steps", "LSTM step, 650 bytes against 65", lstm(256, 64, 65), lstm(256, 64, 650), 11),
	}
}
