package jit

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

var flushInstructionCache = windows.NewLazySystemDLL("kernel32.dll").NewProc("FlushInstructionCache")

// executable copies code to memory that is never writable and executable at once.
func executable(code []byte) (entry *byte, release func(), err error) {
	size := uintptr(len(code))
	address, err := windows.VirtualAlloc(0, size, windows.MEM_COMMIT|windows.MEM_RESERVE, windows.PAGE_READWRITE)
	if err != nil {
		return nil, nil, err
	}
	release = func() { _ = windows.VirtualFree(address, 0, windows.MEM_RELEASE) }
	entry = *(**byte)(unsafe.Pointer(&address))
	copy(unsafe.Slice(entry, size), code)
	var previous uint32
	if err := windows.VirtualProtect(address, size, windows.PAGE_EXECUTE_READ, &previous); err != nil {
		release()
		return nil, nil, err
	}
	if ok, _, err := flushInstructionCache.Call(uintptr(windows.CurrentProcess()), address, size); ok == 0 {
		release()
		return nil, nil, err
	}
	return entry, release, nil
}
