// CUDA's thread grid on the host, for kernels compiled as plain C++.
//
// Each thread of a block is a fibre. The schedule is as unkind as CUDA allows: blocks run one by
// one in a shuffled order, and each warp runs to its next barrier before another starts, again
// in a shuffled order. Shared memory starts as NaN. A missing barrier so gives wrong numbers.
#include <math.h>
#include <string.h>
#include <ucontext.h>

#include <utility>

#define __global__
#define __device__ static
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static __attribute__((section("shared_memory")))
#define __syncthreads() emulation::pause(emulation::AT_BARRIER, __LINE__)
#define __shfl_sync(mask, value, from) emulation::shuffle(mask, value, from, __LINE__)
#define __shfl_xor_sync(mask, value, distance) \
    __shfl_sync(mask, value, threadIdx.x % 32 ^ (distance))
#define __ballot_sync(mask, vote) emulation::ballot(mask, vote, __LINE__)
#define __ffs __builtin_ffs
#define __popc __builtin_popcount

static struct {
    unsigned x, y;
} threadIdx, blockIdx, gridDim;

// Fibres change only at barriers and shuffles, so nothing comes between the read and the write.
inline float atomicAdd(float* address, float value) {
    return std::exchange(*address, *address + value);
}

extern char __start_shared_memory[] __attribute__((weak));
extern char __stop_shared_memory[] __attribute__((weak));

namespace emulation {

#define UNTOUCHED __attribute__((noipa, no_sanitize_address))

constexpr int LANES = 32, MOST_THREADS = 1024;
enum State { AT_SHUFFLE, AT_BARRIER, DONE };

struct Fibre {
    void* context[5];
    bool started;
    State state;
    int line;
};

static Fibre fibres[MOST_THREADS];
static char stacks[MOST_THREADS][32 * 1024 + 64];  // staggered, or their tops share a cache set
static void* scheduler[5];
static void (*body)(void**);
static void** arguments;
static const char* fault;
static unsigned long long offered[LANES], exchanged[LANES], noise;

// Unlike swapcontext, these make no system call.
UNTOUCHED static void jump(void** to) { __builtin_longjmp(to, 1); }
UNTOUCHED static void transfer(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}

static void pause(State state, int line) {
    Fibre& self = fibres[threadIdx.x];
    self.state = state, self.line = line;
    transfer(self.context, scheduler);
}

template <class Value>
static Value shuffle(unsigned mask, Value value, unsigned from, int line) {
    if (mask != ~0u || from >= LANES) fault = "a shuffle needs the full mask and a lane below 32";
    offered[threadIdx.x % LANES] = 0;
    memcpy(&offered[threadIdx.x % LANES], &value, sizeof value);
    pause(AT_SHUFFLE, line);
    memcpy(&value, &exchanged[from % LANES], sizeof value);
    return value;
}

inline unsigned ballot(unsigned mask, bool vote, int line) {
    shuffle(mask, vote, 0, line);
    unsigned votes = 0;
    for (int lane = 0; lane < LANES; ++lane) votes |= unsigned(exchanged[lane]) << lane;
    return votes;
}

static void serve() {
    for (;;) body(arguments), pause(DONE, 0);
}

UNTOUCHED static void start(int thread) {
    static ucontext_t entry;
    getcontext(&entry);
    entry.uc_stack = {stacks[thread], 0, sizeof stacks[thread]};
    makecontext(&entry, serve, 0);
    if (!__builtin_setjmp(scheduler)) setcontext(&entry);
}

static bool at_one_place(int first, int count) {
    for (int i = first; i < first + count; ++i)
        if (fibres[i].state != fibres[first].state || fibres[i].line != fibres[first].line)
            return false;
    return true;
}

// Call visit(i) for each i below `count`, in an order that differs from call to call.
template <class Visit>
static void in_any_order(unsigned count, Visit visit) {
    noise = noise * 6364136223846793005ull + 1442695040888963407ull;
    const unsigned long long first = noise >> 40, stride = noise >> 39 & 1 ? 1'000'003 : count - 1;
    for (unsigned i = 0; i < count && !fault; ++i) visit((first + i * stride) % count);
}

static void run_warp(unsigned warp) {
    do {
        in_any_order(LANES, [=](unsigned lane) {
            Fibre& fibre = fibres[threadIdx.x = warp * LANES + lane];
            if (std::exchange(fibre.started, true)) transfer(scheduler, fibre.context);
            else start(threadIdx.x);
        });
        if (!fault && !at_one_place(warp * LANES, LANES))
            fault = "a warp's lanes wait at different places";
        memcpy(exchanged, offered, sizeof offered);
    } while (!fault && fibres[warp * LANES].state == AT_SHUFFLE);
}

UNTOUCHED static void spoil_shared_memory() {
    const auto first = (volatile int*)__start_shared_memory;
    const auto last = (volatile int*)__stop_shared_memory;
    for (auto word = first; word < last; ++word) *word = -1;
}

static void run_block(unsigned threads) {
    spoil_shared_memory();
    do {
        in_any_order(threads / LANES, run_warp);
        if (!fault && !at_one_place(0, threads))
            fault = "a block's warps wait at different barriers";
    } while (!fault && fibres[0].state != DONE);
}

// Returns what went wrong, or null.
static const char* launch(
    void (*kernel)(void**), unsigned x, unsigned y, unsigned threads, void** values
) {
    body = kernel, arguments = values, gridDim = {x, y}, fault = nullptr, noise = 1;
    in_any_order(x * y, [=](unsigned block) {
        blockIdx = {block % x, block / x};
        run_block(threads);
    });
    if (fault)
        for (Fibre& fibre : fibres) fibre.started = false;
    return fault;
}

// As on a device, an argument is whatever bytes lie at its address.
template <class... Parameter, size_t... position>
static void call(void (*kernel)(Parameter...), void** values, std::index_sequence<position...>) {
    kernel(*static_cast<Parameter*>(values[position])...);
}

}  // namespace emulation

#define EXPORT(kernel, parameters)                                                           \
    extern "C" __attribute__((visibility("default"))) const char* launch_##kernel(           \
        unsigned x, unsigned y, unsigned threads, void** values) {                           \
        const auto body = [](void** values) {                                                \
            emulation::call(kernel, values, std::make_index_sequence<parameters>());         \
        };                                                                                   \
        return emulation::launch(body, x, y, threads, values);                               \
    }
