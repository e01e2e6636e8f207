// The misfit of Lotka-Volterra's RK4 solution and its gradient, fused and vectorised by hand.
// The backward sweep reads each step's first state, and works out its stages again.

#include <stdlib.h>

#if defined(__AVX512F__)
enum { WIDTH = 16 };
#elif defined(__AVX__)
enum { WIDTH = 8 };
#else
enum { WIDTH = 4 };
#endif
// Independent vectors take each stage together, to hide the latency of its chain.
enum { CHAINS = 32 / WIDTH, BLOCK = 32 };

typedef float vector __attribute__((vector_size(4 * WIDTH), aligned(4)));
typedef struct { vector x, y; } point;
typedef struct { vector a, b, c, d; } rates;

#define EACH for (int v = 0; v < CHAINS; v++)
#define INLINE static inline __attribute__((always_inline))

INLINE point slope(point u, rates r) { return (point){u.x * (r.a - r.b * u.y), u.y * (r.c * u.x - r.d)}; }
INLINE point along(point u, float h, point k) { return (point){u.x + h * k.x, u.y + h * k.y}; }
INLINE point scaled(float h, point k) { return (point){h * k.x, h * k.y}; }

// pull takes the slope's adjoint k back to the state u, and adds to the rates' adjoint, whose b and d
// have the opposite sign.
INLINE point pull(point u, rates r, point k, rates *sum) {
	vector kx = k.x * u.x, ky = k.y * u.y;
	sum->a += kx, sum->b += kx * u.y, sum->c += ky * u.x, sum->d += ky;
	return (point){k.x * (r.a - r.b * u.y) + ky * r.c, k.y * (r.c * u.x - r.d) - kx * r.b};
}

INLINE void forward(const point *u, point *next, const rates *r, float h) {
	point k[CHAINS], sum[CHAINS];
	EACH sum[v] = k[v] = slope(u[v], r[v]);
	EACH k[v] = slope(along(u[v], h / 2, k[v]), r[v]), sum[v] = along(sum[v], 2, k[v]);
	EACH k[v] = slope(along(u[v], h / 2, k[v]), r[v]), sum[v] = along(sum[v], 2, k[v]);
	EACH next[v] = along(u[v], h / 6, along(sum[v], 1, slope(along(u[v], h, k[v]), r[v])));
}

INLINE void backward(const point *u, point *g, const rates *r, rates *sum, float h) {
	point u2[CHAINS], u3[CHAINS], u4[CHAINS], k[CHAINS], total[CHAINS];
	EACH u2[v] = along(u[v], h / 2, slope(u[v], r[v]));
	EACH u3[v] = along(u[v], h / 2, slope(u2[v], r[v]));
	EACH u4[v] = along(u[v], h, slope(u3[v], r[v]));
	EACH k[v] = pull(u4[v], r[v], scaled(h / 6, g[v]), &sum[v]), total[v] = along(g[v], 1, k[v]);
	EACH k[v] = pull(u3[v], r[v], along(scaled(h / 3, g[v]), h, k[v]), &sum[v]), total[v] = along(total[v], 1, k[v]);
	EACH k[v] = pull(u2[v], r[v], along(scaled(h / 3, g[v]), h / 2, k[v]), &sum[v]), total[v] = along(total[v], 1, k[v]);
	EACH g[v] = along(total[v], 1, pull(u[v], r[v], along(scaled(h / 6, g[v]), h / 2, k[v]), &sum[v]));
}

// problem has a row of samples for each of the six unknowns, and for the gradient by each.
struct problem {
	int samples, steps, observations;
	float h;
	const int *place;  // the first step at or after each observation
	const float *past; // how many steps that is past it
	const float *observed, *unknowns;
	float *squares, *gradient; // each sample's half sum of squared errors, and its gradient
};

static void solve(const struct problem *p, int first, point (*path)[CHAINS]) {
#define ROW(array, row) ((vector *)(p->array + (row) * p->samples + first))[v]
	const float h = p->h;
	rates r[CHAINS], sum[CHAINS] = {0};
	point g[CHAINS] = {0};
	EACH path[0][v] = (point){ROW(unknowns, 0), ROW(unknowns, 1)}, ROW(squares, 0) = (vector){0};
	EACH r[v] = (rates){ROW(unknowns, 2), ROW(unknowns, 3), ROW(unknowns, 4), ROW(unknowns, 5)};
	for (int step = 0; step < p->steps; step++) forward(path[step], path[step + 1], r, h);

	for (int i = p->observations - 1; i >= 0; i--) {
		const int step = p->place[i];
		const float past = p->past[i];
		point error[CHAINS];
		EACH {
			point u = along(scaled(1 - past, path[step][v]), past, path[step - (step > 0)][v]);
			error[v] = (point){u.x - p->observed[2 * i], u.y - p->observed[2 * i + 1]};
			ROW(squares, 0) += (error[v].x * error[v].x + error[v].y * error[v].y) / 2;
			g[v] = along(g[v], 1 - past, error[v]);
		}
		if (i == 0) break;
		backward(path[step - 1], g, r, sum, h);
		EACH g[v] = along(g[v], past, error[v]);
		for (int s = step - 2; s >= p->place[i - 1]; s--) backward(path[s], g, r, sum, h);
	}
	EACH ROW(gradient, 0) = g[v].x, ROW(gradient, 1) = g[v].y;
	EACH ROW(gradient, 2) = sum[v].a, ROW(gradient, 3) = -sum[v].b, ROW(gradient, 4) = sum[v].c, ROW(gradient, 5) = -sum[v].d;
}

// run solves the problem count times. The samples are a multiple of BLOCK.
void run(const struct problem *p, int count, int threads) {
#pragma omp parallel num_threads(threads)
	{
		point(*path)[CHAINS] = aligned_alloc(64, (p->steps + 1) * sizeof *path);
		for (int i = 0; i < count; i++) {
#pragma omp for schedule(static)
			for (int first = 0; first < p->samples; first += BLOCK) solve(p, first, path);
		}
		free(path);
	}
}
