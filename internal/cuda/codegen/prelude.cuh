// What every generated source starts with. The generator defines T, MATH, THREADS and GROUP above this.

typedef unsigned long long u64;

// The one parameter of a kernel: its arrays, then the numbers that change from launch to launch.
template <int Arrays, int Scalars> struct Arguments {
  T* arrays[Arrays];
  double scalars[Scalars];
};

#define OP static __device__ __forceinline__ T
OP op_neg(T a) { return -a; }
OP op_abs(T a) { return MATH(fabs)(a); }
OP op_sign(T a) { return T(a > 0) - T(a < 0); }
OP op_floor(T a) { return MATH(floor)(a); }
OP op_sqrt(T a) { return MATH(sqrt)(a); }
OP op_exp(T a) { return MATH(exp)(a); }
OP op_expm1(T a) { return MATH(expm1)(a); }
OP op_log(T a) { return MATH(log)(a); }
OP op_log1p(T a) { return MATH(log1p)(a); }
OP op_tanh(T a) { return MATH(tanh)(a); }
OP op_sigmoid(T a) { return 1 / (1 + op_exp(-a)); }
OP op_softplus(T a) { return (a > 0 ? a : 0) + op_log1p(op_exp(-op_abs(a))); }
OP op_sin(T a) { return MATH(sin)(a); }
OP op_cos(T a) { return MATH(cos)(a); }
OP op_erfc(T a) { return MATH(erfc)(a); }
OP op_lgamma(T a) { return MATH(lgamma)(a); }
OP op_add(T a, T b) { return a + b; }
OP op_sub(T a, T b) { return a - b; }
OP op_mul(T a, T b) { return a * b; }
OP op_div(T a, T b) { return a / b; }
OP op_pow(T a, T b) { return MATH(pow)(a, b); }
OP op_max(T a, T b) { return a > b || a != a ? a : b; }
OP op_min(T a, T b) { return a < b || a != a ? a : b; }
OP op_less(T a, T b) { return T(a < b); }
OP op_lessequal(T a, T b) { return T(a <= b); }
OP op_equal(T a, T b) { return T(a == b); }
OP op_select(T a, T b, T c) { return a != 0 ? b : c; }
OP from_bits(u64 bits) { return T(__longlong_as_double((long long)bits)); }

// The n-th polygamma function is (-1)^(n+1) n! zeta(n+1, x). The first terms of zeta's series are
// summed, and the rest by Euler and Maclaurin's formula, whose leading term for n = 0 is -log x.
static __device__ __noinline__ T op_polygamma(T order, T at) {
  double x = at, sum = 0, factor = -1;
  if (!(x >= -1e6) || (x <= 0 && x == floor(x))) return from_bits(0x7ff8000000000000ull);
  const int n = int(order);
  for (; x < 16 + n; x += 1) sum += pow(x, -1.0 - n);
  const double weights[] = {1.0 / 12, -1.0 / 720, 1.0 / 30240, -1.0 / 1209600, 1.0 / 47900160, -691.0 / 1307674368000};
  double term = pow(x, -1.0 - n);
  sum += (n == 0 ? -log(x) : pow(x, -1.0 * n) / n) + term / 2;
  term *= (n + 1) / x;
  for (int k = 0; k < 6; k++) {
    sum += weights[k] * term;
    term *= (n + 2 * k + 2.0) * (n + 2 * k + 3.0) / (x * x);
  }
  for (int k = 1; k <= n; k++) factor *= -k;
  return T(factor * sum);
}

// Reports whether x is a whole number from 0 to most.
static __device__ __forceinline__ bool counts(T x, double most) { return x >= 0 && x <= most && x == op_floor(x); }

// Reduces, in a fixed order, what the lanes of each output hold in the first count rows of cells.
// Neighbouring lanes are stride threads apart, and lane 0 gets the results. A row whose bit is set in
// maxima takes the maximum, and any other the sum.
static __device__ __noinline__ void reduce(T* cells, int count, unsigned maxima, unsigned lane, unsigned lanes, unsigned stride) {
  for (unsigned half = lanes / 2; half > 0; half /= 2) {
    __syncthreads();
    for (int row = 0; row < count && lane < half; row++) {
      T* cell = cells + row * THREADS + threadIdx.x;
      *cell = maxima >> row & 1 ? op_max(*cell, cell[half * stride]) : *cell + cell[half * stride];
    }
  }
  __syncthreads();
}
