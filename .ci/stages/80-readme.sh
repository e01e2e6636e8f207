# The README's commands, as a user types them in a clone. The tests have had their own stage.
(
	clone=$(mktemp -d)
	trap 'rm -rf "$clone"' EXIT
	git clone -q . "$clone/quasigrad"
	cd "$clone/quasigrad"
	export GOBIN="$clone/bin" PATH="$clone/bin:$PATH"
	sed -n '/^```sh$/,/^```$/p' README.md | grep -v -e '^```' -e '^go test' | bash -eux
	test -s quasigrad-vae.png
	test -s runs/flow/report.html

	# The plugins in the docs pass their conformance suites, from a module of their own.
	mkdir "$clone/outside"
	cd "$clone/outside"
	go mod init example.com/outside
	go mod edit -replace github.com/quasigrad/quasigrad=../quasigrad
	{
		echo 'package outside; import ("fmt"; "math"; "testing")'
		printf 'import "github.com/quasigrad/quasigrad/%s"\n' vec samplers{,/samplertest} estimators{,/estimatortest} solvers{,/solvertest}
		sed -n '/^```go$/,/^```$/p' ../quasigrad/docs/extending.md | grep -v '^```'
	} >plugins_test.go
	go mod tidy
	go test -v . | grep -v '^ *=== '
)
