unformatted=$(gofmt -l .)
[ -z "$unformatted" ] || { echo "not formatted: $unformatted"; exit 1; }
for module in $(git ls-files '*go.mod'); do
	(cd "$(dirname "$module")" && go vet ./... && golangci-lint run ./...)
done
ruff check .
git ls-files -z '*.py' | grep -zv '_test.py$' | xargs -0 -r mypy --strict --ignore-missing-imports
