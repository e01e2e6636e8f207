package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image/png"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/safecsv"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() { commands = append(commands, generateCommand) }

const (
	maxGenerated     = 1_000_000
	defaultImageFile = "quasigrad-generated.png"
)

type generation struct {
	*cobra.Command
	request            catalog.Request
	sampler, out, data string
	threads            int
}

func generateCommand() *cobra.Command {
	g := &generation{Command: &cobra.Command{Use: "generate RUN", Short: "Draw images, points or text from a trained model"}}
	flags := g.Flags()
	flags.VarP(catalog.Positive(&g.request.Count), "count", "n", "number of images, points or characters (default: the model's)")
	flags.StringVar(&g.sampler, "sampler", "mc", strings.Join(samplers.Names(), ", "))
	flags.Uint64Var(&g.request.Seed, "seed", 0, "decides the noise")
	flags.StringVar(&g.request.Prompt, "prompt", "", "text to carry on from")
	flags.Var(catalog.Amount(&g.request.Temperature), "temperature", "below 1 makes text more predictable (default 1)")
	flags.StringVar(&g.out, "out", "", "file to write (default: standard output, or "+defaultImageFile+" for images)")
	flags.StringVar(&g.data, "data", "", "where the run's data is now, if it has moved")
	flags.IntVar(&g.threads, "threads", 0, "most threads to use (default: every core)")
	addJSONFlag(g.Command)
	g.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return errors.New("name one run's folder: generate RUN, where RUN is the --out of train")
		}
		return g.generate(args[0])
	}
	return g.Command
}

type generateReport struct {
	Model   string     `json:"model"`
	Out     string     `json:"out"`
	Columns []string   `json:"columns,omitempty"`
	Points  [][]number `json:"points,omitempty"`
	Text    string     `json:"text,omitempty"`

	file []byte
}

func (g *generation) generate(dir string) (err error) {
	if g.request.Count > maxGenerated {
		return fmt.Errorf("--count is %d; it can be at most %d", g.request.Count, maxGenerated)
	}
	if g.request.Sampler, err = samplers.Named(g.sampler); err != nil {
		return err
	}
	result, err := quasigrad.Load(dir)
	if err != nil {
		return err
	}
	task, choices, err := g.task(dir, result.Labels)
	if err != nil {
		return err
	}
	drawn, err := task.Generate(g.Context(), catalog.Outcome{Result: result, Choices: choices}, g.request)
	if err != nil {
		return err
	}
	if (drawn.Image != nil || drawn.Points != nil) && (g.request.Prompt != "" || g.request.Temperature != 0) {
		return errors.New("--prompt and --temperature are for text, which this model does not draw; leave them out")
	}
	r := generateReport{Model: result.Labels[modelLabel], Out: g.out}
	if err := r.encode(drawn); err != nil {
		return failed(err)
	}
	if r.Out != "" {
		if err := os.WriteFile(r.Out, r.file, 0o666); err != nil {
			return fmt.Errorf("%w; choose another --out", err)
		}
	}
	return show(g.Command, r)
}

// task rebuilds the run's model, from the flags that train was given.
func (g *generation) task(dir string, labels map[string]string) (*catalog.Task, catalog.Choices, error) {
	var m *modelCommand
	perModel("train", "", func(candidate *modelCommand) {
		if addTrainingFlags(candidate.Flags(), &candidate.choices); candidate.entry.Name == labels[modelLabel] {
			m = candidate
		}
	})
	if m == nil {
		return nil, catalog.Choices{}, notBuiltIn(dir)
	}
	if g.data != "" && m.entry.Data == "" {
		return nil, m.choices, fmt.Errorf("the model %s reads no data; leave --data out", m.entry.Name)
	}
	if err := m.recall(dir, labels, func(flag string) bool { return flag != "backend" }); err != nil {
		return nil, m.choices, err
	}
	m.choices.Data, m.choices.Threads = cmp.Or(g.data, m.choices.Data), g.threads
	task, err := m.prepare(g.Context(), m.choices)
	if err != nil {
		return nil, m.choices, err
	}
	if task.Generate == nil {
		return nil, m.choices, fmt.Errorf("the model %s has nothing to draw; its parameters are in the run's model.safetensors", m.entry.Name)
	}
	return task, task.Resolve(m.choices), nil
}

func (r *generateReport) encode(drawn catalog.Generated) (err error) {
	var file bytes.Buffer
	switch {
	case drawn.Image != nil:
		r.Out, err = cmp.Or(r.Out, defaultImageFile), png.Encode(&file, drawn.Image)
	case drawn.Points != nil:
		table := safecsv.NewWriter(&file)
		if r.Columns = drawn.Columns; r.Columns != nil {
			table.Text(r.Columns...)
			table.EndRow()
		}
		for _, point := range drawn.Points {
			table.Numbers(point...)
			table.EndRow()
			row := make([]number, len(point))
			for i, x := range point {
				row[i] = number(x)
			}
			r.Points = append(r.Points, row)
		}
		err = table.Flush()
	default:
		r.Text = drawn.Text
		line(&file, "%s", drawn.Text)
	}
	r.file = file.Bytes()
	return err
}

func (r generateReport) text(w io.Writer) {
	if r.Out != "" {
		line(w, "wrote %s", r.Out)
		return
	}
	_, _ = w.Write(r.file) // the writer remembers an error
}
