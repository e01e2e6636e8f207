# Jobs of 2 and 3 ranks under both MPIs, over shared memory.
apt_install openmpi-bin mpich
QUASIGRAD_TEST_MPI=1 go test -count=1 -p 1 -run MPI ./internal/cluster ./cmd/quasigrad
