apt_install() {
	dpkg -s "$@" >/dev/null 2>&1 && return
	local sudo=
	[ "$(id -u)" -eq 0 ] || sudo=sudo
	$sudo apt-get update -qq
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

pip_install() { "$tools/python/bin/pip" install -q --disable-pip-version-check "$@"; }

# The linter compiles while the rest downloads.
{ [ -x "$tools/bin/golangci-lint" ] || GOBIN="$tools/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0; } &
linter=$!
apt_install libopenblas-dev qemu-user
[ -x "$tools/python/bin/pip" ] || python3 -m venv "$tools/python"
pip_install -r .ci/requirements.txt
go mod download
wait "$linter"
