package regression

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"codeberg.org/sbinet/npyio"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/internal/safecsv"
	"github.com/quasigrad/quasigrad/vec"
)

const (
	kind      = "fit"
	version   = 1
	modelFile = "model.safetensors"
	// summaryWidth is how many numbers a summary has.
	summaryWidth = 5
)

var errDamaged = errors.New("the saved fit is damaged; fit it again")

// saved is the part of a result that run.json holds. Numbers that may not be finite are in the model's file.
type saved struct {
	Version     int                  `json:"version"`
	Description *formula.Description `json:"description"`
	Rows        int                  `json:"rows"`
	Parameters  []string             `json:"parameters"`
	Effects     []string             `json:"effects"`
	Terms       []term               `json:"terms"`
	Priors      []Prior              `json:"priors"`
	Converged   bool                 `json:"converged"`
	Warnings    []string             `json:"warnings"`
}

func namesOf(summaries bayes.Summaries) (names []string) {
	for _, s := range summaries {
		names = append(names, s.Name)
	}
	return names
}

func numbersOf(s bayes.Summary) []float64 { return []float64{s.Mean, s.SD, s.Q05, s.Median, s.Q95} }

// Save writes the result to a folder for [Load], with summary.csv and the parameters' draws as draws.csv
// and draws.npy. All change together or not at all. Without overwrite, it refuses a folder that has a run
// or any of these files, with an error that wraps fs.ErrExist.
func (r *Result) Save(dir string, overwrite bool) (err error) {
	if r.description == nil {
		return errors.New("only a result from Fit or Load can be saved")
	}
	mode := checkpoint.Create
	if overwrite {
		mode = checkpoint.Overwrite
	}
	folder, err := checkpoint.Open(dir, mode, modelFile, "summary.csv", "draws.csv", "draws.npy")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()

	var summaries []float64
	for _, s := range slices.Concat(r.Parameters, r.Effects) {
		summaries = append(summaries, numbersOf(s)...)
	}
	details := saved{version, r.description, r.Rows, namesOf(r.Parameters), namesOf(r.Effects), r.terms, r.Priors, r.Converged, r.Warnings}
	return folder.Commit(kind, details, map[string]checkpoint.Content{
		modelFile: checkpoint.Tensors(map[string]checkpoint.Tensor{
			"draws":     {Shape: []int{len(r.draws), len(r.draws[0])}, Values: vec.Of(slices.Concat(r.draws...))},
			"summaries": {Shape: []int{len(summaries) / summaryWidth, summaryWidth}, Values: vec.Of(summaries)},
			"khat":      {Values: vec.Of([]float64{r.KHat})},
		}),
		"summary.csv": r.writeSummaries, "draws.csv": r.writeDraws, "draws.npy": r.writeArray,
	})
}

func (r *Result) writeSummaries(w io.Writer) error {
	out := safecsv.NewWriter(w)
	out.Text("name", "mean", "sd", "q05", "median", "q95")
	out.EndRow()
	for _, s := range slices.Concat(r.Parameters, r.Effects) {
		out.Text(s.Name)
		out.Numbers(numbersOf(s)...)
		out.EndRow()
	}
	return out.Flush()
}

func (r *Result) writeDraws(w io.Writer) error {
	out := safecsv.NewWriter(w)
	out.Text(namesOf(r.Parameters)...)
	out.EndRow()
	for _, draw := range r.draws {
		out.Numbers(draw[:len(r.Parameters)]...)
		out.EndRow()
	}
	return out.Flush()
}

func (r *Result) writeArray(w io.Writer) error {
	array, buffered := mat.NewDense(len(r.draws), len(r.Parameters), nil), bufio.NewWriter(w)
	for i, draw := range r.draws {
		array.SetRow(i, draw[:len(r.Parameters)])
	}
	return errors.Join(npyio.Write(buffered, array), buffered.Flush())
}

// Load reads what [Result.Save] wrote. It needs only run.json and model.safetensors.
func Load(dir string) (*Result, error) {
	var s saved
	files, err := checkpoint.Read(dir, kind, &s, modelFile)
	if err != nil {
		return nil, err
	}
	if s.Version != version {
		return nil, fmt.Errorf("the fit in %s has format %d, and this version of quasigrad reads format %d; use the version that saved it, or fit it again", dir, s.Version, version)
	}
	tensors, err := checkpoint.DecodeTensors(files[modelFile])
	if err != nil {
		return nil, err
	}
	width, ok := s.width()
	names := slices.Concat(s.Parameters, s.Effects)
	numbers := func(name string) []float64 {
		if t, found := tensors[name]; found {
			return t.Values.Float64s()
		}
		return nil
	}
	draws, summaries, khat := numbers("draws"), numbers("summaries"), numbers("khat")
	if !ok || len(draws) == 0 || len(draws)%width != 0 || len(summaries) != summaryWidth*len(names) || len(khat) != 1 {
		return nil, fmt.Errorf("%s: %w", dir, errDamaged)
	}
	var all bayes.Summaries
	for x := range slices.Chunk(summaries, summaryWidth) {
		all = append(all, bayes.Summary{Name: names[len(all)], Mean: x[0], SD: x[1], Q05: x[2], Median: x[3], Q95: x[4]})
	}
	return &Result{
		Formula: s.Description.Formula, Family: string(s.Description.Family), Rows: s.Rows,
		Parameters: slices.Clip(all[:len(s.Parameters)]), Effects: all[len(s.Parameters):], Priors: s.Priors,
		KHat: khat[0], Converged: s.Converged, Warnings: s.Warnings,
		description: s.Description, terms: s.Terms, draws: slices.Collect(slices.Chunk(draws, width)),
	}, nil
}

// width returns the length of a draw, if the parts agree with each other.
func (s saved) width() (width int, ok bool) {
	if s.Description == nil || len(s.Parameters) == 0 {
		return 0, false
	}
	parameters, effects := len(s.Description.Columns), len(s.Parameters)
	if width = len(s.Parameters) + len(s.Effects); s.Description.Family == formula.Gaussian {
		parameters++
	}
	for _, t := range s.Terms {
		if t.Columns < 1 || t.Columns > math.MaxInt8 || t.Levels < 1 || t.Levels > len(s.Effects) || t.Effects != effects || t.Factor != width {
			return 0, false
		}
		parameters, effects, width = parameters+t.Columns*(t.Columns+1)/2, effects+t.Columns*t.Levels, width+t.Columns*t.Columns
	}
	return width, parameters == len(s.Parameters) && effects == len(s.Parameters)+len(s.Effects)
}
