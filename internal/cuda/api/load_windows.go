//go:build amd64 && !static

package api

import (
	"path/filepath"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/windows"
)

const unsupported = ""

// open never looks in the working folder.
func open(path string) (uintptr, error) {
	flags := uintptr(windows.LOAD_LIBRARY_SEARCH_DEFAULT_DIRS)
	if filepath.IsAbs(path) {
		flags |= windows.LOAD_LIBRARY_SEARCH_DLL_LOAD_DIR
	}
	library, err := windows.LoadLibraryEx(path, 0, flags)
	return uintptr(library), err
}

func register(function any, library uintptr, symbol string) bool {
	address, err := windows.GetProcAddress(windows.Handle(library), symbol)
	if err == nil {
		purego.RegisterFunc(function, address)
	}
	return err == nil
}
