// The policies that see neighbours; the twins of cpu/networks/layers.py and image.py.
// Values lie as (channels, positions). Weights are (inputs + 1, outputs), with the biases last.
#include "csr.cuh"
#include "links.cuh"

constexpr int BLOCK = 4, POOLED = 4, OWN = 6, FROM_BLOCKS = 4, MESSAGES = 4;

// A thread to an output of a position, so that a warp reads adjacent values and one weight.
KERNEL dense(
    Index count, Index inputs, Index outputs, const float* __restrict__ values,
    const float* __restrict__ weights, float least, float* __restrict__ out
) {
    FOR_EACH(item, count * outputs) {
        const Index u = item / count, i = item % count;
        float sum = weights[inputs * outputs + u];
        for (Index k = 0; k < inputs; ++k) sum += weights[k * outputs + u] * values[k * count + i];
        out[item] = sum < least ? least : sum;
    }
}

KERNEL gather(
    Index lines, const unsigned* start, const unsigned* indices, const float* value, Index senders,
    const float* __restrict__ said, float* __restrict__ out
) {
    const Csr matrix{lines, start, indices, value};
    FOR_EACH(line, whole_warps(lines)) {
#pragma unroll 1
        for (int channel = 0; channel < MESSAGES; ++channel) {
            const float* heard = said + channel * senders;
            const float sum = line_sum(matrix, line, [=](float entry, unsigned j) {
                return (channel < MESSAGES / 2 ? entry : entry * entry) * heard[j];
            });
            if (line < lines) out[channel * lines + line] = sum;
        }
    }
}

KERNEL pixel_features(
    Index n, const unsigned short* __restrict__ links, const float* __restrict__ unary,
    const float* __restrict__ earlier, const float* __restrict__ newest,
    const float* __restrict__ held, const float* __restrict__ wanted, float* __restrict__ out
) {
    FOR_EACH(i, n) {
        int degree = 0;
        for (int direction = 0; direction < DIRECTIONS; ++direction)
            degree += link_weight(links[i], direction);
        out[i] = 2 * newest[i] - 1;
        out[n + i] = wanted[i];
        out[2 * n + i] = unary[i] / (fabsf(unary[i]) + 4);
        out[3 * n + i] = degree / 12.0f - 1.5f;
        out[4 * n + i] = held[i];
        out[5 * n + i] = 2 * earlier[i] - 1;
    }
}

PIECE Index blocks_in(Index pixels) { return (pixels + BLOCK - 1) / BLOCK; }

KERNEL pool(Index height, Index width, const float* __restrict__ own, float* __restrict__ out) {
    const Index rows = blocks_in(height), columns = blocks_in(width);
    FOR_EACH(item, POOLED * rows * columns) {
        const Index top = item / columns % rows * BLOCK, left = item % columns * BLOCK;
        const float* plane = own + item / (rows * columns) * height * width;
        float sum = 0;
        for (Index y = top; y < top + BLOCK && y < height; ++y)
            for (Index x = left; x < left + BLOCK && x < width; ++x) sum += plane[y * width + x];
        out[item] = sum / (BLOCK * BLOCK);
    }
}

KERNEL convolve(
    Index rows, Index columns, Index channels, Index outputs, Index reach, Index residual,
    const float* __restrict__ old, const float* __restrict__ weights, float* __restrict__ out
) {
    FOR_EACH(item, outputs * rows * columns) {
        const Index u = item / (rows * columns), row = item / columns % rows, column = item % columns;
        float sum = weights[9 * channels * outputs + u];
#pragma unroll 1
        for (int tap = 0; tap < 9; ++tap) {
            const Index y = row + (tap / 3 - 1) * reach, x = column + (tap % 3 - 1) * reach;
            if (y < 0 || y >= rows || x < 0 || x >= columns) continue;
            for (Index k = 0; k < channels; ++k)
                sum += weights[(9 * k + tap) * outputs + u] * old[(k * rows + y) * columns + x];
        }
        out[item] = fmaxf(sum, 0) + (residual ? old[item] : 0);
    }
}

// What the four nearest blocks say, weighed by nearness, then the pixel's own two layers.
KERNEL score_pixels(
    Index height, Index width, const float* __restrict__ own, const float* __restrict__ blocks,
    Index units, const float* __restrict__ hidden, const float* __restrict__ output,
    float* __restrict__ probability
) {
    const Index rows = blocks_in(height), columns = blocks_in(width), n = height * width;
    FOR_EACH(i, n) {
        const float y = clip((i / width + 0.5f) / BLOCK - 0.5f, 0, rows - 1);
        const float x = clip((i % width + 0.5f) / BLOCK - 0.5f, 0, columns - 1);
        const Index top = Index(y), left = Index(x);
        const Index down = top + 1 < rows ? columns : 0, right = left + 1 < columns;
        float read[OWN + FROM_BLOCKS];
#pragma unroll
        for (int k = 0; k < OWN; ++k) read[k] = own[k * n + i];
#pragma unroll
        for (int k = 0; k < FROM_BLOCKS; ++k) {
            const float* at = blocks + (k * rows + top) * columns + left;
            const float above = at[0] + (x - left) * (at[right] - at[0]);
            const float below = at[down] + (x - left) * (at[down + right] - at[down]);
            read[OWN + k] = above + (y - top) * (below - above);
        }
        float logit = output[4 * units];
#pragma unroll 1
        for (Index u = 0; u < units; ++u) {
            float sum = hidden[(OWN + FROM_BLOCKS) * units + u];
#pragma unroll
            for (int k = 0; k < OWN + FROM_BLOCKS; ++k) sum += hidden[k * units + u] * read[k];
            logit += output[4 * u] * fmaxf(sum, 0);
        }
        probability[i] = 1 / (1 + expf(-clip(logit, -16, 16)));
    }
}
