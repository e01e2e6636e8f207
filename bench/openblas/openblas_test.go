package openblas

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/simd"
)

func openOrSkip(t testing.TB) *Library {
	l, err := Open()
	if err != nil {
		t.Skip(err)
	}
	return l
}

// arrays fills the operands of a dense product with small integers, whose sums are exact.
func arrays[T simd.Float](s gemm.Spec) (a, b, c []T) {
	random := rand.NewPCG(1, 2)
	fill := func(l gemm.Layout) []T {
		values := make([]T, s.Batch*l.Batch)
		for i := range values {
			values[i] = T(int(random.Uint64()&15) - 8)
		}
		return values
	}
	return fill(s.A), fill(s.B), fill(s.C)
}

func checkAgreement[T simd.Float](t *testing.T, l *Library, s gemm.Spec) {
	a, b, ours := arrays[T](s)
	theirs := slices.Clone(ours)
	p, err := New[T](l, s)
	require.NoError(t, err)
	p.Run(&a[0], &b[0], &theirs[0])
	gemm.New[T](s, 2).Run(&a[0], &b[0], &ours[0])
	require.Equal(t, theirs, ours, "%+v", s)
}

func TestAgreesWithGemm(t *testing.T) {
	l := openOrSkip(t)
	for _, form := range []string{"NN", "NT", "TN", "TT"} {
		for _, size := range [][3]int{{13, 35, 21}, {1, 9, 17}, {9, 1, 17}, {1, 1, 40}, {5, 7, 1}} {
			s := Dense(form, size[0], size[1], size[2])
			s.Batch = 2
			for _, s.Accumulate = range []bool{false, true} {
				checkAgreement[float32](t, l, s)
				checkAgreement[float64](t, l, s)
			}
		}
	}
}

func TestSetThreads(t *testing.T) {
	l := openOrSkip(t)
	defer l.SetThreads(l.Threads())
	l.SetThreads(1)
	require.Equal(t, 1, l.Threads())
	require.Contains(t, l.Config(), "OpenBLAS")
}

func TestRefusesStridesThatBLASLacks(t *testing.T) {
	s := Dense("NN", 3, 4, 5)
	s.A.Row = 0
	_, err := New[float32](&Library{}, s)
	require.ErrorContains(t, err, "cannot express")
}
