package openblas

import (
	"fmt"

	"github.com/ebitengine/purego"
)

func load() (*Library, error) {
	handle, err := purego.Dlopen("libopenblas.so.0", purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return nil, fmt.Errorf("cannot load OpenBLAS (on Debian, install libopenblas-dev): %w", err)
	}
	l := &Library{}
	for name, function := range map[string]any{
		"cblas_sgemm":              &l.single.gemm,
		"cblas_sgemv":              &l.single.gemv,
		"cblas_dgemm":              &l.double.gemm,
		"cblas_dgemv":              &l.double.gemv,
		"openblas_set_num_threads": &l.setThreads,
		"openblas_get_num_threads": &l.threads,
		"openblas_get_config":      &l.config,
	} {
		address, err := purego.Dlsym(handle, name)
		if err != nil {
			return nil, fmt.Errorf("this OpenBLAS was built without %s: %w", name, err)
		}
		purego.RegisterFunc(function, address)
	}
	return l, nil
}
