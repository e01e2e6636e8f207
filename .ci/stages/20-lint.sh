unformatted=$(gofmt -l .)
[ -z "$unformatted" ] || { echo "not formatted: $unformatted"; exit 1; }
for module in $(git ls-files '*go.mod'); do
	(cd "$(dirname "$module")" && go vet ./... && golangci-lint run ./...)
done
ruff check .
# Scripts in different folders share names, so each folder is checked by itself.
for folder in $(git ls-files '*.py' | xargs dirname | sort -u); do
	mypy --strict --ignore-missing-imports "$folder"/*.py
done
