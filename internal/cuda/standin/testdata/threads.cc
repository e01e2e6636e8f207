// Each thread of a block is a coroutine, which runs until it ends or meets a barrier. The order of
// the threads turns round at every barrier, and that of the blocks at every launch, so code that
// lacks a barrier or counts on an order gets wrong results.

#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>

#include <cmath>

#include "standin.h"

struct Index {
  unsigned x;
};

extern "C" {
Index threadIdx, blockIdx, gridDim;
}

namespace {

const unsigned mostThreads = 1024;
const size_t stackBytes = 1 << 20;
const int ended = -1;

struct Thread {
  void* resume[5];
  char* stack;
  bool started;
  int line;  // of the barrier that it waits at
} threads[mostThreads];

void* scheduler[5];
Entry entry;
void* parameter;

// The built-in jumps save three registers, where swapcontext makes a system call.
[[gnu::noinline]] void jump(void** to) { __builtin_longjmp(to, 1); }

[[gnu::noinline]] void pauseAt(int line) {
  threads[threadIdx.x].line = line;
  if (!__builtin_setjmp(threads[threadIdx.x].resume)) jump(scheduler);
}

void live() {
  for (;;) {
    entry(parameter);
    pauseAt(ended);
  }
}

[[gnu::noinline]] void start(Thread& thread) {
  static ucontext_t context;
  if (!thread.stack) thread.stack = (char*)mmap(nullptr, stackBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  getcontext(&context);
  context.uc_stack = {thread.stack, 0, stackBytes};
  makecontext(&context, live, 0);
  thread.started = true;
  setcontext(&context);
}

[[gnu::noinline]] void resume(Thread& thread) {
  if (__builtin_setjmp(scheduler)) return;
  if (thread.started) jump(thread.resume);
  start(thread);
}

// Returns whether all threads met the same barriers.
bool runBlock(unsigned count, bool backwards) {
  for (;; backwards = !backwards) {
    for (unsigned i = 0; i < count; i++) {
      threadIdx.x = backwards ? count - 1 - i : i;
      resume(threads[threadIdx.x]);
    }
    for (unsigned i = 1; i < count; i++)
      if (threads[i].line != threads[0].line) return false;
    if (threads[0].line == ended) return true;
  }
}

// A kernel that touches a guard page comes back here. Any other fault is Go's.
sigjmp_buf onFault;
__attribute__((tls_model("initial-exec"))) thread_local bool inKernel;
struct sigaction goHandler;

void handleFault(int number, siginfo_t* info, void* context) {
  if (inKernel) siglongjmp(onFault, 1);
  goHandler.sa_sigaction(number, info, context);
}

std::string abandon(const char* why) {
  inKernel = false;
  for (Thread& thread : threads) thread.started = false;
  return why;
}

}  // namespace

extern "C" void standinBarrier(int line) { pauseAt(line); }

// Newton's method on log Phi, which is concave, so that it converges from anywhere.
extern "C" double normcdfinv(double u) {
  const double tail = std::fmin(u, 1 - u);
  double x = -std::sqrt(-2 * std::log(2 * tail));
  for (int i = 0; i < 8; i++) {
    const double cdf = std::erfc(-x * M_SQRT1_2) / 2;
    x -= std::log(cdf / tail) * cdf * std::sqrt(2 * M_PI) * std::exp(x * x / 2);
  }
  return u < 0.5 ? x : -x;
}

std::string runGrid(Entry kernel, void* argument, unsigned blocks, unsigned count) {
  if (!goHandler.sa_sigaction) {
    struct sigaction action = {};
    action.sa_sigaction = handleFault;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK;
    sigfillset(&action.sa_mask);
    sigaction(SIGSEGV, &action, &goHandler);
  }
  if (sigsetjmp(onFault, 1)) return abandon("a kernel went out of bounds");
  entry = kernel, parameter = argument, gridDim.x = blocks, inKernel = true;
  const bool backwards = state.launches % 2;
  for (unsigned i = 0; i < blocks; i++) {
    blockIdx.x = backwards ? blocks - 1 - i : i;
    if (!runBlock(count, backwards)) return abandon("the threads of a block did not all reach the same barrier");
  }
  inKernel = false;
  return underrun() ? "a kernel went out of bounds" : "";
}
