GOOS=darwin GOARCH=arm64 go build -o /dev/null ./cmd/quasigrad
GOOS=windows GOARCH=amd64 go build -o /dev/null ./cmd/quasigrad
