package cuda

import (
	"cmp"

	"github.com/quasigrad/quasigrad/internal/update"
	"github.com/quasigrad/quasigrad/vec"
)

type updater struct {
	*executable // nil if it could not be built
	err         error
	twins       []*twin // θ, the gradient and the moments
}

// Bind implements [update.Binder].
func (t *twin) Bind(rule update.Rule, vectors []*vec.Vector) update.Updater {
	d, u := t.device, &updater{}
	for _, v := range vectors {
		if u.twins = append(u.twins, d.twinOf(v)); d.twinOf(v) == nil {
			return nil
		}
	}
	u.err = d.do(func() (err error) {
		u.executable, err = d.buildKernel(rule.Program(t.length(), t.single()), t.single(), rule.Scalars, len(vectors))
		for _, each := range u.twins {
			err = cmp.Or(err, each.reserve())
		}
		// θ is whole, so a run can report this before its first update.
		t.err = cmp.Or(t.err, err)
		return err
	})
	return u
}

func (u *updater) Apply(scalars []float64) {
	theta := u.twins[0]
	theta.device.mutex.Lock()
	defer theta.device.mutex.Unlock()
	if u.err != nil {
		theta.lose(u.err)
		return
	}
	theta.lose(u.inContext(func() error {
		copy(u.scalars, scalars)
		if err := u.runOn(u.twins, nil); err != nil {
			return err
		}
		err := theta.written()
		for _, moment := range u.twins[update.Moments-update.Theta:] {
			err = cmp.Or(err, moment.written())
		}
		return err
	}))
}
