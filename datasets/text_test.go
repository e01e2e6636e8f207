package datasets

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestReadText(t *testing.T) {
	path, want := filepath.Join(t.TempDir(), "text"), []byte("any\r\nbytes \xff\x00")
	for _, data := range [][]byte{want, gzipped(t, want)} {
		got, err := ReadText(put(t, path, data))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	_, err := ReadText(put(t, path, gzipped(t, want)[:20]))
	require.ErrorContains(t, err, "gzip")
	_, err = ReadText(put(t, path, nil))
	require.ErrorContains(t, err, "empty")
	_, err = ReadText(filepath.Dir(path))
	require.ErrorContains(t, err, "folder")
	_, err = ReadText(path + "s")
	require.ErrorIs(t, err, os.ErrNotExist)
}

func TestTextIsTheSameHoweverItWasSaved(t *testing.T) {
	for _, saved := range []string{"é\n", "é\r\n", "\xef\xbb\xbfé\r\n", "\xff\xfe\xe9\x00\r\x00\n\x00", "\xfe\xff\x00\xe9\x00\n"} {
		got, err := ReadText(put(t, filepath.Join(t.TempDir(), "text"), []byte(saved)))
		require.NoError(t, err)
		require.Equal(t, "é\n", string(got), "%q", saved)
	}
}

func TestSizeLimitHoldsAfterUnpacking(t *testing.T) {
	path, large := filepath.Join(t.TempDir(), "text"), make([]byte, 1<<20+1)
	for _, data := range [][]byte{large, gzipped(t, large)} {
		_, err := readFile(put(t, path, data), 1<<20)
		require.ErrorContains(t, err, "limit of 1 MiB")
		_, err = readFile(path, 1<<20+1)
		require.NoError(t, err)
	}
}

func TestOpticks(t *testing.T) {
	t.Setenv("GOROOT", "")
	if text, err := Opticks(t.Context()); err != nil {
		t.Log("this Go installation has no test data:", err)
	} else {
		require.True(t, bytes.Contains(text, []byte("Refrangibility")))
	}
	hideGo(t)
	_, err := Opticks(t.Context())
	require.ErrorContains(t, err, "--data")

	t.Setenv("GOROOT", t.TempDir())
	put(t, filepath.Join(os.Getenv("GOROOT"), "src/testdata/Isaac.Newton-Opticks.txt"), []byte("light"))
	text, err := Opticks(t.Context())
	require.NoError(t, err)
	require.Equal(t, "light", string(text))
}
