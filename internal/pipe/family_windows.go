package pipe

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// family is the workers and all that they start: one job object, which Windows ends when its last
// handle closes. So the job ends even if this process is killed outright.
type family struct {
	job windows.Handle
}

// resumeProcess needs no handle of the main thread, which package os does not keep.
var resumeProcess = windows.NewLazySystemDLL("ntdll.dll").NewProc("NtResumeProcess")

func newFamily() (*family, error) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, err
	}
	if _, err := windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&jobLimits)), uint32(unsafe.Sizeof(jobLimits))); err != nil {
		return nil, errors.Join(err, windows.CloseHandle(job))
	}
	return &family{job}, nil
}

// jobLimits is global so that it stays put while only a uintptr refers to it.
var jobLimits = windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION{
	BasicLimitInformation: windows.JOBOBJECT_BASIC_LIMIT_INFORMATION{LimitFlags: windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE},
}

func (f *family) shell(line string) *exec.Cmd {
	shell := cmp.Or(os.Getenv("ComSpec"), "cmd.exe")
	command := exec.Command(shell)
	command.SysProcAttr = &syscall.SysProcAttr{
		// With /S, cmd.exe strips the outer quotes and leaves the user's own alone.
		CmdLine:       syscall.EscapeArg(shell) + ` /D /S /C "` + line + `"`,
		CreationFlags: windows.CREATE_SUSPENDED | windows.CREATE_NEW_PROCESS_GROUP,
	}
	return command
}

// start lets the process run only once it is in the job, so that none of its children can miss it.
func (f *family) start(command *exec.Cmd) error {
	if err := command.Start(); err != nil {
		return err
	}
	err := f.adopt(uint32(command.Process.Pid))
	if err != nil {
		_ = command.Process.Kill()
		_ = command.Wait()
	}
	return err
}

func (f *family) adopt(pid uint32) error {
	process, err := windows.OpenProcess(windows.PROCESS_SET_QUOTA|windows.PROCESS_TERMINATE|windows.PROCESS_SUSPEND_RESUME, false, pid)
	if err != nil {
		return err
	}
	defer func() { _ = windows.CloseHandle(process) }()
	if err := windows.AssignProcessToJobObject(f.job, process); err != nil {
		return err
	}
	if status, _, _ := resumeProcess.Call(uintptr(process)); status != 0 {
		return windows.NTStatus(status)
	}
	return nil
}

// noteDescendants has nothing to do: no process can leave the job.
func (f *family) noteDescendants(*os.Process) {}

func (f *family) kill() { _ = windows.CloseHandle(f.job) }
