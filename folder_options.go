package quasigrad

import (
	"errors"
	"fmt"
	"maps"
	"time"
)

// folderSettings say where and how a run is kept.
type folderSettings struct {
	dir               string
	resume, overwrite bool
	saveEvery         time.Duration
	labels            map[string]string
	review            func(*Result) (Review, error)
	// needsFolder is the last option given that means nothing without WithFolder.
	needsFolder string
}

func (f *folderSettings) check() error {
	if f.dir == "" && f.needsFolder != "" {
		return fmt.Errorf("%s has no effect without WithFolder; add that, or leave it out", f.needsFolder)
	}
	if f.resume && f.overwrite {
		return errors.New("WithResume keeps a folder's run and WithOverwrite replaces it; give one")
	}
	return nil
}

func folderOption(name string, apply func(*folderSettings) error) Option {
	return Option{name, training, func(s *settings) error {
		s.needsFolder = name
		return apply(&s.folderSettings)
	}}
}

// WithFolder keeps the run in a folder, which is made if need be: the parameters in
// model.safetensors, all else that [WithResume] needs, metrics.csv and report.html. The run is saved
// when it begins, now and then, and when it ends or is interrupted. [Load] reads it back.
//
// A folder that another run is using is refused. So is one that already holds a run, with an error
// that wraps fs.ErrExist.
func WithFolder(dir string) Option {
	return Option{"WithFolder", training, func(s *settings) error {
		if s.dir = dir; dir == "" {
			return errors.New("the name of the run's folder is empty")
		}
		return nil
	}}
}

// WithResume carries on the folder's run, bit for bit as if it had never stopped. The model, data and
// options must be those that it began with, but for the threads, the backend and the length. That is
// the total, and by default stays as it was. Start values serve only a run that begins.
//
// In an empty folder the run begins, with a warning. The error for a folder that does not exist wraps
// fs.ErrNotExist.
func WithResume() Option {
	return folderOption("WithResume", func(f *folderSettings) error { f.resume = true; return nil })
}

// WithOverwrite replaces the folder's run, if it has one.
func WithOverwrite() Option {
	return folderOption("WithOverwrite", func(f *folderSettings) error { f.overwrite = true; return nil })
}

// WithSaveEvery sets the time between checkpoints. The default is 10 seconds, or longer if saving
// would otherwise take over 0.5% of the time.
func WithSaveEvery(interval time.Duration) Option {
	return folderOption("WithSaveEvery", func(f *folderSettings) error {
		if f.saveEvery = interval; interval <= 0 {
			return fmt.Errorf("the time between checkpoints is %v; it must be above 0", interval)
		}
		return nil
	})
}

// WithLabels keeps notes with the run, such as the sizes that its model is built from. The report
// shows them, with the one named "model" as its title, and [Load] returns them.
func WithLabels(labels map[string]string) Option {
	return folderOption("WithLabels", func(f *folderSettings) error { f.labels = maps.Clone(labels); return nil })
}

// WithReview sets a function that judges the result for the report. It is called once the run has
// ended without an error, and has been saved.
func WithReview(review func(*Result) (Review, error)) Option {
	return folderOption("WithReview", func(f *folderSettings) error { f.review = review; return nil })
}

// Review is what a report shows of a trained model.
type Review struct {
	Metrics  map[string]float64
	Pictures []Picture
}

// Picture is an image for a report.
type Picture struct {
	// Name, of small letters, digits, - and _, makes it the folder's file quasigrad-NAME.png too. It may be empty.
	Name    string
	Caption string
	PNG     []byte
}
