// Indexing and sums for every kernel. The sources include no system header, so NVRTC needs none.
#pragma once

// Offsets are 64-bit throughout: a window of 100 iterations at 5e7 pixels has 5e9 entries.
// CuPy passes a Python int as this type.
using Index = long long;

constexpr int THREADS = 256;  // of every block; `launch.THREADS` in Python
constexpr int WARP = 32;
constexpr unsigned EVERY_LANE = 0xffffffffu;
constexpr int MOST_SUMS = 5;

// Told how many blocks must fit a multiprocessor, ptxas does not spill registers to fit one more.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, 3)
#define PIECE __device__ __forceinline__

PIECE Index first_item() { return Index(blockIdx.x) * THREADS + threadIdx.x; }
PIECE Index item_stride() { return Index(gridDim.x) * THREADS; }
PIECE int lane() { return threadIdx.x % WARP; }

// The grid strides over [0, count). Unrolling this would only make compiling many times slower.
#define FOR_EACH(i, count) \
    _Pragma("unroll 1") for (Index i = first_item(); i < (count); i += item_stride())

// The bound for a loop with warp shuffles, so that all lanes of a warp iterate equally often.
PIECE Index whole_warps(Index count) { return (count + WARP - 1) / WARP * WARP; }

PIECE float clip(float value, float low, float high) { return fminf(fmaxf(value, low), high); }
PIECE float square(float value) { return value * value; }

// Every lane gets the same total.
template <class Number>
PIECE Number warp_sum(Number value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(EVERY_LANE, value, distance);
    return value;
}

// Add up each thread's `values` over the block, in float64 and in a fixed order, into
// `totals[k * stride]`. A barrier must follow before they are read or this is called again.
PIECE void block_sums(const float* values, int count, double* totals, Index stride) {
    __shared__ double of_warp[MOST_SUMS][THREADS / WARP];
    for (int k = 0; k < count; ++k) {
        const double sum = warp_sum(double(values[k]));
        if (lane() == 0) of_warp[k][threadIdx.x / WARP] = sum;
    }
    __syncthreads();  // every warp has written
    if (int(threadIdx.x) < count) {
        double sum = 0;
        for (int warp = 0; warp < THREADS / WARP; ++warp) sum += of_warp[threadIdx.x][warp];
        totals[threadIdx.x * stride] = sum;
    }
}
