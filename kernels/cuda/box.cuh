// Linearised ADMM on the box alone; mirrors cpu/admm/box.py. The includer defines Real.
#pragma once
#include "common.cuh"

constexpr int SLICE_LINES = 8;  // as in layout.py
constexpr double FLUSH_BELOW = 1e-20;  // smaller values are flushed to zero, as on the CPU

struct Side {
    Index count;  // of lines: whole slices
    const Index* start;
    const unsigned* indices;
    const Real* value;
    const Real* low;
    const Real* high;
    const Real* step;
    const Real* anchor;
    Real* point;
    Real* answer;
};

struct BoxJob {
    Side x;
    Side y;
    const Real* cost;
    Real* reflected;
    double weight;
};

// Call move(line, its product with v) for each line. A warp reads a slice as one stretch of memory,
// so four lanes share a line.
template <class Move>
PIECE void for_each_line(const Side& side, const Real* v, Move move) {
    FOR_EACH(item, side.count / SLICE_LINES * WARP) {
        const Index slice = item / WARP;
        Real sum = 0;
        for (Index k = side.start[slice] + lane(); k < side.start[slice + 1]; k += WARP)
            sum += side.value[k] * v[side.indices[k]];
        for (int distance = WARP / 2; distance >= SLICE_LINES; distance /= 2)
            sum += __shfl_xor_sync(EVERY_LANE, sum, distance);
        if (lane() < SLICE_LINES) move(slice * SLICE_LINES + lane(), sum);
    }
}

// Reflect the point through `plain`, its primal-dual step, and move the result towards the anchor.
// Returns the reflection.
PIECE Real halpern(const Side& side, Index at, Real plain, Index iteration) {
    const Real mirrored = plain + plain - side.point[at];
    const Real drawn = mirrored + (side.anchor[at] - mirrored) / Real(iteration + 2);
    side.answer[at] = plain;
    side.point[at] = drawn > Real(FLUSH_BELOW) || drawn < -Real(FLUSH_BELOW) ? drawn : 0;
    return mirrored;
}

// An iteration is two phases: the variables move, and then the multipliers.
KERNEL advance(const BoxJob* __restrict__ jobs, Index phase) {
    const BoxJob& job = jobs[0];
    const Side& x = job.x;
    const Side& y = job.y;
    if (phase % 2 == 0) {
        const Real pace = Real(1 / job.weight);
        for_each_line(x, y.point, [&](Index j, Real price) {
            const Real moved = x.point[j] - pace * x.step[j] * (job.cost[j] + price);
            const Real raised = moved > x.low[j] ? moved : x.low[j];
            job.reflected[j] = halpern(x, j, raised < x.high[j] ? raised : x.high[j], phase / 2);
        });
    } else {
        for_each_line(y, job.reflected, [&](Index i, Real activity) {
            const Real step = Real(job.weight) * y.step[i];
            const Real above = y.point[i] + step * (activity - y.high[i]);
            const Real below = y.point[i] + step * (activity - y.low[i]);
            halpern(y, i, (above > 0 ? above : 0) + (below < 0 ? below : 0), phase / 2);
        });
    }
}
