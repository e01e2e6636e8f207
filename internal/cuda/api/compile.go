package api

import (
	"fmt"
	"slices"
	"strings"
)

// Target is the kind of code to make for a GPU.
type Target struct {
	Arch int  // ten times a compute capability
	PTX  bool // code for the driver to finish, in place of machine code
}

func (t Target) String() string {
	if t.PTX {
		return fmt.Sprintf("compute_%d", t.Arch)
	}
	return fmt.Sprintf("sm_%d", t.Arch)
}

// Options are NVRTC's options. Products are not fused with sums: the derivative of a maximum compares
// it with terms that another kernel may compute again, and both must round alike.
func (t Target) Options() []string {
	return []string{"--gpu-architecture=" + t.String(), "--std=c++17", "--fmad=false"}
}

// Release is NVRTC's version, such as "13.0".
func (c *Compiler) Release() string {
	var major, minor int32
	c.Version(&major, &minor)
	return fmt.Sprintf("%d.%d", major, minor)
}

// Target chooses machine code for a GPU that NVRTC knows, and PTX for a newer one.
func (c *Compiler) Target(arch int) (Target, error) {
	var count int32
	if result := c.ArchCount(&count); result != 0 || count < 1 {
		return Target{}, fmt.Errorf("NVRTC at %s lists no GPU architectures; install it again", c.Path)
	}
	known := make([]int32, count)
	if err := c.check(c.Archs(&known[0])); err != nil {
		return Target{}, err
	}
	known = slices.DeleteFunc(known, func(a int32) bool { return int(a) > arch })
	if len(known) == 0 {
		return Target{}, fmt.Errorf("NVRTC %s no longer compiles for compute capability %d.%d; use an older one, such as pip install nvidia-cuda-nvrtc-cu12",
			c.Release(), arch/10, arch%10)
	}
	best := int(slices.Max(known))
	return Target{Arch: best, PTX: best != arch}, nil
}

// Build compiles CUDA C to an image for [Driver.LoadModule]. It needs no GPU.
func (c *Compiler) Build(source string, target Target) ([]byte, error) {
	var program Program
	if err := c.check(c.Create(&program, source, "quasigrad.cu", 0, nil, nil)); err != nil {
		return nil, err
	}
	defer c.Destroy(&program)
	var options []*byte
	for _, option := range target.Options() {
		options = append(options, &append([]byte(option), 0)[0])
	}
	if err := c.check(c.Compile(program, int32(len(options)), &options[0])); err != nil {
		log, _ := c.fetch(program, c.LogSize, c.Log)
		lines := strings.Split(strings.Trim(string(log), "\x00\n "), "\n")
		first := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, "error") })
		return nil, fmt.Errorf("%w: %s", err, lines[max(first, 0)])
	}
	if target.PTX {
		return c.fetch(program, c.PTXSize, c.PTX)
	}
	return c.fetch(program, c.BinarySize, c.Binary)
}

func (c *Compiler) fetch(program Program, size func(Program, *Size) CompileResult, get func(Program, *byte) CompileResult) ([]byte, error) {
	var length Size
	if err := c.check(size(program, &length)); err != nil {
		return nil, err
	}
	data := make([]byte, length+1)
	return data[:length], c.check(get(program, &data[0]))
}

func (c *Compiler) check(result CompileResult) error {
	if result == 0 {
		return nil
	}
	return fmt.Errorf("NVRTC failed with %s", c.ErrorString(result))
}
