// Package mpi joins the job that mpirun or Slurm started, through Open MPI or MPICH loaded at run time.
package mpi

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unsafe"
)

// Variable names the library to load, in place of the one that suits the launcher.
const Variable = "QUASIGRAD_MPI"

// The libraries' usual names. Debian gives MPICH a name of its own.
var (
	openMPINames = []string{"libmpi.so.40"}
	mpichNames   = []string{"libmpich.so.12", "libmpi.so.12"}
)

// library is one MPI's functions and handles. A handle is an address in Open MPI and a 32-bit number
// in MPICH; either is passed in one register, and is read back into a zeroed word.
type library struct {
	path, version                                string
	world, bytes, singles, doubles, sum, inPlace uintptr

	libraryVersion func(text *byte, length *int32) int32
	initThread     func(argc, argv uintptr, required int32, provided *int32) int32
	finalize       func() int32
	rank, size     func(comm uintptr, value *int32) int32
	duplicate      func(comm uintptr, copied *uintptr) int32
	allReduce      func(send uintptr, receive unsafe.Pointer, count int32, kind, op, comm uintptr) int32
	startAllReduce func(send uintptr, receive unsafe.Pointer, count int32, kind, op, comm uintptr, request *uintptr) int32
	startAllGather func(send uintptr, sendCount int32, sendKind uintptr, receive *byte, count int32, kind, comm uintptr, request *uintptr) int32
	startBroadcast func(data *byte, count int32, kind uintptr, root int32, comm uintptr, request *uintptr) int32
	test           func(request *uintptr, done *int32, status *[8]uint64) int32
}

func (l *library) functions() map[string]any {
	return map[string]any{
		"MPI_Get_library_version": &l.libraryVersion, "MPI_Init_thread": &l.initThread, "MPI_Finalize": &l.finalize,
		"MPI_Comm_rank": &l.rank, "MPI_Comm_size": &l.size, "MPI_Comm_dup": &l.duplicate,
		"MPI_Allreduce": &l.allReduce, "MPI_Iallreduce": &l.startAllReduce, "MPI_Iallgather": &l.startAllGather,
		"MPI_Ibcast": &l.startBroadcast, "MPI_Test": &l.test,
	}
}

// identify reads the version, and sets the handles of the library's ABI. A missing symbol is 0.
func (l *library) identify(symbol func(name string) uintptr) error {
	var length int32
	text := make([]byte, 1<<14) // MPI_MAX_LIBRARY_VERSION_STRING is 8,192 in MPICH
	l.libraryVersion(&text[0], &length)
	first := string(text[:strings.IndexAny(string(text), ",\n\x00")])
	l.version = strings.Join(strings.Fields(strings.Replace(first, "Version:", "", 1)), " ")

	if l.world = symbol("ompi_mpi_comm_world"); l.world != 0 {
		l.bytes, l.singles, l.doubles = symbol("ompi_mpi_byte"), symbol("ompi_mpi_float"), symbol("ompi_mpi_double")
		l.sum, l.inPlace = symbol("ompi_mpi_op_sum"), 1
		return nil
	}
	for _, family := range []string{"MPICH", "Intel(R) MPI"} {
		if strings.Contains(string(text), family) || strings.HasPrefix(first, "MVAPICH") {
			l.world, l.bytes, l.singles, l.doubles = 0x44000000, 0x4c00010d, 0x4c00040a, 0x4c00080b
			l.sum, l.inPlace = 0x58000003, ^uintptr(0)
			return nil
		}
	}
	return fmt.Errorf("%s is %q, which has the ABI of neither Open MPI nor MPICH", l.path, l.version)
}

// launched returns how many ranks the launcher says that it started, or 0.
func launched() int {
	for _, name := range []string{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"} {
		if size, err := strconv.Atoi(os.Getenv(name)); err == nil {
			return size
		}
	}
	return 0
}

// Launched reports whether mpirun or Slurm started this process.
func Launched() bool { return launched() > 0 }

// candidates lists the libraries that can talk to this process's launcher.
func candidates() []string {
	switch {
	case os.Getenv(Variable) != "":
		return []string{os.Getenv(Variable)}
	case os.Getenv("OMPI_COMM_WORLD_SIZE") != "":
		return openMPINames
	case os.Getenv("PMI_SIZE") != "" && os.Getenv("PMIX_RANK") == "": // MPICH's mpirun, or srun --mpi=pmi2
		return append(mpichNames[:len(mpichNames):len(mpichNames)], openMPINames...)
	}
	return append(openMPINames[:len(openMPINames):len(openMPINames)], mpichNames...)
}

// find loads the first candidate that is there, or all of them. Only a library that will be started
// may share its symbols, as Open MPI's plugins need.
func find(all bool) (found []*library, err error) {
	if unsupported != nil {
		return nil, unsupported
	}
	var causes []string
	for _, path := range candidates() {
		l, err := load(path, !all)
		if err != nil {
			causes = append(causes, strings.Replace(err.Error(), ": cannot open shared object file: No such file or directory", " is not there", 1))
		} else if found = append(found, l); !all {
			break
		}
	}
	if found == nil {
		return nil, errors.New("no MPI library can be loaded (" + strings.Join(causes, "; ") + "); " +
			"install Open MPI or MPICH (on Debian, openmpi-bin or mpich), or set " + Variable + " to the library's path")
	}
	return found, nil
}

// Probe names the MPI libraries that can be loaded here, or says how to get one. It starts none.
func Probe() (string, error) {
	defer keepSignals()()
	found, err := find(true)
	names := make([]string, len(found))
	for i, l := range found {
		names[i] = fmt.Sprintf("%s (%s)", l.version, l.path)
	}
	return strings.Join(names, ", "), err
}
