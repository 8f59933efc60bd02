// Folding fixed variables into b and the rows' bounds; mirrors cpu/admm/compaction.py.
#include "csr.cuh"
#include "links.cuh"

constexpr int FREE = -1;

// For each free pixel: b with fixed neighbours folded in, its degree, and its number of free links.
KERNEL fold_pixels(
    Index n, const unsigned* pixels, Index width, const unsigned short* links,
    const signed char* decision, float* b, float* diagonal, float* reach, unsigned* counts
) {
    FOR_EACH(j, n) {
        const Index i = pixels[j];
        int degree = 0, to_ones = 0, count = 0;
#pragma unroll
        for (int direction = 0; direction < DIRECTIONS; ++direction) {
            const int weight = link_weight(links[i], direction);
            if (weight == 0) continue;
            const int other = decision[i + link_offset(direction, width)];
            degree += weight;
            to_ones += other == 1 ? weight : 0;
            count += other == FREE;
        }
        reach[j] = degree + fabsf(b[j]);
        b[j] -= 2 * to_ones;
        diagonal[j] = degree;
        counts[j] = count;
    }
}

KERNEL link_pixels(
    Index n, const unsigned* pixels, Index width, const unsigned short* links, const int* position,
    const unsigned* start, unsigned* indices, float* value
) {
    FOR_EACH(j, n) {
        const Index i = pixels[j];
        Index k = start[j];
#pragma unroll
        for (int direction = 0; direction < DIRECTIONS; ++direction) {
            const int weight = link_weight(links[i], direction);
            const int other = weight ? position[i + link_offset(direction, width)] : -1;
            if (other < 0) continue;
            indices[k] = other;
            value[k++] = -weight;
        }
    }
}

KERNEL fold_columns(
    Index n, const unsigned* start, const unsigned* indices, const float* value,
    const signed char* decision, float* b
) {
    FOR_EACH(j, whole_warps(n)) {
        const float to_ones = line_sum({n, start, indices, value}, j, [=](float entry, unsigned i) {
            return decision[i] == 1 ? entry : 0.0f;
        });
        if (j < n) b[j] += 2 * to_ones;
    }
}

// A row stays alive if the free variables could still break it.
KERNEL fold_rows(
    Index m, const unsigned* start, const unsigned* indices, const float* value,
    const signed char* decision, float* lower, float* upper, bool* alive
) {
    FOR_EACH(row, whole_warps(m)) {
        const auto sum_where = [=](int choice, float low, float high) {
            return line_sum({m, start, indices, value}, row, [=](float entry, unsigned j) {
                return decision[j] == choice ? double(clip(entry, low, high)) : 0.0;
            });
        };
        const float any = 3e38f;
        const double used = sum_where(1, -any, any);
        const double least = sum_where(FREE, -any, 0), most = sum_where(FREE, 0, any);
        if (row >= m) continue;
        const float low = float(lower[row] - used), high = float(upper[row] - used);
        lower[row] = low;
        upper[row] = high;
        alive[row] = least < most && (least < low || most > high);
    }
}

// A warp goes along each of `lines`, and calls keep(i, rank, k) for the entries k whose column has
// a position. The ballot ranks them, so they stay in order.
template <class Keep, class Finish>
PIECE void select_entries(
    Index count, const Index* lines, const unsigned* start, const unsigned* indices,
    const int* position, Keep keep, Finish finish
) {
    for (Index i = first_item() / WARP; i < count; i += item_stride() / WARP) {
        const Index end = start[lines[i] + 1];
        unsigned kept = 0;
        for (Index first = start[lines[i]]; first < end; first += WARP) {
            const Index k = first + lane();
            const bool stays = k < end && position[indices[k]] >= 0;
            const unsigned staying = __ballot_sync(EVERY_LANE, stays);
            if (stays) keep(i, kept + __popc(staying & ((1u << lane()) - 1)), k);
            kept += __popc(staying);
        }
        if (lane() == 0) finish(i, kept);
    }
}

KERNEL count_entries(
    Index count, const Index* lines, const unsigned* start, const unsigned* indices,
    const int* position, unsigned* counts
) {
    const auto finish = [=](Index i, unsigned kept) { counts[i] = kept; };
    select_entries(count, lines, start, indices, position, [](Index, unsigned, Index) {}, finish);
}

KERNEL copy_entries(
    Index count, const Index* lines, const unsigned* start, const unsigned* indices,
    const float* value, const int* position, const unsigned* new_start, unsigned* new_indices,
    float* new_value
) {
    const auto keep = [=](Index i, unsigned rank, Index k) {
        new_indices[new_start[i] + rank] = position[indices[k]];
        new_value[new_start[i] + rank] = value[k];
    };
    select_entries(count, lines, start, indices, position, keep, [](Index, unsigned) {});
}
