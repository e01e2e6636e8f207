// What CUDA C has built in, as far as the generated code uses it. It includes nothing, to compile fast.

#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__
#define __shared__ static  // blocks run one at a time
#define __launch_bounds__(threads)
#define __syncthreads() standinBarrier(__LINE__)

struct Index {
  unsigned x;
};

extern "C" {
extern Index threadIdx, blockIdx, gridDim;
void standinBarrier(int line);
double normcdfinv(double);

#define UNARY(name) double name(double); float name##f(float);
UNARY(fabs) UNARY(floor) UNARY(sqrt) UNARY(exp) UNARY(expm1) UNARY(log) UNARY(log1p)
UNARY(tanh) UNARY(sin) UNARY(cos) UNARY(erfc) UNARY(lgamma)
double pow(double, double);
float powf(float, float);
}

static inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

static inline unsigned __brev(unsigned x) {
  unsigned reversed = 0;
  for (int bit = 0; bit < 32; bit++) reversed |= (x >> bit & 1) << (31 - bit);
  return reversed;
}

template <class Parameter> Parameter parameterOf(void (*)(Parameter));

// The driver adds one of these for each kernel.
#define ENTRY(kernel)                                                                   \
  extern "C" void kernel##_entry(void* p) { kernel(*(decltype(parameterOf(kernel))*)p); } \
  static_assert(sizeof(parameterOf(kernel)) <= 4096, "a kernel's parameters have at most 4 KiB");
