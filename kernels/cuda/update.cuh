// The part of ADMM that grids and CSR matrices share; mirrors cpu/admm/update.py.
//
// A block of iterations is a series of phases, each of which needs all of the one before. A kernel
// runs the phases [first, last) of the job `blockIdx.y`. With one thread block per job, barriers
// separate them and one launch runs them all. With more, each phase is a launch.
#pragma once
#include "common.cuh"

enum { SPHERE, BOX_GAP, SPHERE_GAP, NORM, OBJECTIVE, SUMS };  // as in layout.py

constexpr float TINY = 1e-12f;
constexpr float CENTRE = 0.5f + 1e-6f;
constexpr float DAMPING = 0.5f;

// Every field of a job is eight bytes wide, so that Python can write it with no padding rules.
struct Block {
    Index n;
    Index iterations;
    Index stages;  // phases in an iteration; one more opens the block and one closes it
    Index spherical;  // the number of leading binaries; later variables keep to the box
    double stretch;
    const float* b;
    float* x;
    float* z1;
    float* z2;
    const float* rho;
    const float* gain;
    float* window;
    float* signals;
    double* partials;  // (1 + iterations, SUMS, thread blocks); the first is of the starting point
    double* report;    // (iterations, SUMS)
};

struct Pace {
    float rho, inverse, next_inverse, gain, shrink;
};

// The projections on the box and the sphere, and the slope that they add to the Lagrangian.
struct Copies {
    float box, sphere, pull;
};

// The sum of one value from each thread block, for every lane of a warp. Unlike atomics, it adds
// in a fixed order, so a seed gives one answer.
PIECE double total(const double* partials) {
    if (gridDim.x == 1) return partials[0];
    double sum = 0;
#pragma unroll 4
    for (unsigned block = lane(); block < gridDim.x; block += WARP) sum += partials[block];
    return warp_sum(sum);
}

PIECE double* partials_before(const Block& block, Index t) {
    return block.partials + t * SUMS * gridDim.x;
}

PIECE const float* iterate_before(const Block& block, Index t) {
    return t == 0 ? block.x : block.window + (t - 1) * block.n;
}

PIECE Pace pace_at(const Block& block, Index t) {
    const float squares = total(partials_before(block, t) + SPHERE * gridDim.x);
    const float shrink = fminf(0.5f * sqrtf(block.spherical / fmaxf(squares, 1e-20f)), block.stretch);
    return {block.rho[t], 1 / block.rho[t], 1 / block.rho[t + 1], block.gain[t], shrink};
}

PIECE float flushed(float value) { return fabsf(value) > TINY ? value : 0.0f; }

PIECE Copies project(const Block& block, Index i, float x, const Pace& pace) {
    const float z1 = block.z1[i], z2 = block.z2[i], shrink = i < block.spherical ? pace.shrink : 1;
    const float box = clip(x + z1 * pace.inverse, 0, 1);
    const float sphere = 0.5f + shrink * (x + z2 * pace.inverse - CENTRE);
    return {box, sphere, z1 + z2 + pace.rho * (2 * x - box - sphere)};
}

// A variable's value and its terms from the objective and the rows, before an iteration.
struct Local {
    float x, slope, diagonal, reach;
};

// Move variable i by `move(pull)` and record it in the window, then move its multipliers.
template <class Move>
PIECE void step(
    const Block& block, Index t, Index i, const Pace& pace, const Local& at, Move move, float* sums
) {
    float z1 = block.z1[i], z2 = block.z2[i];
    const Copies y = project(block, i, at.x, pace);
    const float x = flushed(at.x + move(y.pull));
    block.window[t * block.n + i] = x;
    block.z1[i] = z1 = flushed(z1 + pace.gain * pace.rho * (x - y.box));
    block.z2[i] = z2 = z2 + pace.gain * pace.rho * (x - y.sphere);
    if (i < block.spherical) sums[SPHERE] += square(x + z2 * pace.next_inverse - 0.5f);
    sums[BOX_GAP] += square(x - y.box);
    sums[SPHERE_GAP] += square(x - y.sphere);
    sums[NORM] += square(x);
    if (t == block.iterations - 1) {
        const float force = -(z1 + z2), cost = at.slope + at.diagonal * (1 - 2 * at.x);
        block.signals[i] = force / (fabsf(force) + pace.rho);
        block.signals[block.n + i] = clip(-cost / (at.reach + TINY), -1, 1);
    }
}

PIECE void publish(const Block& block, Index t, const float* sums, int first, int count) {
    double* mine = partials_before(block, t + 1) + first * gridDim.x + blockIdx.x;
    block_sums(sums + first, count, mine, gridDim.x);
}

PIECE void open_block(const Block& block) {
    float sums[SUMS] = {};
    FOR_EACH(i, block.spherical)
        sums[SPHERE] += square(block.x[i] + block.z2[i] / block.rho[0] - 0.5f);
    publish(block, -1, sums, SPHERE, 1);
}

PIECE void close_block(const Block& block) {
    const float* newest = iterate_before(block, block.iterations);
    FOR_EACH(i, block.n) block.x[i] = newest[i];
    for (Index k = first_item() / WARP; k < block.iterations * SUMS; k += item_stride() / WARP) {
        const double sum = total(partials_before(block, 1) + k * gridDim.x);
        if (lane() == 0) block.report[k] = sum;
    }
}

// `open()` runs in the first phase. `run(t, stage)` returns how many phases to go forward.
template <class Open, class Run>
PIECE void run_phases(const Block& block, int first, int last, Open open, Run run) {
    const int stages = int(block.stages), closing = 1 + int(block.iterations) * stages;
    for (int phase = first; phase < last && phase <= closing;) {
        int forward = 1;
        if (phase == 0) {
            open();
            open_block(block);
        } else if (phase < closing) {
            forward = run((phase - 1) / stages, (phase - 1) % stages);
        } else {
            close_block(block);
        }
        phase += forward;
        __syncthreads();  // the phase is over
    }
}
