package datasets

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// ImageSet is a training set and a test set of images of one size.
type ImageSet struct{ Train, Test Images }

// Images holds grey images, one byte a pixel.
type Images struct {
	Count, Height, Width int
	// Pixels has Count × Height × Width bytes: image after image, each row after row.
	Pixels []uint8
	// Labels has one class for each image, or is nil.
	Labels []uint8
}

// The four files of an image set, by their original names.
const (
	trainImages = "train-images-idx3-ubyte"
	trainLabels = "train-labels-idx1-ubyte"
	testImages  = "t10k-images-idx3-ubyte"
	testLabels  = "t10k-labels-idx1-ubyte"
)

var idxName = regexp.MustCompile(`(?i)^(?:[a-z][\w-]*[-_])?(train|t10k|test)[-_.](images|labels)(?:[-_.]idx[13]?)?(?:[-_.]ubyte)?(?:\.idx)?(?:\.gz)?$`)

// ReadImageSet reads MNIST, Fashion-MNIST or any other set of IDX files from dir.
//
// The files are train-images-idx3-ubyte and t10k-images-idx3-ubyte and, if there are labels, train-labels-idx1-ubyte
// and t10k-labels-idx1-ubyte. They may be gzipped, whatever their names say. Names may differ in case, have "." or "_"
// for "-", "test" for "t10k", a prefix such as "emnist-digits-" and the suffix ".gz". A file may also lie in a folder
// of its own name, and all in dir/raw or dir/MNIST/raw. A file holds at most 2 GiB.
func ReadImageSet(dir string) (*ImageSet, error) {
	found, err := findIDXFiles(dir)
	if err != nil {
		return nil, fmt.Errorf("%w; give the folder that holds %s and %s", err, trainImages, testImages)
	}
	for _, sub := range []string{"raw", "MNIST/raw", "FashionMNIST/raw"} {
		if len(found) == 0 {
			found, _ = findIDXFiles(filepath.Join(dir, sub))
		}
	}
	paths := map[string]string{}
	for _, name := range []string{trainImages, testImages, trainLabels, testLabels} {
		if paths[name], err = oneSpelling(found[name]); err != nil {
			return nil, err
		}
		if paths[name] == "" && idxRank(name) == 3 {
			return nil, fmt.Errorf("%s has no %s (gzipped or not); give the folder that holds the IDX files", dir, name)
		}
	}
	var set ImageSet
	if set.Train, err = readImages(paths[trainImages], paths[trainLabels]); err != nil {
		return nil, err
	}
	if set.Test, err = readImages(paths[testImages], paths[testLabels]); err != nil {
		return nil, err
	}
	if set.Train.Height != set.Test.Height || set.Train.Width != set.Test.Width {
		return nil, fmt.Errorf("%s has images of %d×%d but %s of %d×%d; both must come from one data set", paths[trainImages],
			set.Train.Height, set.Train.Width, paths[testImages], set.Test.Height, set.Test.Width)
	}
	return &set, nil
}

func idxRank(name string) int {
	if name == trainLabels || name == testLabels {
		return 1
	}
	return 3
}

// findIDXFiles lists the files in dir that spell each original name.
func findIDXFiles(dir string) (map[string][]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	found := map[string][]string{}
	for _, entry := range entries {
		parts := idxName.FindStringSubmatch(strings.ToLower(entry.Name()))
		if parts == nil {
			continue
		}
		name := strings.Replace(parts[1], "test", "t10k", 1) + "-" + parts[2] + "-idx3-ubyte"
		if parts[2] == "labels" {
			name = strings.Replace(name, "idx3", "idx1", 1)
		}
		path := filepath.Join(dir, entry.Name())
		if !entry.IsDir() {
			found[name] = append(found[name], path)
			continue
		}
		inner, err := findIDXFiles(path)
		if err != nil {
			return nil, err
		}
		found[name] = append(found[name], inner[name]...)
	}
	return found, nil
}

var idxPrefix = regexp.MustCompile(`(train|t10k|test)[-_.](images|labels).*`)

// oneSpelling picks among the spellings of one file, unpacked first. Different prefixes mean different data sets.
func oneSpelling(paths []string) (string, error) {
	prefix := func(path string) string { return idxPrefix.ReplaceAllString(strings.ToLower(filepath.Base(path)), "") }
	var packed, plain string
	for _, path := range paths {
		if prefix(path) != prefix(paths[0]) {
			return "", fmt.Errorf("%s and %s belong to different data sets; give each set a folder of its own", paths[0], path)
		}
		if strings.EqualFold(filepath.Ext(path), ".gz") {
			packed = cmp.Or(packed, path)
		} else {
			plain = cmp.Or(plain, path)
		}
	}
	return cmp.Or(plain, packed), nil
}

func readImages(imagePath, labelPath string) (Images, error) {
	var labels idxArray
	pixels, err := readIDX(imagePath, 3)
	if err == nil && labelPath != "" {
		labels, err = readIDX(labelPath, 1)
	}
	if err != nil {
		return Images{}, err
	}
	if labelPath != "" && len(labels.data) != pixels.dims[0] {
		return Images{}, fmt.Errorf("%s has %d labels for the %d images of %s; both must come from one data set",
			labelPath, len(labels.data), pixels.dims[0], imagePath)
	}
	return newImages(pixels, labels), nil
}

func newImages(pixels, labels idxArray) Images {
	return Images{Count: pixels.dims[0], Height: pixels.dims[1], Width: pixels.dims[2], Pixels: pixels.data, Labels: labels.data}
}
