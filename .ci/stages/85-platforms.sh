go test -count=1 ./internal/project -run OtherSystems -other-systems
