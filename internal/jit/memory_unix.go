//go:build unix

package jit

import "golang.org/x/sys/unix"

// executable copies code to memory that is never writable and executable at once.
func executable(code []byte) (entry *byte, release func(), err error) {
	memory, err := unix.Mmap(-1, 0, len(code), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, nil, err
	}
	release = func() { _ = unix.Munmap(memory) }
	copy(memory, code)
	if err := unix.Mprotect(memory, unix.PROT_READ|unix.PROT_EXEC); err != nil {
		release()
		return nil, nil, err
	}
	return &memory[0], release, nil
}
