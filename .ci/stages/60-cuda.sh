# The CUDA backend without a GPU: NVIDIA's compiler and headers, and a stand-in for the driver.
apt_install g++ unzip
wheels=(
	nvidia-cuda-nvrtc==13.0.88 nvidia-cuda-runtime==13.0.96 nvidia-cuda-crt==13.0.88 nvidia-cuda-cccl==13.0.85 nvidia-cublas==13.1.1.3
	nvidia-cuda-nvrtc-cu12==12.9.86 nvidia-cuda-runtime-cu12==12.9.79
)
cuda="$tools/cuda"
if [ "$(cat "$cuda/pins" 2>/dev/null)" != "${wheels[*]}" ]; then
	rm -rf "$cuda"
	"$tools/python/bin/pip" download -q --disable-pip-version-check --no-deps --only-binary :all: -d "$cuda/wheels" "${wheels[@]}"
	for wheel in "$cuda"/wheels/*.whl; do
		unzip -Z1 "$wheel" | grep -E '/include/.*[^/]$|/libnvrtc(-builtins)?\.so' | xargs unzip -qo -d "$cuda" "$wheel"
	done
	rm -r "$cuda/wheels"
	echo "${wheels[*]}" >"$cuda/pins"
fi
QUASIGRAD_TEST_CUDA="$cuda" go test -count=1 ./internal/cuda/...
QUASIGRAD_TEST_CUDA="$cuda" go test -count=1 -run Doctor ./cmd/quasigrad
