// What the paper's network needs beyond dense layers; the twin of cpu/networks/attention.py.
// A channel is a row that holds each node's values, for every variable.
#include "common.cuh"

KERNEL settle(Index n, Index iterations, const float* __restrict__ recent, float margin, float* out) {
    FOR_EACH(i, n) {
        bool low = true, high = true;
        for (Index t = 0; t < iterations; ++t) {
            low &= recent[t * n + i] < margin;
            high &= recent[t * n + i] > 1 - margin;
        }
        out[i] = 0.5f * (1 + high - low);
    }
}

// A thread to an output. Each node has weights of its own, which hold its position.
KERNEL embed(
    Index count, Index nodes, Index inputs, Index width, Index n, const float* __restrict__ iterates,
    const Index* __restrict__ rows, const Index* __restrict__ chosen,
    const float* __restrict__ embedding, float* __restrict__ out
) {
    FOR_EACH(item, width * nodes * count) {
        const Index channel = item / (nodes * count), node = item / count % nodes;
        const float* weights = embedding + node * (inputs + 1) * width + channel;
        float sum = weights[inputs * width];
        for (Index k = 0; k < inputs; ++k)
            sum += weights[k * width] * iterates[rows[node * inputs + k] * n + chosen[item % count]];
        out[item] = sum;
    }
}

// A thread to an output, with a running softmax, so that it holds nothing for each node.
KERNEL attend(
    Index count, Index nodes, Index width, Index size, const float* __restrict__ projected,
    float* __restrict__ out
) {
    const Index span = nodes * count;
    FOR_EACH(item, width * span) {
        const Index channel = item / span, head = channel / size * size, i = item % count;
        const float* query = projected + head * span + item % span;
        const float* key = projected + (width + head) * span + i;
        const float* value = projected + (2 * width + channel) * span + i;
        float top = -3e38f, total = 0, heard = 0;
#pragma unroll 1
        for (Index node = 0; node < span; node += count) {
            float match = 0;
            for (Index k = 0; k < size; ++k) match += query[k * span] * key[k * span + node];
            const float higher = fmaxf(top, match);
            const float fade = expf(top - higher), weight = expf(match - higher);
            total = fade * total + weight;
            heard = fade * heard + weight * value[node];
            top = higher;
        }
        out[item] = heard / total;
    }
}
