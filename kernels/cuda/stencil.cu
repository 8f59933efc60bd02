// ADMM on image grids, one phase per iteration; mirrors cpu/admm/stencil.py.
#include "links.cuh"
#include "update.cuh"

struct GridJob {
    Block block;
    Index width;
    const unsigned short* links;
};

PIECE void sweep(const GridJob& job, Index t) {
    const Block& block = job.block;
    const Pace pace = pace_at(block, t);
    const float* old = iterate_before(block, t);
    float sums[SUMS] = {};
    FOR_EACH(i, block.n) {
        const unsigned links = job.links[i];
        float pulled = 0, degree = 0;
#pragma unroll
        for (int direction = 0; direction < DIRECTIONS; ++direction) {
            const float weight = link_weight(links, direction);  // zero across the border
            if (weight != 0) pulled += weight * old[i + link_offset(direction, job.width)];
            degree += weight;
        }
        const float x = old[i], b = block.b[i], laplacian = degree * x - pulled;
        const float slope = b + 2 * laplacian, curvature = (2 + DAMPING) * degree + 2 * pace.rho;
        const auto move = [=](float pull) { return -(slope + pull) / curvature; };
        sums[OBJECTIVE] += x * (b + laplacian);
        step(block, t, i, pace, {x, slope, degree, degree + fabsf(b)}, move, sums);
    }
    publish(block, t, sums, 0, SUMS);
}

KERNEL advance(const GridJob* __restrict__ jobs, Index first, Index last) {
    const GridJob& job = jobs[blockIdx.y];
    const auto run = [&](int t, int) {
        sweep(job, t);
        return 1;
    };
    run_phases(job.block, int(first), int(last), [] {}, run);
}
