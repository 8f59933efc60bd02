// ADMM on CSR matrices; mirrors cpu/admm/sparse.py.
//
// An iteration is a sweep of the variables, then a move of the rows if there are any. With CG,
// the sweep becomes start_cg, CG_STAGES phases for each CG step, and land_cg, which moves x.
#include "csr.cuh"
#include "update.cuh"

constexpr double CG_REDUCTION = 1e-2;
// The phases of a CG step: update the direction, multiply by C, multiply by its transpose, move.
enum { TURN, CROSS_ROWS, CROSS_COLUMNS, DESCEND, CG_STAGES };

struct SparseJob {
    Block block;
    Csr W;
    Csr columns;
    Csr C;
    const float* diagonal;
    const float* reach;
    const float* lower;
    const float* upper;
    float* z;
    Index cg_steps;
    double row_weight;
    // Scratch: for each row,
    float* weight;
    float* target;
    float* pull;
    float* activity;
    // for each variable,
    float* own;
    float* from_rows;
    // and for CG alone.
    float* slope;
    float* residual;
    float* direction;
    float* image;
    float* move;
    double* error_partials;
    double* image_partials;
    double* errors;  // before each step
};

PIECE float curvature(const SparseJob& job, Index j, float rho) {
    return job.own[j] + rho * (job.from_rows[j] + 2);
}

// Step a row's multiplier, then find its target and pull for an iteration at `rho`.
PIECE void aim_row(const SparseJob& job, Index row, float activity, float change, float rho) {
    const float z = flushed(job.z[row] + change), penalty = rho * job.weight[row];
    const float target = clip(activity + z / penalty, job.lower[row], job.upper[row]);
    job.z[row] = z;
    job.target[row] = target;
    job.pull[row] = z + penalty * (activity - target);
}

PIECE void prepare(const SparseJob& job) {
    const float row_weight = float(job.row_weight);
    FOR_EACH(row, whole_warps(job.C.lines)) {
        const float norm = TINY + line_norm(job.C, row);
        const float activity = line_dot(job.C, row, job.block.x);
        if (row >= job.C.lines) continue;
        job.weight[row] = job.cg_steps ? 1 : row_weight / norm;
        aim_row(job, row, activity, 0, job.block.rho[0]);
    }
    FOR_EACH(j, whole_warps(job.block.n)) {
        const float coupling = line_norm(job.W, j);
        const float from_rows = line_sum(job.columns, j, [&](float value, unsigned) {
            return job.cg_steps ? value * value : row_weight * fabsf(value);
        });
        if (j >= job.block.n) continue;
        job.own[j] = 2 * job.diagonal[j] + DAMPING * coupling;
        job.from_rows[j] = from_rows;
    }
}

PIECE void move_rows(const SparseJob& job, Index t) {
    const Block& block = job.block;
    FOR_EACH(row, whole_warps(job.C.lines)) {
        const float activity = line_dot(job.C, row, iterate_before(block, t + 1));
        if (row >= job.C.lines) continue;
        const float length = block.gain[t] * block.rho[t] * job.weight[row];
        aim_row(job, row, activity, length * (activity - job.target[row]), block.rho[t + 1]);
    }
}

// Call visit(j, local) for this thread's variables, and add up their objective.
template <class Visit>
PIECE void with_slopes(const SparseJob& job, Index t, float* sums, Visit visit) {
    const Block& block = job.block;
    const float* old = iterate_before(block, t);
    FOR_EACH(j, whole_warps(block.n)) {
        const float coupled = line_dot(job.W, j, old), pulled = line_dot(job.columns, j, job.pull);
        if (j >= block.n) continue;
        const float x = old[j], b = block.b[j], diagonal = job.diagonal[j];
        const float quadratic = diagonal * x + coupled;
        const float reach = t == block.iterations - 1 ? job.reach[j] : 0;  // only signals need it
        sums[OBJECTIVE] += x * (b + quadratic);
        visit(j, Local{x, b + 2 * quadratic + pulled, diagonal, reach});
    }
}

PIECE void sweep(const SparseJob& job, Index t) {
    const Pace pace = pace_at(job.block, t);
    float sums[SUMS] = {};
    with_slopes(job, t, sums, [&](Index j, const Local& at) {
        const float bend = curvature(job, j, pace.rho);
        const auto move = [&](float pull) { return -(at.slope + pull) / bend; };
        step(job.block, t, j, pace, at, move, sums);
    });
    publish(job.block, t, sums, 0, SUMS);
}

PIECE void start_cg(const SparseJob& job, Index t) {
    const Block& block = job.block;
    const Pace pace = pace_at(block, t);
    float sums[SUMS] = {}, error = 0;
    with_slopes(job, t, sums, [&](Index j, const Local& at) {
        const float residual = -at.slope - project(block, j, at.x, pace).pull;
        job.slope[j] = at.slope;
        job.residual[j] = residual;
        job.move[j] = job.direction[j] = 0;
        error += square(residual) / curvature(job, j, pace.rho);
    });
    publish(block, t, sums, OBJECTIVE, 1);
    __syncthreads();  // the two sums use the same shared memory
    block_sums(&error, 1, job.error_partials + blockIdx.x, 0);
}

// One phase of a step of Jacobi-preconditioned CG. False, with nothing moved, once CG has ended:
// the error then stays as it is, so the phases that a graph still launches all end here too.
PIECE bool continue_cg(const SparseJob& job, float rho, int taken, int stage) {
    const Index n = job.block.n;
    const double error = stage == TURN ? total(job.error_partials) : job.errors[taken];
    if (stage == TURN && first_item() == 0) job.errors[taken] = error;
    if (error <= CG_REDUCTION * (taken ? job.errors[0] : error) || error < 1e-20) return false;
    float sum = 0;
    if (stage == TURN) {
        const float keep = taken ? float(error / job.errors[taken - 1]) : 0;
        FOR_EACH(j, n)
            job.direction[j] = job.residual[j] / curvature(job, j, rho) + keep * job.direction[j];
    } else if (stage == CROSS_ROWS) {
        FOR_EACH(row, whole_warps(job.C.lines)) {
            const float activity = line_dot(job.C, row, job.direction);
            if (row < job.C.lines) job.activity[row] = rho * activity;
        }
    } else if (stage == CROSS_COLUMNS) {
        FOR_EACH(j, whole_warps(n)) {
            const float others =
                line_dot(job.columns, j, job.activity) + 2 * line_dot(job.W, j, job.direction);
            if (j >= n) continue;
            const float image = 2 * (job.diagonal[j] + rho) * job.direction[j] + others;
            sum += job.direction[j] * image;
            job.image[j] = image;
        }
        block_sums(&sum, 1, job.image_partials + blockIdx.x, 0);
    } else {
        const float length = float(error / total(job.image_partials));
        FOR_EACH(j, n) {
            job.move[j] += length * job.direction[j];
            sum += square(job.residual[j] -= length * job.image[j]) / curvature(job, j, rho);
        }
        block_sums(&sum, 1, job.error_partials + blockIdx.x, 0);
    }
    return true;
}

PIECE void land_cg(const SparseJob& job, Index t) {
    const Pace pace = pace_at(job.block, t);
    const float* old = iterate_before(job.block, t);
    float sums[SUMS] = {};
    FOR_EACH(j, job.block.n) {
        const Local at = {old[j], job.slope[j], job.diagonal[j], job.reach[j]};
        step(job.block, t, j, pace, at, [&](float) { return job.move[j]; }, sums);
    }
    publish(job.block, t, sums, 0, OBJECTIVE);
}

PIECE int run_stage(const SparseJob& job, int t, int stage) {
    const int landing = job.cg_steps ? 1 + CG_STAGES * int(job.cg_steps) : 0;
    if (stage > landing) {
        move_rows(job, t);
    } else if (landing == 0) {
        sweep(job, t);
    } else if (stage == 0) {
        start_cg(job, t);
    } else if (stage == landing) {
        land_cg(job, t);
    } else {
        const int taken = (stage - 1) / CG_STAGES, part = (stage - 1) % CG_STAGES;
        if (!continue_cg(job, job.block.rho[t], taken, part)) return landing - stage;
    }
    return 1;
}

KERNEL advance(const SparseJob* __restrict__ jobs, Index first, Index last) {
    const SparseJob& job = jobs[blockIdx.y];
    const auto run = [&](int t, int stage) { return run_stage(job, t, stage); };
    run_phases(job.block, int(first), int(last), [&] { prepare(job); }, run);
}
