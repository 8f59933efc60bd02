// An image's 8-neighbour weights, packed as `layout.Grid.links`.
#pragma once
#include "common.cuh"

constexpr int DIRECTIONS = 8;

PIECE int link_weight(unsigned links, int direction) { return links >> 2 * direction & 3; }

// How far the neighbour lies in the flattened image, in the order of `layout.NEIGHBOURS`.
PIECE Index link_offset(int direction, Index width) {
    const Index forwards = direction % 4 == 0 ? 1 : width + direction % 4 - 2;
    return direction < 4 ? forwards : -forwards;
}
