// Sums along the lines of a CSR matrix.
#pragma once
#include "common.cuh"

struct Csr {
    Index lines;
    const unsigned* start;
    const unsigned* indices;
    const float* value;
};

// The sum of term(value, index) over a line, or zero for a line past the end. A warp calls this
// together, for 32 adjacent lines. A short line is summed by its own lane, so the warp reads
// contiguous memory. A long line is summed by all lanes, so that its loads coalesce.
template <class Term>
PIECE auto line_sum(const Csr& matrix, Index line, Term term) {
    const bool present = line < matrix.lines;
    const unsigned begin = present ? matrix.start[line] : 0;
    const unsigned end = present ? matrix.start[line + 1] : 0;
    const auto over = [&](Index first, Index last, int stride) {
        decltype(term(0.0f, 0u)) sum = 0;
#pragma unroll 2
        for (Index k = first; k < last; k += stride)
            sum += term(matrix.value[k], matrix.indices[k]);
        return sum;
    };
    const bool is_long = end - begin > WARP;
    auto result = over(begin, is_long ? begin : end, 1);
    for (unsigned owners = __ballot_sync(EVERY_LANE, is_long); owners; owners &= owners - 1) {
        const int owner = __ffs(owners) - 1;
        const Index first = __shfl_sync(EVERY_LANE, begin, owner);
        const Index last = __shfl_sync(EVERY_LANE, end, owner);
        const auto sum = warp_sum(over(first + lane(), last, WARP));
        if (lane() == owner) result = sum;
    }
    return result;
}

PIECE float line_dot(const Csr& matrix, Index line, const float* x) {
    return line_sum(matrix, line, [=](float value, unsigned index) { return value * x[index]; });
}

PIECE float line_norm(const Csr& matrix, Index line) {
    return line_sum(matrix, line, [](float value, unsigned) { return fabsf(value); });
}
