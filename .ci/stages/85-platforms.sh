# These only have to compile, which is quicker without optimisation.
for platform in darwin/arm64 windows/amd64; do
	GOOS=${platform%/*} GOARCH=${platform#*/} go build -gcflags='all=-N -l' -o /dev/null ./cmd/quasigrad
done
