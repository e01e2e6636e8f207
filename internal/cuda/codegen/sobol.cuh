// Sobol' points, by the arithmetic of packages samplers, keyed and sobol. A direction number has its first
// digit in bit 0. The fields are those of SobolArguments.

struct SobolArguments {
  T* out;
  const unsigned* directions;
  u64 seed, step, stream, itemStream, setStream, orderSalt;
  u64 items, sets, setSize, column, width, rowStride, columnStride;
  u64 scramble, first, normal;
  double shift;
};

#define GOLDEN 0x9e3779b97f4a7c15ull

static __device__ u64 mix64(u64 x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ull;
  x = (x ^ x >> 27) * 0x94d049bb133111ebull;
  return x ^ x >> 31;
}

static __device__ unsigned mix32(unsigned x) {
  x = (x ^ x >> 16) * 0x85ebca6bu;
  x = (x ^ x >> 13) * 0xc2b2ae35u;
  return x ^ x >> 16;
}

static __device__ u64 draw(u64 seed, u64 i) { return mix64(seed + (i + 1) * GOLDEN); }

// Place i of a keyed.Permutation of n, which is from 2 to 2^32.
static __device__ u64 permuted(u64 i, u64 n, u64 seed) {
  int width = 0;
  while ((n - 1) >> width != 0) width++;
  do {
    for (int round = 0; round < 4; round++) {
      const u64 key = draw(seed, round) | 1;
      i = (i * key + (key >> 32)) & ((1ull << width) - 1);
      i ^= i >> (width + 1) / 2;
    }
  } while (i >= n);
  const u64 x = mix64(seed), rotation = (n * (x >> 32) + (n * (x & 0xffffffffull) >> 32)) >> 32;
  return (i + rotation) % n;
}

// The centre of a cell of width 2^-52.
static __device__ double centre(u64 cell) { return __longlong_as_double((long long)(0x3ffull << 52 | cell)) - (1 - 0x1p-53); }

static __device__ double nested(unsigned x, unsigned j, u64 hash) {
  const u64 a = draw(hash, 0), b = draw(hash, 1);
  const unsigned salt = mix32(j ^ unsigned(hash)), tree = mix32(salt + unsigned(b >> 32));
  unsigned y = x * (mix32(salt + unsigned(hash >> 32)) | 1) + mix32(salt + unsigned(a));
  y ^= y * (mix32(salt + unsigned(a >> 32)) & ~1u);
  y = y * 0x85ebca6bu + mix32(salt + unsigned(b));
  y ^= y * 0x9e3779b6u;
  y ^= (tree >> (4 | (x & 3)) & 1) << 2 | (tree >> (8 | (x & 7)) & 1) << 3 | (tree >> (16 | (x & 15)) & 1) << 4;
  return centre(u64(__brev(y)) << 20 | mix32(x + tree) >> 12);
}

static __device__ double linear(unsigned x, unsigned j, u64 hash) {
  const u64 seed = draw(hash, j);
  u64 y = mix64(seed);
  for (unsigned k = 0; x != 0; k++, x >>= 1)
    if (x & 1) y ^= (draw(seed, k) | 1ull << 63) >> k;
  return centre(y >> 12);
}

extern "C" __global__ void __launch_bounds__(THREADS) kernel0(SobolArguments p) {
  const u64 samples = p.sets * p.setSize, points = p.items * samples * p.width;
  for (u64 point = u64(blockIdx.x) * THREADS + threadIdx.x; point < points; point += u64(gridDim.x) * THREADS) {
    const u64 column = point % p.width, sample = point / p.width % samples, item = point / p.width / samples;
    u64 stream = p.stream;
    if (p.itemStream != 0) stream = draw(mix64(stream + GOLDEN), p.itemStream + item);
    if (p.setStream != 0) stream = draw(mix64(stream + GOLDEN), p.setStream + sample / p.setSize);
    const u64 hash = mix64(mix64(mix64(p.seed + GOLDEN) + p.step + GOLDEN) + stream + GOLDEN);

    const u64 row = p.orderSalt != 0 ? permuted(sample % p.setSize, p.setSize, hash + p.orderSalt) : sample % p.setSize;
    const unsigned index = unsigned(p.first + row), j = unsigned(p.column + column);
    unsigned x = 0;
    for (unsigned k = 0, gray = index ^ index >> 1; gray != 0; k++, gray >>= 1)
      if (gray & 1) x ^= p.directions[k * p.width + column];
    double u = p.scramble == 0 ? nested(x, j, hash) : p.scramble == 1 ? linear(x, j, hash) : __brev(x) * 0x1p-32 + p.shift;

    const double top = sizeof(T) == 4 ? 1 - 0x1p-24 : 1 - 0x1p-53;
    u = p.normal ? normcdfinv(u) : u < 0x1p-126 ? 0x1p-126 : u > top ? top : u;
    p.out[sample * p.rowStride + (item * p.width + column) * p.columnStride] = T(u);
  }
}
