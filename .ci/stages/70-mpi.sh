# Jobs of 2 and 3 ranks under both MPIs, over shared memory.
apt_install openmpi-bin mpich
# The CUDA stage, if it has run, leaves the folder of its stand-in.
QUASIGRAD_TEST_MPI=1 QUASIGRAD_TEST_CUDA="${cuda:-}" go test -count=1 -p 1 -run 'MPI|SharesOnCUDA' ./internal/cluster ./cmd/quasigrad
go test -run '^$' -bench MPI -benchtime 1x ./cmd/quasigrad
