package bayes

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/importance"
)

// maxDense is the most unknowns for which a Hessian is formed.
const maxDense = 1000

// frame is the map u = centre + scale·(mixing·z) from the family's coordinates to unconstrained ones.
type frame struct {
	centre, scale []float64
	mixing        *mat.Dense // upper triangular; nil is the identity
}

func diagonalFrame(centre []float64, scale float64) frame {
	return frame{centre: centre, scale: slices.Repeat([]float64{scale}, len(centre))}
}

func (w frame) logDet() (sum float64) {
	for i, scale := range w.scale {
		if sum += math.Log(scale); w.mixing != nil {
			sum += math.Log(w.mixing.At(i, i))
		}
	}
	return sum
}

func (w frame) node(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	if d := len(w.centre); w.mixing != nil {
		z = graph.MatMul(b.Constant(w.mixing.RawMatrix().Data, d, d), z)
	}
	return graph.Add(b.Constant(w.centre), graph.Mul(b.Constant(w.scale), z))
}

// apply maps each row.
func (w frame) apply(z *mat.Dense) *mat.Dense {
	u := mat.DenseCopyOf(z)
	if w.mixing != nil {
		u.Mul(z, w.mixing.T())
	}
	u.Apply(func(_, j int, v float64) float64 { return w.centre[j] + w.scale[j]*v }, u)
	return u
}

// distance is the length of the z that maps to u.
func (w frame) distance(u []float64) float64 {
	z := floats.SubTo(make([]float64, len(u)), u, w.centre)
	floats.Div(z, w.scale)
	for i := len(z) - 1; i >= 0 && w.mixing != nil; i-- {
		row := w.mixing.RawRowView(i)
		z[i] = (z[i] - floats.Dot(row[i+1:], z[i+1:])) / row[i]
	}
	return floats.Norm(z, 2)
}

// hessianProducts maps a point and a direction, side by side, to the negated Hessian times the direction.
func (f *fit) hessianProducts(b *graph.Builder, row *gorgonia.Node) *gorgonia.Node {
	d := f.dim()
	point := graph.Slice(row, 0, 0, d)
	logDensity, _ := f.at(b, point)
	return graph.Neg(graph.HVP(logDensity, []*gorgonia.Node{point}, []*gorgonia.Node{graph.Slice(row, 0, d, 2*d)})[0])
}

// curved returns the frame about a centre that whitens the mean curvature at some points, if that is
// positive definite. Its scale is that of each coordinate given the others.
func (f *fit) curved(ctx context.Context, centre []float64, points *mat.Dense) (_ frame, ok bool, err error) {
	n, d := points.Dims()
	if f.products == nil {
		if f.products, err = f.compile(2*d, nil, f.hessianProducts); err != nil {
			return frame{}, false, err
		}
	}
	hessian, rows := mat.NewDense(d, d, nil), mat.NewDense(d, 2*d, nil)
	for p := range n {
		for i := range d {
			copy(rows.RawRowView(i), points.RawRowView(p))
			rows.Set(i, d+i, 1/float64(n))
		}
		part, err := f.products(ctx, rows)
		if err != nil {
			return frame{}, false, err
		}
		hessian.Add(hessian, part)
	}
	w := diagonalFrame(centre, 1)
	for i := range d {
		if w.scale[i] = 1 / math.Sqrt(hessian.At(i, i)); !finite(w.scale[i]) {
			return frame{}, false, nil
		}
	}
	hessian.Apply(func(i, j int, h float64) float64 { return h * w.scale[i] * w.scale[j] }, hessian)
	var cholesky mat.Cholesky
	var inverse mat.TriDense
	if !cholesky.Factorize(mat.NewSymDense(d, hessian.RawMatrix().Data)) || !(cholesky.Cond() < 1e15) || inverse.InverseTri(cholesky.RawU()) != nil {
		return frame{}, false, nil
	}
	w.mixing = mat.DenseCopyOf(&inverse)
	return w, true, nil
}

// bestWidth narrows a frame until the ELBO of a standard normal in it stops rising.
func (f *fit) bestWidth(ctx context.Context, w frame) (best frame, elbo float64, err error) {
	noise, err := importance.Normals(f.key(widthStream), chunk, f.dim())
	if err != nil {
		return frame{}, 0, err
	}
	best, elbo = w, math.Inf(-1)
	for range 30 {
		heights, err := f.logDensities(ctx, w.apply(noise))
		if err != nil {
			return frame{}, 0, err
		}
		if next := mat.Sum(heights)/chunk + w.logDet() + float64(f.dim())/2*(1+math.Log(2*math.Pi)); finite(next) && next > elbo {
			best, elbo = w, next
		} else if finite(elbo) {
			break
		}
		w.scale = floats.ScaleTo(make([]float64, f.dim()), 1.0/3, w.scale)
	}
	return best, elbo, nil
}

// whiten returns the frame in which the family starts. That is the heaviest mode's, if the posterior is
// near the Gaussian there. A hierarchical posterior may have no such mode, or none at all: a rough
// mean-field fit then gives the centre, and the curvature is averaged over its draws.
func (f *fit) whiten(ctx context.Context, modes []mode) (frame, error) {
	w, elbo, err := f.bestWidth(ctx, diagonalFrame(f.start, 1))
	if err != nil || f.Whitening == NoWhitening {
		return w, err
	}
	if len(modes) > 0 {
		atMode, modeELBO, err := f.bestWidth(ctx, modes[0].frame)
		if err != nil || math.Abs(modes[0].logMass-modeELBO) < 1+float64(f.dim())/8 {
			return atMode, err
		}
		if modeELBO > elbo {
			w = atMode
		}
	}
	pilot := *f
	pilot.Options = Options{Family: flows.MeanField{}, Seed: f.Seed, Threads: f.Threads}
	pilot.slack = 10
	q, err := pilot.optimise(ctx, w)
	if err != nil {
		return frame{}, err
	}
	draws, spread, err := q.spread(ctx)
	if err != nil || f.dim() > maxDense {
		return spread, err
	}
	averaged, ok, err := f.curved(ctx, spread.centre, draws.Slice(0, 32, 0, f.dim()).(*mat.Dense))
	if err != nil {
		return frame{}, err
	}
	if ok {
		if averaged, elbo, err = f.bestWidth(ctx, averaged); err != nil || elbo > -q.result.Loss-1-float64(f.dim())/8 {
			return averaged, err
		}
	}
	return spread, nil
}

// spread returns some unconstrained draws, and the frame of their means and standard deviations.
func (q *approximation) spread(ctx context.Context) (*mat.Dense, frame, error) {
	noise, err := importance.Normals(q.key(spreadStream), 2*chunk, q.dim())
	if err != nil {
		return nil, frame{}, err
	}
	draws, err := q.mapRows(ctx, noise, func(b *graph.Builder, noise *gorgonia.Node) *gorgonia.Node {
		z, _ := q.Family.Draw(b, noise)
		return q.frame.node(b, z)
	})
	if err != nil {
		return nil, frame{}, err
	}
	w := diagonalFrame(make([]float64, q.dim()), 1)
	for j := range w.centre {
		w.centre[j], w.scale[j] = stat.MeanStdDev(mat.Col(nil, j, draws), nil)
	}
	return draws, w, nil
}
