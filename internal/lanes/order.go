package lanes

import "github.com/quasigrad/quasigrad/internal/scalar"

// step is an instruction of a planned program.
type step struct {
	kind   Kind
	op     scalar.Op
	args   [3]int32 // positions of steps
	access int32    // for a load or a write
	value  float64
}

func (k Kind) writes() bool { return k >= Store }

func (k Kind) reduces() bool { return k > Store }

func arity(kind Kind, op scalar.Op) int {
	switch {
	case kind == Apply:
		return op.Arity()
	case kind.writes():
		return 1
	}
	return 0
}

func (s *step) operands() []int32 { return s.args[:arity(s.kind, s.op)] }

// order drops dead code and moves each write up to the value that it writes, so that the value need
// not be kept. A write stays below the uses of any load that it may overwrite: one with its offset.
// It returns the steps and the accesses that they number.
func order(code []Instr) (steps []step, accesses []*Access) {
	lastUse := make([]int32, len(code))
	live, touching := 0, 0
	for i := len(code) - 1; i >= 0; i-- {
		in := &code[i]
		if !in.Kind.writes() && lastUse[i] == 0 {
			continue
		}
		live++
		if in.Kind == Load || in.Kind.writes() {
			touching++
		}
		for _, arg := range in.Args[:arity(in.Kind, in.Op)] {
			lastUse[arg] = max(lastUse[arg], int32(i))
		}
	}

	follower := make([]int32, len(code)) // lists, from each value, the writes that come just after it
	anchor := make([]int32, len(code))   // the nearest value at or above each instruction
	busyUntil := map[int]int32{}
	for i := range code {
		anchor[i] = int32(i)
		switch in := &code[i]; {
		case in.Kind == Load && lastUse[i] > 0:
			busyUntil[in.At.Offset] = max(busyUntil[in.At.Offset], lastUse[i])
		case in.Kind.writes():
			after := anchor[max(int32(in.Args[0]), min(busyUntil[in.At.Offset], int32(i-1)))]
			anchor[i] = anchor[i-1]
			follower[i], follower[after] = follower[after], int32(i)
		}
	}

	steps, accesses = make([]step, 0, live), make([]*Access, 0, touching)
	position := make([]int32, len(code))
	emit := func(i int32) {
		in := &code[i]
		s := step{kind: in.Kind, op: in.Op, value: in.Value, access: int32(len(accesses))}
		for k := range s.operands() {
			s.args[k] = position[in.Args[k]]
		}
		if in.Kind == Load || in.Kind.writes() {
			accesses = append(accesses, &in.At)
		}
		position[i] = int32(len(steps))
		steps = append(steps, s)
	}
	for i := range code {
		if code[i].Kind.writes() {
			continue
		}
		if lastUse[i] > 0 {
			emit(int32(i))
		}
		for write := follower[i]; write != 0; write = follower[write] {
			emit(write)
		}
	}
	return steps, accesses
}

// work estimates the vector instructions that the steps take.
func work(steps []step) int {
	total := 0
	for i := range steps {
		switch s := &steps[i]; {
		case s.kind == Const:
		case s.kind != Apply:
			total += 2
		case s.op == scalar.Div, s.op == scalar.Sqrt:
			total += 8
		case s.op >= scalar.Exp && s.op <= scalar.Softplus:
			total += 25
		case s.op >= scalar.Sin && s.op <= scalar.Lgamma, s.op == scalar.Polygamma:
			total += 800
		case s.op == scalar.Pow:
			total += 200
		default:
			total++
		}
	}
	return total
}
