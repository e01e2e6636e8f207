package checkpoint

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/vec"
)

func open(t *testing.T, dir string, mode Mode) *Folder {
	t.Helper()
	f, err := Open(dir, mode, "a.bin", "b.bin")
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, f.Close()) })
	return f
}

func commit(f *Folder, n int) error {
	return f.Commit("test", n, map[string]Content{"a.bin": Bytes(fmt.Append(nil, "a", n)), "b.bin": Bytes(fmt.Append(nil, "b", n))})
}

// saved returns a closed folder with checkpoint n.
func saved(t *testing.T, n int) string {
	f := open(t, t.TempDir(), Create)
	require.NoError(t, commit(f, n))
	require.NoError(t, f.Close())
	return f.dir
}

// whole returns the number of the folder's checkpoint, which all of its files must agree on.
func whole(t *testing.T, dir string) (n int) {
	t.Helper()
	files, err := Read(dir, "test", &n, "a.bin", "b.bin")
	require.NoError(t, err)
	require.Equal(t, map[string][]byte{"a.bin": fmt.Append(nil, "a", n), "b.bin": fmt.Append(nil, "b", n)}, files)
	return n
}

func contents(t *testing.T, path ...string) string {
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(data)
}

func put(t *testing.T, dir, name, text string) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
}

func TestEveryStageOfASaveIsWhole(t *testing.T) {
	next := contents(t, saved(t, 2), manifestName)
	for i, stage := range []struct {
		files map[string]string
		want  int
	}{
		{map[string]string{"a.bin.new": "a"}, 1},
		{map[string]string{"a.bin.new": "a2", "b.bin.new": "b2", "run.json.new": next[:40]}, 1},
		{map[string]string{"a.bin.new": "a2", "b.bin.new": "b2", "run.json": next}, 2},
		{map[string]string{"a.bin": "a2", "b.bin.new": "b2", "run.json": next}, 2},
	} {
		dir := saved(t, 1)
		for name, text := range stage.files {
			put(t, dir, name, text)
		}
		require.Equal(t, stage.want, whole(t, dir), i)
		open(t, dir, Resume)
		require.Equal(t, "b"+strconv.Itoa(stage.want), contents(t, dir, "b.bin"), i)
		left, _ := filepath.Glob(filepath.Join(dir, "*.new"))
		require.Empty(t, left, i)
	}
}

func TestAReaderBesideAWriterSeesWholeCheckpoints(t *testing.T) {
	f := open(t, saved(t, 0), Resume)
	const last = 20
	done := make(chan struct{})
	go func() {
		defer close(done)
		for n := 1; n <= last; n++ {
			assert.NoError(t, commit(f, n))
		}
	}()
	for whole(t, f.dir) < last && !t.Failed() {
		runtime.Gosched()
	}
	<-done
}

func TestAFullDiskLeavesTheLastCheckpoint(t *testing.T) {
	f := open(t, saved(t, 1), Resume)
	err := f.Commit("test", 2, map[string]Content{"a.bin": Bytes([]byte("a2")), "b.bin": func(io.Writer) error { return syscall.ENOSPC }})
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.Equal(t, 1, whole(t, f.dir))
	require.NoFileExists(t, f.Path("a.bin.new"))
}

func TestOverwriteRules(t *testing.T) {
	dir := saved(t, 1)
	put(t, dir, "notes.txt", "mine")
	_, err := Open(dir, Create)
	require.ErrorIs(t, err, fs.ErrExist)

	f := open(t, dir, Overwrite)
	_, err = Open(dir, Overwrite)
	require.ErrorContains(t, err, "in use by another run")
	require.Equal(t, 1, whole(t, dir), "nothing goes before the first save")
	require.NoError(t, f.Commit("other", 0, map[string]Content{"a.bin": Bytes(nil)}))
	require.NoFileExists(t, f.Path("b.bin"))
	require.Equal(t, "mine", contents(t, dir, "notes.txt"))
	_, err = Read(dir, "test", new(int))
	require.ErrorContains(t, err, `a run of "other"`)

	stranger := t.TempDir()
	put(t, stranger, "a.bin", "someone's weights")
	for _, mode := range []Mode{Create, Resume} {
		_, err = Open(stranger, mode, "a.bin")
		require.ErrorIs(t, err, fs.ErrExist)
	}
	_, err = Open(filepath.Join(stranger, "typo"), Resume)
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.NoDirExists(t, filepath.Join(stranger, "typo"))
	_, err = Open(filepath.Join(stranger, "a.bin", "run"), Create)
	require.ErrorContains(t, err, "cannot be written to")
}

func TestAReadOnlyFolderIsRefusedAtOnce(t *testing.T) {
	if os.Geteuid() <= 0 {
		t.Skip("a folder's mode binds neither root nor Windows")
	}
	dir := saved(t, 1)
	require.NoError(t, os.Chmod(dir, 0o500))
	t.Cleanup(func() { assert.NoError(t, os.Chmod(dir, 0o700)) })
	_, err := Open(dir, Resume)
	require.ErrorContains(t, err, "cannot be written to")
	require.Equal(t, 1, whole(t, dir))
}

func TestDamageIsNamed(t *testing.T) {
	text := contents(t, saved(t, 1), manifestName)
	outside, err := (&manifest{Kind: "test", Files: map[string]Mark{"../a.bin": {}}}).encode()
	require.NoError(t, err)
	for _, c := range []struct{ name, text, want string }{
		{"a.bin", "a", "a.bin is damaged: it is truncated to 1 of its 2 bytes"},
		{"b.bin", "b7", "b.bin is damaged: it does not match its checksum"},
		{"b.bin", "b11", "has 3 bytes"},
		{manifestName, text[:len(text)/2], "cut short"},
		{manifestName, "{}", "does not describe a checkpoint"},
		{manifestName, strings.Replace(text, `"details": 1`, `"details": 2`, 1), "edited or is corrupt"},
		{manifestName, `{"format": 2, "sha256": []}`, "format version 2, and this program reads up to 1"},
		{manifestName, string(outside), "cannot be a file"},
	} {
		dir := saved(t, 1)
		put(t, dir, c.name, c.text)
		_, err := Read(dir, "test", new(int), "a.bin", "b.bin")
		require.ErrorContains(t, err, c.want)
		require.NoError(t, commit(open(t, dir, Overwrite), 2), "a damaged run can be overwritten")
	}
	dir := saved(t, 1)
	put(t, dir, manifestName, "\ufeff"+strings.ReplaceAll(text, "\n", "\r\n"))
	require.Equal(t, 1, whole(t, dir), "an editor's line endings are no damage")
}

func TestALogGoesBackToItsMarkAndAnEditedOneIsKept(t *testing.T) {
	f := open(t, t.TempDir(), Create)
	write := func(from Mark, kept, lost string) (Mark, string) {
		log, aside, err := f.OpenLog("log.csv", from)
		require.NoError(t, err)
		_, _ = log.WriteString(kept)
		mark, err := log.Sync()
		require.NoError(t, err)
		_, _ = log.WriteString(lost)
		require.NoError(t, log.Close())
		return mark, aside
	}
	mark, _ := write(Mark{}, "1\n", "lost\n")
	mark, aside := write(mark, "2\n", "")
	require.Equal(t, []string{"1\n2\n", ""}, []string{contents(t, f.Path("log.csv")), aside})

	put(t, f.dir, "log.csv", "1\r\n2\r\n")
	_, aside = write(mark, "3\n", "")
	require.Equal(t, []string{"3\n", "1\r\n2\r\n"}, []string{contents(t, f.Path("log.csv")), contents(t, f.Path(aside))})
}

func FuzzDecode(f *testing.F) {
	tensors := map[string]Tensor{"scalar": {nil, vec.Of([]float64{1})}, "matrix": {[]int{1, 2}, vec.Of([]float32{2, 3})}, "none": {[]int{0}, vec.Of([]float64{})}}
	var file bytes.Buffer
	require.NoError(f, Tensors(tensors)(&file))
	decoded, err := DecodeTensors(file.Bytes())
	require.NoError(f, err)
	require.Equal(f, tensors, decoded)
	text, err := (&manifest{Kind: "test", Files: map[string]Mark{"a.bin": markOf(nil)}}).encode()
	require.NoError(f, err)
	f.Add(file.Bytes())
	f.Add(text)
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := decodeManifest(data); err == nil {
			require.Equal(t, "test", m.Kind, "no change gets past the checksum")
		}
		tensors, _ := DecodeTensors(data)
		for _, tensor := range tensors {
			size := 1
			for _, n := range tensor.Shape {
				size *= n
			}
			require.Equal(t, size, tensor.Values.Len())
		}
	})
}
