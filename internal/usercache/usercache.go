// Package usercache says where downloads and compiled kernels are kept.
package usercache

import (
	"os"
	"path/filepath"
)

// Variable is the environment variable that names the folder.
const Variable = "QUASIGRAD_CACHE"

// Dir returns the path of a folder in the cache. It fails if the user has no cache.
func Dir(name string) (string, error) {
	if dir := os.Getenv(Variable); dir != "" {
		return filepath.Join(dir, name), nil
	}
	dir, err := os.UserCacheDir()
	return filepath.Join(dir, "quasigrad", name), err
}
