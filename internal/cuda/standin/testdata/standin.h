// A strict stand-in for the driver, NVRTC and cuBLAS, for tests. It is built against NVIDIA's headers.
#pragma once

#include <cuda.h>

#include <cstddef>
#include <mutex>
#include <string>

// What tests set and read. The fields are those of standin.State.
struct State {
  long long gpus, driverVersion, arch, capacity;
  long long uploaded, downloaded, launches, products, compilations;
  long long allocations, allocated, modules, handles, contexts;
};

extern State state;
extern std::recursive_mutex mutex;
typedef std::lock_guard<std::recursive_mutex> Lock;

// Records a misuse, which fails the test.
void complain(const std::string& why);
template <class Status> Status refuse(Status status, const std::string& why) {
  complain(why);
  return status;
}

// Whether this thread has a current context.
bool inContext();
// Whether the bytes lie in one allocation.
bool onDevice(const void* start, size_t bytes);
// Whether something has written just before the start of an allocation.
bool underrun();

// Runs a kernel's blocks, one at a time, and returns what went wrong or "".
typedef void (*Entry)(void* parameter);
std::string runGrid(Entry entry, void* parameter, unsigned blocks, unsigned threads);
