// Device memory ends at a guard, starts after some watched bytes and another guard, and is NaN at first.

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <map>

#include "standin.h"

namespace {

const size_t guard = 1 << 24, watched = 256;
std::map<char*, size_t> allocations;

size_t mapped(size_t bytes) {
  const size_t page = sysconf(_SC_PAGESIZE);
  return (bytes + watched + page - 1) / page * page;
}

CUresult checkCopy(const char* function, CUdeviceptr start, size_t bytes) {
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, std::string(function) + " has no current context");
  if (!onDevice((void*)start, bytes)) return refuse(CUDA_ERROR_INVALID_VALUE, std::string(function) + " is out of bounds");
  return CUDA_SUCCESS;
}

}  // namespace

bool onDevice(const void* start, size_t bytes) {
  auto found = allocations.upper_bound((char*)start);
  return found != allocations.begin() && (--found, (char*)start + bytes <= found->first + found->second);
}

bool underrun() {
  static const std::string untouched(watched, '\xff');
  bool found = false;
  for (auto [start, bytes] : allocations)
    if (std::memcmp(start - watched, untouched.data(), watched)) found = std::memset(start - watched, 0xff, watched);
  return found;
}

CUresult cuMemGetInfo(size_t* free, size_t* total) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuMemGetInfo has no current context");
  *free = state.capacity - state.allocated, *total = state.capacity;
  return CUDA_SUCCESS;
}

CUresult cuMemAlloc(CUdeviceptr* address, size_t bytes) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuMemAlloc has no current context");
  if (bytes == 0) return refuse(CUDA_ERROR_INVALID_VALUE, "cuMemAlloc of no bytes");
  if (state.allocated + (long long)bytes > state.capacity) return CUDA_ERROR_OUT_OF_MEMORY;
  char* pages = (char*)mmap(nullptr, mapped(bytes) + 2 * guard, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) + guard;
  if (mprotect(pages, mapped(bytes), PROT_READ | PROT_WRITE)) return refuse(CUDA_ERROR_UNKNOWN, "the host is out of memory");
  std::memset(pages, 0xff, mapped(bytes));
  char* start = pages + mapped(bytes) - bytes;
  allocations[start] = bytes;
  state.allocations++, state.allocated += bytes;
  *address = (CUdeviceptr)start;
  return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuMemFree has no current context");
  const auto found = allocations.find((char*)address);
  if (found == allocations.end()) return refuse(CUDA_ERROR_INVALID_VALUE, "cuMemFree of what is not allocated");
  const auto [start, bytes] = *found;
  munmap(start + bytes - mapped(bytes) - guard, mapped(bytes) + 2 * guard);
  state.allocations--, state.allocated -= bytes;
  allocations.erase(found);
  return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t bytes) {
  Lock lock(mutex);
  if (CUresult result = checkCopy("cuMemcpyHtoD", to, bytes)) return result;
  if (onDevice(from, 1)) return refuse(CUDA_ERROR_INVALID_VALUE, "cuMemcpyHtoD from the device");
  std::memcpy((void*)to, from, bytes);
  state.uploaded += bytes;
  return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t bytes) {
  Lock lock(mutex);
  if (CUresult result = checkCopy("cuMemcpyDtoH", from, bytes)) return result;
  if (onDevice(to, 1)) return refuse(CUDA_ERROR_INVALID_VALUE, "cuMemcpyDtoH to the device");
  std::memcpy(to, (void*)from, bytes);
  state.downloaded += bytes;
  return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  Lock lock(mutex);
  for (CUdeviceptr start : {to, from})
    if (CUresult result = checkCopy("cuMemcpyDtoD", start, bytes)) return result;
  if (to < from + bytes && from < to + bytes) return refuse(CUDA_ERROR_INVALID_VALUE, "cuMemcpyDtoD overlaps");
  std::memcpy((void*)to, (void*)from, bytes);
  return CUDA_SUCCESS;
}

CUresult cuMemsetD32(CUdeviceptr to, unsigned word, size_t words) {
  Lock lock(mutex);
  if (CUresult result = checkCopy("cuMemsetD32", to, 4 * words)) return result;
  if (to % 4) return refuse(CUDA_ERROR_INVALID_VALUE, "cuMemsetD32 is not aligned");
  for (size_t i = 0; i < words; i++) ((unsigned*)to)[i] = word;
  return CUDA_SUCCESS;
}
