package datasets

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func gzipped(t testing.TB, data []byte) []byte {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, err := z.Write(data)
	require.NoError(t, err)
	require.NoError(t, z.Close())
	return b.Bytes()
}

func put(t testing.TB, path string, data []byte) string {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, data, 0o644))
	return path
}

// tinyFiles are the IDX files of tinySet, spelled out byte by byte.
var tinyFiles = map[string][]byte{
	trainImages: {0, 0, 8, 3, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 3, 1, 2, 3, 4, 5, 255},
	trainLabels: {0, 0, 8, 1, 0, 0, 0, 2, 7, 9},
	testImages:  {0, 0, 8, 3, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 3, 6, 7, 8},
	testLabels:  {0, 0, 8, 1, 0, 0, 0, 1, 4},
}

var tinySet = &ImageSet{
	Train: Images{Count: 2, Height: 1, Width: 3, Pixels: []uint8{1, 2, 3, 4, 5, 255}, Labels: []uint8{7, 9}},
	Test:  Images{Count: 1, Height: 1, Width: 3, Pixels: []uint8{6, 7, 8}, Labels: []uint8{4}},
}

// publishTinySet serves tinySet from a module proxy in a folder, and returns it with its empty cache.
func publishTinySet(t *testing.T) (set publishedSet, cache string) {
	if _, err := findGoCommand(); err != nil {
		t.Skip(err)
	}
	set.module = "example.test/digits@v1.0.0"
	var archive bytes.Buffer
	z := zip.NewWriter(&archive)
	for i, file := range mnist.files {
		packed := gzipped(t, tinyFiles[file.name])
		set.files[i] = publishedFile{file.name, fmt.Sprintf("%x", sha256.Sum256(packed)), crc32.ChecksumIEEE(tinyFiles[file.name])}
		w, err := z.Create(set.module + "/data/" + file.name + ".gz")
		require.NoError(t, err)
		_, err = w.Write(packed)
		require.NoError(t, err)
	}
	require.NoError(t, z.Close())
	proxy := t.TempDir()
	version := filepath.Join(proxy, "example.test/digits/@v/v1.0.0")
	put(t, version+".zip", archive.Bytes())
	put(t, version+".mod", []byte("module example.test/digits\n"))
	put(t, version+".info", []byte(`{"Version":"v1.0.0"}`))
	for name, value := range map[string]string{
		"GOPROXY": "file:///" + strings.TrimPrefix(filepath.ToSlash(proxy), "/"), "GONOPROXY": "none", "GOSUMDB": "off",
		"GOTOOLCHAIN": "local", "GOFLAGS": "-modcacherw", "GOMODCACHE": t.TempDir(), cacheVariable: t.TempDir(),
	} {
		t.Setenv(name, value)
	}
	return set, cacheDir()
}

func goOffline(t *testing.T) {
	t.Setenv("GOPROXY", "off")
	t.Setenv("GOMODCACHE", t.TempDir())
}

func hideGo(t *testing.T) {
	t.Setenv("PATH", "")
	t.Setenv("GOROOT", "")
	roots := usualGoRoots
	usualGoRoots = nil
	t.Cleanup(func() { usualGoRoots = roots })
}

func requireLoadsTinySet(t *testing.T, set publishedSet) {
	t.Helper()
	got, err := set.load(t.Context())
	require.NoError(t, err)
	require.Equal(t, tinySet, got)
}

func TestDownloadIsCachedAndRepaired(t *testing.T) {
	set, cache := publishTinySet(t)
	t.Chdir(filepath.Dir(put(t, filepath.Join(t.TempDir(), "go.mod"), []byte("not a module"))))
	requireLoadsTinySet(t, set)

	flipped := bytes.Clone(tinyFiles[trainImages])
	flipped[18] ^= 1
	put(t, filepath.Join(cache, trainImages), flipped)
	put(t, filepath.Join(cache, testImages), tinyFiles[testImages][:17])
	requireLoadsTinySet(t, set)
	entries, err := os.ReadDir(cache)
	require.NoError(t, err)
	require.Len(t, entries, 4)

	goOffline(t)
	requireLoadsTinySet(t, set)
	put(t, filepath.Join(cache, trainImages), flipped)
	_, err = set.load(t.Context())
	require.ErrorContains(t, err, trainImages+" is damaged")
}

func TestWrongDownloadIsNotCached(t *testing.T) {
	set, cache := publishTinySet(t)
	set.files[0].sha256 = mnist.files[0].sha256
	_, err := set.load(t.Context())
	require.ErrorContains(t, err, "SHA-256")
	require.NoDirExists(t, cache)
}

func TestOfflineRemedyWorks(t *testing.T) {
	set, cache := publishTinySet(t)
	goOffline(t)
	_, err := set.load(t.Context())
	require.ErrorContains(t, err, "GOPROXY=off")
	require.ErrorContains(t, err, cache)
	hideGo(t)
	_, err = set.load(t.Context())
	require.ErrorContains(t, err, "no go command")

	for name, data := range tinyFiles {
		require.ErrorContains(t, err, name+".gz")
		put(t, filepath.Join(cache, name+".gz"), gzipped(t, data))
	}
	requireLoadsTinySet(t, set)
	require.FileExists(t, filepath.Join(cache, trainImages))
}

func TestChosenCacheMustBeWritable(t *testing.T) {
	set, _ := publishTinySet(t)
	t.Setenv(cacheVariable, put(t, filepath.Join(t.TempDir(), "file"), nil))
	_, err := set.load(t.Context())
	require.ErrorContains(t, err, cacheVariable)
}

func TestMNISTCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := MNIST(ctx)
	require.ErrorIs(t, err, context.Canceled)
}

func realMNIST(t testing.TB) *ImageSet {
	t.Setenv("GOPROXY", "off")
	set, err := MNIST(t.Context())
	if err != nil && strings.Contains(err.Error(), "GOPROXY=off") {
		t.Skip("MNIST has not been downloaded yet")
	}
	require.NoError(t, err)
	return set
}

func TestRealMNIST(t *testing.T) {
	set := realMNIST(t)
	require.Equal(t, []int{60000, 10000, 28, 28}, []int{set.Train.Count, set.Test.Count, set.Train.Height, set.Train.Width})
	require.Equal(t, []uint8{5, 0, 4, 1, 9}, set.Train.Labels[:5])
	require.Equal(t, []uint8{7, 2, 1, 0, 4}, set.Test.Labels[:5])
	var sum int64
	for _, p := range set.Train.Pixels {
		sum += int64(p)
	}
	require.InDelta(t, 0.1307, float64(sum)/255/float64(len(set.Train.Pixels)), 5e-5)
}

func BenchmarkCachedMNIST(b *testing.B) {
	realMNIST(b)
	b.ReportAllocs()
	for b.Loop() {
		realMNIST(b)
	}
}
