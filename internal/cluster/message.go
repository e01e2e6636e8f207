package cluster

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// The numbers that follow a message's vectors. With them one all-reduce does all that a step needs.
const (
	lossSlot   = iota
	failedSlot // how many ranks had an error
	stopSlot   // how many want to stop
	costSlot   // three parts, so that float32 holds it exactly
	checkSlot  = costSlot + 3
	checkBits  = 10 // of a hash of the query, each of which adds up to 0 or the number of ranks
	slots      = checkSlot + checkBits
)

type shape struct {
	single  bool
	lengths [2]int
}

// message is the buffer of an all-reduce, and views of it.
type message struct {
	all, slots *vec.Vector
	parts      [2]*vec.Vector
}

type traffic struct {
	sums, bytes int
	spent       time.Duration // the wait for slower ranks included
	working     time.Duration // on this rank's shares
	since       time.Time     // when the message was begun
}

// message returns a message of zeros, for this rank to work its share into.
func (o *Objective) message(s shape) *message {
	o.traffic.since = time.Now()
	m := o.messages[s]
	if m != nil {
		m.all.Clear()
		return m
	}
	middle, end := s.lengths[0], s.lengths[0]+s.lengths[1]
	if m = new(message); s.single {
		m.all = vec.Of(make([]float32, end+slots))
	} else {
		m.all = vec.Of(make([]float64, end+slots))
	}
	m.parts, m.slots = [2]*vec.Vector{values.Range(m.all, 0, middle), values.Range(m.all, middle, end)}, values.Range(m.all, end, end+slots)
	o.messages[s] = m
	return m
}

// combine adds up the ranks' messages and estimates. If any rank had an error, all return the same.
func (o *Objective) combine(m *message, q estimators.Query, own estimators.Estimate, failure error) (total estimators.Estimate, err error) {
	if o.Context != nil && o.Context.Err() != nil {
		o.AskToStop(fmt.Errorf("%w: %w", ErrInterrupted, o.Context.Err()))
	}
	m.slots.Set(lossSlot, own.Loss)
	if failure != nil {
		m.slots.Set(failedSlot, 1)
	}
	if o.request != nil {
		m.slots.Set(stopSlot, 1)
	}
	for slot := costSlot; slot < checkSlot && finite(own.Cost); slot++ {
		m.slots.Set(slot, own.Cost)
		own.Cost -= m.slots.At(slot)
	}
	hash := fingerprint(q)
	for bit := range checkBits {
		m.slots.Set(checkSlot+bit, float64(hash>>bit&1))
	}

	began := time.Now()
	if err := o.team.Sum(m.all); err != nil {
		return total, errors.Join(failure, err)
	}
	o.traffic.sums++
	o.traffic.working += began.Sub(o.traffic.since)
	o.traffic.bytes += 4*len(m.all.Float32s()) + 8*len(m.all.Float64s())
	o.traffic.spent += time.Since(began)

	o.stopping = m.slots.At(stopSlot) > 0
	total = estimators.Estimate{Loss: m.slots.At(lossSlot), Cost: m.slots.At(costSlot) + m.slots.At(costSlot+1) + m.slots.At(costSlot+2)}
	if m.slots.At(failedSlot) > 0 {
		return total, o.team.Agree("a failed evaluation", failure)
	}
	for bit := range checkBits {
		if count := m.slots.At(checkSlot + bit); count != 0 && count != float64(o.team.Size()) {
			return total, errors.New("the ranks have drifted apart; a solver or an estimator must depend on its key alone, not on a clock or a generator of its own")
		}
	}
	return total, nil
}

// fingerprint differs between ranks whose parameters, keys or levels do.
func fingerprint(q estimators.Query) uint64 {
	key := samplers.Key{Seed: q.Noise.Hash(), Step: q.Batch.Hash(), Stream: uint64(q.Samples)}
	if squares := q.Theta.Dot(q.Theta); finite(squares) {
		key = key.Sub(math.Float64bits(squares))
	}
	for _, term := range q.Terms {
		key = key.Sub(uint64(term.Level))
	}
	return key.Hash()
}
