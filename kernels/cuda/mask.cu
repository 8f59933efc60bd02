// SAPF's mask update, one thread block per image; mirrors cpu/admm/mask.py.
#include "common.cuh"

constexpr int MOST_GROUPS = 8192;  // `mask.MOST_GROUPS` in Python
constexpr float TINY = 1e-30f;
enum { STEP, RHO_BOX, RHO_SPHERE, RHO_GROUPS, RHO_COUNT, GROUP_WEIGHT, SETTINGS };

// The block's sum, for every thread. Its barriers also publish what was written before it.
PIECE double shared_sum(float value) {
    __shared__ double sum;
    block_sums(&value, 1, &sum, 0);
    __syncthreads();
    return sum;
}

// A thread keeps the same values of its image throughout, so only sums pass between threads.
KERNEL iterate(
    const Index* rows, Index iterations, const float* settings, Index images, Index n,
    const float* slope, const int* groups, const bool* is_free, float* mask, float* duals,
    float* count_duals, Index group_count, Index k, float* history
) {
    __shared__ float group_squares[MOST_GROUPS];
    const Index row = rows[blockIdx.x];
    slope += row * n, groups += row * n, is_free += row * n, mask += row * n;
    float *z1 = duals + 3 * row * n, *z2 = z1 + n, *z3 = z2 + n;

    float count_dual = count_duals[row], ones = 0, unfixed = 0;
    for (Index i = threadIdx.x; i < n; i += THREADS) ones += mask[i], unfixed += is_free[i];
    const float free_count = float(shared_sum(unfixed));
    float excess = float(shared_sum(ones) - k);

    for (Index t = 0; t < iterations; ++t) {
        const float* setting = settings + t * SETTINGS;
        const float rho1 = setting[RHO_BOX], rho2 = setting[RHO_SPHERE], rho3 = setting[RHO_GROUPS];
        const float rho4 = setting[RHO_COUNT], step = setting[STEP];
        const float threshold = setting[GROUP_WEIGHT] / rho3;

        for (int group = threadIdx.x; group < group_count; group += THREADS)
            group_squares[group] = TINY;
        __syncthreads();  // the groups are cleared
        float squares = TINY;
        for (Index i = threadIdx.x; i < n; i += THREADS) {
            atomicAdd(&group_squares[groups[i]], square(mask[i] + z3[i] / rho3));
            if (is_free[i]) squares += square(mask[i] + z2[i] / rho2 - 0.5f);
        }
        const float stretch = 0.5f * sqrtf(free_count / float(shared_sum(squares)));
        const float counted = count_dual + rho4 * excess;

        ones = 0;
        for (Index i = threadIdx.x; i < n; i += THREADS) {
            float x = mask[i];
            if (is_free[i]) {
                const float shrink = fmaxf(0, 1 - threshold / sqrtf(group_squares[groups[i]]));
                const float box = clip(x + z1[i] / rho1, 0, 1);
                const float sphere = 0.5f + stretch * (x + z2[i] / rho2 - 0.5f);
                const float grouped = shrink * (x + z3[i] / rho3);
                const float penalty = rho1 * (x - box) + rho2 * (x - sphere) + rho3 * (x - grouped);
                mask[i] = x -= step * (slope[i] + z1[i] + z2[i] + z3[i] + counted + penalty);
                z1[i] += rho1 * (x - box);
                z2[i] += rho2 * (x - sphere);
                z3[i] += rho3 * (x - grouped);
            }
            history[(t * images + row) * n + i] = x;
            ones += x;
        }
        excess = float(shared_sum(ones) - k);
        count_dual += rho4 * excess;
    }
    if (threadIdx.x == 0) count_duals[row] = count_dual;
}
