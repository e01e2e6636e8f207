// NVRTC, which only labels a source with its target, and cuBLAS.

#include <cublas_v2.h>
#include <nvrtc.h>

#include <algorithm>
#include <cstring>

#include "standin.h"

struct _nvrtcProgram {
  std::string source, image;
};

namespace {

const int archs[] = {75, 80, 86, 90};

bool isPTX(nvrtcProgram program) { return program->image.starts_with("// compute_"); }

nvrtcResult take(char* to, const std::string& text) { return std::strcpy(to, text.c_str()), NVRTC_SUCCESS; }

}  // namespace

nvrtcResult nvrtcVersion(int* major, int* minor) { return *major = 13, *minor = 0, NVRTC_SUCCESS; }
const char* nvrtcGetErrorString(nvrtcResult) { return "NVRTC_ERROR_STANDIN"; }
nvrtcResult nvrtcGetNumSupportedArchs(int* count) { return *count = std::size(archs), NVRTC_SUCCESS; }
nvrtcResult nvrtcGetSupportedArchs(int* list) { return std::ranges::copy(archs, list), NVRTC_SUCCESS; }
nvrtcResult nvrtcGetProgramLogSize(nvrtcProgram, size_t* size) { return *size = 1, NVRTC_SUCCESS; }
nvrtcResult nvrtcGetProgramLog(nvrtcProgram, char* log) { return take(log, ""); }
nvrtcResult nvrtcGetCUBINSize(nvrtcProgram program, size_t* size) { return *size = isPTX(program) ? 0 : program->image.size() + 1, NVRTC_SUCCESS; }
nvrtcResult nvrtcGetCUBIN(nvrtcProgram program, char* to) { return isPTX(program) ? NVRTC_SUCCESS : take(to, program->image); }
nvrtcResult nvrtcGetPTXSize(nvrtcProgram program, size_t* size) { return *size = program->image.size() + 1, NVRTC_SUCCESS; }
nvrtcResult nvrtcGetPTX(nvrtcProgram program, char* to) { return take(to, program->image); }

nvrtcResult nvrtcCreateProgram(nvrtcProgram* program, const char* source, const char*, int, const char* const*, const char* const*) {
  Lock lock(mutex);
  *program = new _nvrtcProgram{source, ""}, state.handles++;
  return NVRTC_SUCCESS;
}

nvrtcResult nvrtcDestroyProgram(nvrtcProgram* program) {
  Lock lock(mutex);
  delete *program;
  *program = nullptr, state.handles--;
  return NVRTC_SUCCESS;
}

nvrtcResult nvrtcCompileProgram(nvrtcProgram program, int count, const char* const* options) {
  Lock lock(mutex);
  for (int i = 0; i < count; i++)
    if (std::string(options[i]).starts_with("--gpu-architecture=")) program->image = "// " + std::string(std::strchr(options[i], '=') + 1) + "\n" + program->source;
  if (program->image.empty() || !std::ranges::count(archs, std::atoi(std::strchr(program->image.c_str(), '_') + 1)))
    return refuse(NVRTC_ERROR_INVALID_OPTION, "the architecture is unknown");
  state.compilations++;
  return NVRTC_SUCCESS;
}

struct cublasContext {};

namespace {

cublasContext blas;

// A stack of column-major matrices, as they are stored.
template <class T> struct Stack {
  T* start;
  long long rows, columns, leading, stride;

  T& at(long long batch, long long row, long long column) const { return start[batch * stride + row + column * leading]; }
  bool valid(int count) const {
    return leading >= std::max(1LL, rows) && stride >= 0 && (size_t)start % sizeof(T) == 0 &&
           onDevice(start, (&at(count - 1, rows - 1, columns - 1) + 1 - start) * sizeof(T));
  }
};

template <class T>
cublasStatus_t gemm(cublasHandle_t handle, cublasOperation_t opA, cublasOperation_t opB, int m, int n, int k, const T* alpha, const T* startA, int lda,
                    long long strideA, const T* startB, int ldb, long long strideB, const T* beta, T* startC, int ldc, long long strideC, int count) {
  Lock lock(mutex);
  if (handle != &blas || !inContext()) return refuse(CUBLAS_STATUS_NOT_INITIALIZED, "gemm has no handle or no current context");
  if (opA > CUBLAS_OP_T || opB > CUBLAS_OP_T || std::min({m, n, k, count}) < 1 || onDevice(alpha, 1) || onDevice(beta, 1))
    return refuse(CUBLAS_STATUS_INVALID_VALUE, "gemm has a bad size, operation or factor");
  const bool turnA = opA == CUBLAS_OP_T, turnB = opB == CUBLAS_OP_T;
  const Stack<const T> a{startA, turnA ? k : m, turnA ? m : k, lda, strideA}, b{startB, turnB ? n : k, turnB ? k : n, ldb, strideB};
  const Stack<T> c{startC, m, n, ldc, strideC};
  if (!a.valid(count) || !b.valid(count) || !c.valid(count) || (count > 1 && strideC < m))
    return refuse(CUBLAS_STATUS_INVALID_VALUE, "gemm has a leading dimension that is too small, or a matrix out of bounds");
  for (int batch = 0; batch < count; batch++)
    for (int j = 0; j < n; j++)
      for (int i = 0; i < m; i++) {
        T sum = 0;
        for (int l = 0; l < k; l++) sum += (turnA ? a.at(batch, l, i) : a.at(batch, i, l)) * (turnB ? b.at(batch, j, l) : b.at(batch, l, j));
        c.at(batch, i, j) = *alpha * sum + (*beta == 0 ? 0 : *beta * c.at(batch, i, j));
      }
  state.products++;
  return CUBLAS_STATUS_SUCCESS;
}

}  // namespace

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUBLAS_STATUS_NOT_INITIALIZED, "cublasCreate has no current context");
  if (state.capacity == 0) return CUBLAS_STATUS_ALLOC_FAILED;
  *handle = &blas, state.handles++;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  Lock lock(mutex);
  if (handle != &blas || !inContext()) return refuse(CUBLAS_STATUS_NOT_INITIALIZED, "cublasDestroy has no handle or no current context");
  state.handles--;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasGetVersion(cublasHandle_t, int* version) { return *version = CUBLAS_VERSION, CUBLAS_STATUS_SUCCESS; }
const char* cublasGetStatusString(cublasStatus_t) { return "the stand-in refused"; }

#define PRODUCTS(T, plain, batched)                                                                                                             \
  cublasStatus_t plain(cublasHandle_t h, cublasOperation_t opA, cublasOperation_t opB, int m, int n, int k, const T* alpha, const T* a, int lda, \
                       const T* b, int ldb, const T* beta, T* c, int ldc) {                                                                     \
    return gemm(h, opA, opB, m, n, k, alpha, a, lda, 0, b, ldb, 0, beta, c, ldc, 0, 1);                                                         \
  }                                                                                                                                             \
  cublasStatus_t batched(cublasHandle_t h, cublasOperation_t opA, cublasOperation_t opB, int m, int n, int k, const T* alpha, const T* a,       \
                         int lda, long long strideA, const T* b, int ldb, long long strideB, const T* beta, T* c, int ldc, long long strideC,   \
                         int count) {                                                                                                           \
    return gemm(h, opA, opB, m, n, k, alpha, a, lda, strideA, b, ldb, strideB, beta, c, ldc, strideC, count);                                   \
  }
PRODUCTS(float, cublasSgemm, cublasSgemmStridedBatched)
PRODUCTS(double, cublasDgemm, cublasDgemmStridedBatched)
