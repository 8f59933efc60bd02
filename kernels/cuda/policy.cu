// The compact policy, a thread to a variable; the twin of cpu/networks/compact.py.
#include "common.cuh"

constexpr int SAMPLES = 10, SIGNALS = 2, FEATURES = SAMPLES + SIGNALS;

// A row of `weights` is a unit's input weights, its bias and its output weight. A warp reads each
// at one address, which the cache broadcasts.
KERNEL score(
    Index n, const float* __restrict__ iterates, const Index* __restrict__ rows, Index signal_count,
    const float* __restrict__ signals, Index units, const float* __restrict__ weights, float bias,
    float* __restrict__ probability
) {
    FOR_EACH(i, n) {
        float features[FEATURES];
#pragma unroll
        for (int k = 0; k < SAMPLES; ++k) features[k] = iterates[rows[k] * n + i] - 0.5f;
#pragma unroll
        for (int k = 0; k < SIGNALS; ++k)
            features[SAMPLES + k] = k < signal_count ? signals[k * n + i] : 0;
        float logit = bias;
        for (Index unit = 0; unit < units; ++unit) {
            const float* weight = weights + unit * (FEATURES + 2);
            float sum = weight[FEATURES];
#pragma unroll
            for (int k = 0; k < FEATURES; ++k) sum += weight[k] * features[k];
            logit += weight[FEATURES + 1] * fmaxf(sum, 0);
        }
        // A NaN stays one, and so fixes nothing.
        const float bounded = logit > 16 ? 16 : logit < -16 ? -16 : logit;
        probability[i] = 1 / (1 + expf(-bounded));
    }
}
