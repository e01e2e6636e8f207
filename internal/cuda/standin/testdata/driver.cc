// Devices, contexts, modules and launches. An image is the source itself, which g++ compiles on loading.

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <set>

#include "standin.h"

State state;
std::recursive_mutex mutex;

struct CUctx_st {};
struct CUmod_st {
  void* library;
  unsigned mostThreads;
};

namespace {

std::string complaints;
bool initialised;
CUctx_st primary;
thread_local int pushed;
std::set<CUmodule> modules;
std::multimap<CUfunction, CUmodule> functions;

CUresult checkDevice(CUdevice device) {
  if (!initialised) return refuse(CUDA_ERROR_NOT_INITIALIZED, "cuInit has not been called");
  return device >= 0 && device < state.gpus ? CUDA_SUCCESS : refuse(CUDA_ERROR_INVALID_DEVICE, "there is no such device");
}

// Returns the shared object of a source, which is compiled once.
void* compile(std::string source) {
  const std::string path = FOLDER "/" + std::to_string(std::hash<std::string>()(source));
  if (access((path + ".so").c_str(), F_OK)) {
    for (int i = 0; source.find("kernel" + std::to_string(i) + "(") != std::string::npos; i++) source += "ENTRY(kernel" + std::to_string(i) + ")\n";
    FILE* file = std::fopen((path + ".cc").c_str(), "w");
    if (!file) return nullptr;
    std::fputs(source.c_str(), file);
    std::fclose(file);
    const std::string command = "g++ -std=c++17 -ffp-contract=off -fPIC -shared -nostdlib -pipe -include '" FOLDER "/kernel.h' '" + path + ".cc' '" FOLDER "/libcuda.so.1' -lm -o '" + path + ".so'";
    if (std::system(command.c_str())) return nullptr;
  }
  return dlopen((path + ".so").c_str(), RTLD_NOW);
}

}  // namespace

void complain(const std::string& why) { complaints += why + "\n"; }

bool inContext() { return pushed > 0 && state.contexts > 0; }

extern "C" void standinExchange(State* old, const State* replacement) {
  Lock lock(mutex);
  *old = state;
  if (replacement) state.gpus = replacement->gpus, state.driverVersion = replacement->driverVersion, state.arch = replacement->arch, state.capacity = replacement->capacity;
}

extern "C" const char* standinComplaints() {
  Lock lock(mutex);
  static std::string taken;
  taken = complaints, complaints = "";
  return taken.c_str();
}

CUresult cuInit(unsigned flags) {
  Lock lock(mutex);
  if (flags != 0) return refuse(CUDA_ERROR_INVALID_VALUE, "cuInit takes no flags");
  return (initialised = state.gpus > 0) ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDriverGetVersion(int* version) { return *version = state.driverVersion, CUDA_SUCCESS; }
CUresult cuGetErrorName(CUresult, const char** name) { return *name = "CUDA_ERROR_STANDIN", CUDA_SUCCESS; }
CUresult cuGetErrorString(CUresult, const char** text) { return *text = "the stand-in refused", CUDA_SUCCESS; }
CUresult cuDeviceGetCount(int* count) { return *count = state.gpus, checkDevice(0); }
CUresult cuDeviceGet(CUdevice* device, int ordinal) { return checkDevice(*device = ordinal); }
CUresult cuDeviceGetName(char* name, int length, CUdevice device) { return std::snprintf(name, length, "Stand-in"), checkDevice(device); }

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
  if (attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR) *value = state.arch / 10;
  else if (attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR) *value = state.arch % 10;
  else return refuse(CUDA_ERROR_INVALID_VALUE, "the attribute is unknown");
  return checkDevice(device);
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  Lock lock(mutex);
  *context = &primary, state.contexts++;
  return checkDevice(device);
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  Lock lock(mutex);
  if (state.contexts == 0) return refuse(CUDA_ERROR_INVALID_CONTEXT, "the context is released more often than retained");
  state.contexts--;
  return checkDevice(device);
}

CUresult cuCtxPushCurrent(CUcontext context) {
  Lock lock(mutex);
  if (context != &primary || state.contexts == 0) return refuse(CUDA_ERROR_INVALID_CONTEXT, "the context is not retained");
  if (pushed++) complain("a context was left current on a thread");
  return CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent(CUcontext* context) {
  Lock lock(mutex);
  if (!pushed) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuCtxPopCurrent has no current context");
  pushed--, *context = &primary;
  return CUDA_SUCCESS;
}

CUresult cuCtxSynchronize() {
  Lock lock(mutex);
  return inContext() ? CUDA_SUCCESS : refuse(CUDA_ERROR_INVALID_CONTEXT, "cuCtxSynchronize has no current context");
}

CUresult cuModuleLoadData(CUmodule* module, const void* image) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuModuleLoadData has no current context");
  // Machine code is for one architecture, and PTX for any from its own on.
  const char *text = (const char*)image, *bounds = std::strstr(text, "#define THREADS ");
  int arch = 0;
  if (!(std::sscanf(text, "// sm_%d", &arch) == 1 && arch == state.arch) && !(std::sscanf(text, "// compute_%d", &arch) == 1 && arch <= state.arch))
    return refuse(CUDA_ERROR_NO_BINARY_FOR_GPU, "the image is not for this GPU");
  void* library = compile(std::strchr(text, '\n') + 1);
  if (!library) return refuse(CUDA_ERROR_INVALID_IMAGE, "g++ cannot compile the source");
  modules.insert(*module = new CUmod_st{library, bounds ? unsigned(std::atoi(std::strchr(bounds, 'S') + 1)) : 1024});
  state.modules++;
  return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuModuleUnload has no current context");
  if (!modules.erase(module)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the module is not loaded");
  std::erase_if(functions, [&](const auto& function) { return function.second == module; });
  dlclose(module->library);
  delete module;
  state.modules--;
  return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuModuleGetFunction has no current context");
  if (!modules.count(module)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the module is not loaded");
  if (!(*function = (CUfunction)dlsym(module->library, (std::string(name) + "_entry").c_str()))) return refuse(CUDA_ERROR_NOT_FOUND, "there is no such kernel");
  functions.emplace(*function, module);
  return CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX, unsigned blockY, unsigned blockZ,
                        unsigned sharedBytes, CUstream stream, void** parameters, void** extra) {
  Lock lock(mutex);
  if (!inContext()) return refuse(CUDA_ERROR_INVALID_CONTEXT, "cuLaunchKernel has no current context");
  const auto found = functions.find(function);
  if (found == functions.end()) return refuse(CUDA_ERROR_INVALID_HANDLE, "the kernel is not loaded");
  if (gridX < 1 || gridX > 0x7fffffff || blockX < 1 || blockX > 1024 || blockX > found->second->mostThreads)
    return refuse(CUDA_ERROR_INVALID_VALUE, "the launch is over a limit");
  if (gridY != 1 || gridZ != 1 || blockY != 1 || blockZ != 1 || sharedBytes || stream || extra || !parameters)
    return refuse(CUDA_ERROR_NOT_SUPPORTED, "the stand-in runs only plain launches along x");
  state.launches++;
  const std::string failure = runGrid((Entry)function, parameters[0], gridX, blockX);
  return failure.empty() ? CUDA_SUCCESS : refuse(CUDA_ERROR_ILLEGAL_ADDRESS, failure);
}
