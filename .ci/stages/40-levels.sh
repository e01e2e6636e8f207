# Every kernel level, and the interpreter that stands in for generated code.
kernels=(./internal/gemm ./internal/lanes ./internal/vmath ./internal/normal ./internal/cpu ./vec)
# An emulator of AVX-512 keeps only one core busy, so the rest runs beside it.
.ci/avx512 "${kernels[@]}" &
avx512=$!
QUASIGRAD_SIMD=portable go test -count=1 -short "${kernels[@]}" ./graph .
QUASIGRAD_JIT=off go test -count=1 -short "${kernels[@]}" ./graph .
GOARCH=arm64 go test -short -exec qemu-aarch64 "${kernels[@]}"
go test -race -short -run 'TwoFits|Concurrent|Nested' . ./internal/parallel
wait "$avx512"
