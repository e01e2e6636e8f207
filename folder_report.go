package quasigrad

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/report"
)

const picturePrefix = "quasigrad-"

func (k *keeper) writeReport(r *Result, review Review) error {
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', 6, 64) }
	options, parameters := map[string]string{}, map[string]string{}
	for name, value := range k.options {
		if parameter, ok := strings.CutPrefix(name, parameterOption); ok {
			parameters[parameter] = value
		} else {
			options[name] = value
		}
	}
	options["machine"], options["threads"] = k.machine(), strconv.Itoa(parallel.Threads(k.threads))
	page := report.Page{
		Title:    cmp.Or(k.labels["model"], filepath.Base(k.dir)),
		Summary:  fmt.Sprintf("A quasigrad run of %d parameters: %s.", r.Theta.Len(), cmp.Or(r.Stop, "not ended when this was written")),
		Warnings: r.Warnings,
		Figures: append(report.Facts(review.Metrics, number),
			report.Fact{Name: "last step's loss", Value: number(r.Loss)},
			report.Fact{Name: "steps", Value: strconv.Itoa(r.Steps)},
			report.Fact{Name: "training time", Value: r.Elapsed.Round(time.Millisecond).String()},
			report.Fact{Name: "median step", Value: fmt.Sprintf("%.3g ms", 1000*r.StepTime.Seconds())}),
		Charts: k.curve.Charts(),
		Lists: []report.List{
			{Title: "Options", Facts: report.Facts(options, strings.Clone)},
			{Title: "Labels", Facts: report.Facts(k.labels, strings.Clone)},
			{Title: "Diagnostics", Facts: report.Facts(r.Diagnostics, number)},
			{Title: "Parameters", Facts: report.Facts(parameters, strings.Clone)},
		},
	}
	for _, picture := range review.Pictures {
		page.Pictures = append(page.Pictures, report.Picture(picture))
	}
	if err := k.folder.Write(report.Name, page.Write); err != nil {
		return fmt.Errorf("the report could not be saved: %w; the last checkpoint is whole", err)
	}
	return nil
}

func (k *keeper) writePictures(pictures []Picture) error {
	for _, picture := range pictures {
		if picture.Name == "" {
			continue
		}
		if err := k.folder.Write(picturePrefix+picture.Name+".png", checkpoint.Bytes(picture.PNG)); err != nil {
			return fmt.Errorf("the run is saved, but one of its pictures is not: %w", err)
		}
	}
	return nil
}

// removePictures keeps those of an overwritten run from passing for the new one's.
func (k *keeper) removePictures() {
	entries, _ := os.ReadDir(k.dir)
	for _, entry := range entries {
		if ours, _ := filepath.Match(picturePrefix+"*.png", entry.Name()); ours {
			_ = os.Remove(k.folder.Path(entry.Name())) // one that stays does no harm to the run
		}
	}
}
