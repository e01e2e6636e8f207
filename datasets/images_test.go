package datasets

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func tinyFolder(t *testing.T) string {
	dir := t.TempDir()
	for name, data := range tinyFiles {
		put(t, filepath.Join(dir, name), data)
	}
	return dir
}

func TestImageSetSpellings(t *testing.T) {
	for _, spell := range []func(string) string{
		func(s string) string { return s },
		func(s string) string { return s + ".gz" },
		func(s string) string { return "MNIST/raw/" + s },
		func(s string) string { return s + "/" + s },
		func(s string) string { return "emnist-digits-" + strings.Replace(s, "t10k", "test", 1) },
		strings.NewReplacer("-idx", ".idx").Replace,
		strings.NewReplacer("-", "_").Replace,
		strings.ToUpper,
	} {
		for _, pack := range []func([]byte) []byte{
			bytes.Clone,
			func(b []byte) []byte { return gzipped(t, b) },
			func(b []byte) []byte { return append(gzipped(t, b[:5]), gzipped(t, b[5:])...) },
		} {
			dir := t.TempDir()
			for name, data := range tinyFiles {
				put(t, filepath.Join(dir, spell(name)), pack(data))
			}
			set, err := ReadImageSet(dir)
			require.NoError(t, err)
			require.Equal(t, tinySet, set)
		}
	}
}

func TestLabelsAreOptionalAndImagesAreNot(t *testing.T) {
	dir := tinyFolder(t)
	require.NoError(t, os.Remove(filepath.Join(dir, trainLabels)))
	set, err := ReadImageSet(dir)
	require.NoError(t, err)
	require.Nil(t, set.Train.Labels)
	require.NoError(t, os.Remove(filepath.Join(dir, testImages)))
	_, err = ReadImageSet(dir)
	require.ErrorContains(t, err, "has no "+testImages)
}

func TestBadIDXIsRefusedByNameWithoutAllocating(t *testing.T) {
	good := tinyFiles[trainImages]
	patched := func(at int, b ...byte) []byte { return slices.Replace(bytes.Clone(good), at, at+len(b), b...) }
	wrongChecksum := gzipped(t, good)
	wrongChecksum[len(wrongChecksum)-6] ^= 1
	for _, c := range []struct {
		data []byte
		want string
	}{
		{nil, "truncated"},
		{good[:20], "truncated"},
		{append(bytes.Clone(good), 0), "holds more"},
		{[]byte("<!DOCTYPE html><title>404</title>"), "not an IDX file"},
		{tinyFiles[trainLabels], "swapped"},
		{patched(2, 0x0d), "element type"},
		{patched(7, 0), "empty"},
		{patched(4, 0x10), "header claims"},
		{gzipped(t, patched(4, 0x10)), "header claims"},
		{patched(4, bytes.Repeat([]byte{0xff}, 12)...), "limit"},
		{gzipped(t, good)[:len(wrongChecksum)-5], "gzip"},
		{wrongChecksum, "gzip"},
		{patched(7, 1)[:19], "2 labels for the 1 images"},
		{patched(11, 3, 0, 0, 0, 1), "3×1"},
	} {
		dir := tinyFolder(t)
		path := put(t, filepath.Join(dir, trainImages), c.data)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := ReadImageSet(dir)
		runtime.ReadMemStats(&after)
		require.ErrorContains(t, err, c.want)
		require.ErrorContains(t, err, path)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(4<<20))
	}
}

func TestTwoImageSetsInOneFolder(t *testing.T) {
	dir := tinyFolder(t)
	put(t, filepath.Join(dir, "fashion-"+trainImages), tinyFiles[trainImages])
	_, err := ReadImageSet(dir)
	require.ErrorContains(t, err, "different data sets")
}
